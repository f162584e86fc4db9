"""The archiver: threads that move files between Redis and the archive, apart from every verdict."""

import math
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import structlog

from spallwatch.archive import ArchiveError
from spallwatch.archive.errors import DiskFullError
from spallwatch.archive.files import Kind, file_name, with_header
from spallwatch.models.jobs import JobError
from spallwatch.recordings.model import ChannelSet
from spallwatch.store import Store
from spallwatch.store.archiving import Loss
from spallwatch.store.errors import (
    ArchiveUnavailableError,
    NotFoundError,
    StoreFullError,
    StoreUnavailableError,
)
from spallwatch.store.job_records import StoredJob

log = structlog.get_logger()

# A bucket takes some 50 ms for a file, so a thread keeps up with about two cores of analysis.
_JOB_SLOTS_A_THREAD = 2
_MOST_THREADS = 8
_IDLE_S = 0.25
_RETRY_S = 1.0
# How often an archive with nothing to do is asked whether it is well.
_CHECK_S = 10
# An archive may hang, so a worker that stops waits no longer than this. Another finishes the work.
_STOP_S = 1


@contextmanager
def running_archivers(store: Store) -> Iterator[None]:
    """Archive in the background, if there is an archive, until the block ends."""
    count = min(math.ceil(store.settings.workers / _JOB_SLOTS_A_THREAD), _MOST_THREADS)
    stop = threading.Event()
    threads = [
        threading.Thread(target=Archiver(store).run, args=(stop, count * _IDLE_S), daemon=True)
        for _ in range(count if store.archive.storage else 0)
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        deadline = time.monotonic() + _STOP_S
        for thread in threads:
            thread.join(deadline - time.monotonic())


def log_losses(losses: Iterable[Loss]) -> None:
    """Name each recording that was given up. A routine eviction is the budget at work."""
    for loss in losses:
        write = log.info if loss.reason == "evicted" else log.warning
        write("recording given up", job_id=loss.job_id, reason=loss.reason)


class Archiver:
    """One thread's work. Any number may work on one store at once."""

    def __init__(self, store: Store) -> None:
        assert store.archive.storage, "An archiver needs an archive."
        self._store = store
        self._steps = store.archiving
        self._storage = store.archive.storage
        self._problem: str | None = None
        self._is_reported = False
        self._checked = -math.inf

    def run(self, stop: threading.Event, idle_s: float) -> None:
        """Work until `stop` is set."""
        while not stop.is_set():
            try:
                if not self.step():
                    stop.wait(_RETRY_S if self._problem else idle_s)
            except StoreUnavailableError:
                stop.wait(_RETRY_S)
            except Exception:  # What it held is due again later, and the others go first.
                log.exception("archiver failed")
                stop.wait(_RETRY_S)

    def step(self) -> bool:
        """Do one piece of each kind of work, and say whether there was any."""
        loaded = False
        with suppress(StoreFullError):  # Archiving is what makes room again.
            loaded = self._load_backfill()
        try:
            if not self._is_reported or self._problem:
                self._create_if_new()
            self._store.archive.empty_trash()
            if not (wrote := self._archive_next()):
                if not self._problem and time.monotonic() - self._checked < _CHECK_S:
                    return loaded
                self._checked = time.monotonic()
                log_losses(self._steps.make_room()[1])  # The budget may have been lowered.
                self._storage.check()
        except DiskFullError as error:
            log_losses(evicted := self._steps.free_disk(error.missing_bytes))
            if not evicted:
                self._report(error)
            return loaded or bool(evicted)
        except ArchiveError as error:
            self._report(error)
            return loaded
        self._report(None)
        return loaded or wrote

    def _create_if_new(self) -> None:
        """A folder that has held files and is gone is an outage. Making it would hide that."""
        status = self._store.archive.status()
        if status and not (status.recording_bytes or status.report_bytes):
            self._storage.create()

    def _archive_next(self) -> bool:
        if not (taken := self._steps.take()):
            return False
        stored, kinds = taken
        try:
            for kind in kinds:
                self._archive_file(stored, kind)
        except ArchiveError:
            self._steps.release(stored.job.id)
            raise
        self._steps.release(stored.job.id)
        return True

    def _archive_file(self, stored: StoredJob, kind: Kind) -> None:
        job_id = stored.job.id
        if (payload := self._steps.payload(stored, kind)) is None:
            if kind == "recording":
                log_losses(self._steps.lose(job_id))
            return
        content = with_header(payload)
        is_wanted, losses = self._steps.make_room(job_id, kind, len(content))
        log_losses(losses)
        if losses:
            self._store.archive.empty_trash()
        if is_wanted:
            size = None
            try:
                self._storage.write(file_name(kind, job_id), content)
                size = len(content)
            finally:
                self._steps.settle(job_id, kind, size)

    def _load_backfill(self) -> bool:
        if not (backfill := self._steps.take_backfill()):
            return False
        outcome: ChannelSet | JobError | None = None
        try:
            with suppress(ArchiveUnavailableError):
                kept = self._store.recordings.load(backfill.source_id, even_expired=True)
                outcome = backfill.picks.take_from(kept.channels)
        except NotFoundError as error:
            detail = f"The recording of job {backfill.source_id} is gone. {error}"
            outcome = JobError(code="refused", detail=detail)
            log.warning("job failed", job_id=backfill.job_id, code=outcome.code, detail=detail)
        self._steps.settle_backfill(backfill.job_id, outcome)
        return outcome is not None

    def _report(self, error: ArchiveError | None) -> None:
        problem = str(error) if error else None
        if problem or self._problem or not self._is_reported:
            self._steps.report(problem)
        if error and problem != self._problem:
            log.error("archive unavailable", detail=problem, cause=str(error.__cause__ or ""))
        elif self._problem and not problem:
            log.info("archive available")
        self._problem, self._is_reported = problem, True
