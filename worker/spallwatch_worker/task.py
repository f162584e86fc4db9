"""One attempt at one job: claim it, diagnose it, store the result."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Protocol, TypeVar

import structlog

from spallwatch.archive.recordings import digest_of
from spallwatch.diagnosis.pipeline import diagnose_channels
from spallwatch.models.result import Diagnosis
from spallwatch.monitoring.dates import date_warnings
from spallwatch.report.pictures import draw_pictures
from spallwatch.store import Store
from spallwatch.store.errors import StoreUnavailableError
from spallwatch.store.leases import Claim, Lease
from spallwatch_worker import failures
from spallwatch_worker.ipc import Phase

log = structlog.get_logger()

Answer = TypeVar("Answer")

_PROGRESS_INTERVAL_S = 0.1
_STORE_RETRY_S = 0.25


class Notify(Protocol):
    def __call__(
        self, phase: Phase, lease: Lease | None = None, stage: str = "", progress: float = 0
    ) -> None: ...


def analyse_next(store: Store, notify: Notify) -> bool:
    """Run the next queued job to its end, and say whether there was one."""
    try:
        claim = store.leases.claim()
    except StoreUnavailableError:
        return False  # The sweep replaces the ticket.
    if claim is None:
        return False
    with structlog.contextvars.bound_contextvars(job_id=claim.job.id, request_id=claim.request_id):
        _attempt(store, claim, notify)
    return True


def _attempt(store: Store, claim: Claim, notify: Notify) -> None:
    clock = _StageClock(claim, notify)
    samples = sum(axis.samples.size for axis in claim.outline.axes)
    log.info("job started", attempt=claim.job.attempts, samples=samples)
    try:
        channels = _insist(partial(store.leases.channels, claim))
        claim = replace(claim, digest=claim.digest or digest_of(channels))
        clock.advance("preparing", 0)
        diagnosis = diagnose_channels(
            channels, claim.parameters, on_progress=clock.advance, limits=store.settings.limits
        )
        diagnosis.warnings.extend(date_warnings(claim.job.measured_at, claim.job.created_at))
        seconds = clock.stop()
        notify("storing", claim.lease)
        stood = _insist(
            partial(store.leases.succeed, claim, diagnosis, seconds, pictures_follow=True)
        )
    except Exception as cause:
        error = failures.explain(cause)
        notify("storing", claim.lease)
        if _insist(partial(store.leases.fail, claim.lease, error)):
            unforeseen = error is failures.INTERNAL
            log.warning("job failed", code=error.code, detail=error.detail, exc_info=unforeseen)
        return
    if stood:
        rounded = {stage: round(duration, 4) for stage, duration in seconds.items()}
        log.info("job succeeded", verdict=diagnosis.summary.verdict, seconds=rounded)
        notify("drawing", claim.lease)
        _attach_pictures(store, claim, diagnosis)
    else:
        log.info("job had ended already")


def _attach_pictures(store: Store, claim: Claim, diagnosis: Diagnosis) -> None:
    """Runs after the verdict is stored, so that pictures can neither delay nor fail it."""
    started = time.monotonic()
    pictures = None
    try:
        pictures = draw_pictures(diagnosis)
    except Exception:
        log.exception("pictures failed")
    seconds = time.monotonic() - started
    _insist(partial(store.leases.attach_pictures, claim.job.id, pictures, seconds))


def _insist(call: Callable[[], Answer]) -> Answer:
    """Wait out an outage of the store, which is no fault of the job's. Each call may repeat."""
    while True:
        try:
            return call()
        except StoreUnavailableError:
            time.sleep(_STORE_RETRY_S)


class _StageClock:
    """Times each stage, and passes the progress on."""

    def __init__(self, claim: Claim, notify: Notify) -> None:
        self._notify = partial(notify, "analysing", claim.lease)
        waited = (claim.job.started_at or claim.job.created_at) - claim.job.created_at
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._seconds["queued"] = max(waited.total_seconds(), 0)
        self._stage = "loading"
        self._since = self._notified = time.monotonic()
        self._notify(self._stage, 0)

    def advance(self, stage: str, progress: float) -> None:
        now = time.monotonic()
        if stage != self._stage or now - self._notified >= _PROGRESS_INTERVAL_S:
            self.stop()
            self._stage, self._notified = stage, now
            self._notify(stage, progress)

    def stop(self) -> dict[str, float]:
        """Book the time so far, and return the seconds by stage."""
        now = time.monotonic()
        self._seconds[self._stage] += now - self._since
        self._since = now
        return dict(self._seconds)
