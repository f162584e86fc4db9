"""The keeper's watch over the pool's children: their leases, progress, limits and deaths."""

import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import psutil
import structlog

from spallwatch.models.jobs import JobError
from spallwatch.store import Store
from spallwatch.store.errors import StoreUnavailableError
from spallwatch.store.leases import Lease
from spallwatch_worker import failures
from spallwatch_worker.ipc import Intercom, Report

log = structlog.get_logger()

# A job can fill about 100 MB between two looks.
_LOOK_S = 0.05
_IDLE_LOOK_S = 0.25
# How often leases are renewed and progress is stored, and so how soon a cancelled job stops.
_RENEW_S = 0.25


@dataclass
class _Busy:
    """A child that is not idle."""

    process: psutil.Process
    report: Report
    stored: Report | None = None
    since: float = field(default_factory=time.monotonic)

    def resident_bytes(self) -> int | None:
        """None once the process has died."""
        with suppress(psutil.Error):
            if self.process.status() != psutil.STATUS_ZOMBIE:
                return self.process.memory_info().rss
        return None


class Watch:
    """Call `look` again and again. Compiled code cannot be interrupted, so a child is killed."""

    def __init__(self, store: Store, intercom: Intercom) -> None:
        self._leases = store.leases
        self._settings = store.settings
        self._intercom = intercom
        self._busy: dict[int, _Busy] = {}
        # What the store has yet to be told about children that are gone. It outlasts an outage.
        self._owed: deque[tuple[Callable[[], bool], Callable[[], object]]] = deque()
        self._renewed = -math.inf
        self.last_pulse = -math.inf
        """When the pool last said that it listens for tickets, by `time.monotonic`."""

    @property
    def busy(self) -> bool:
        """Whether any child is at a job."""
        return bool(self._busy)

    def look(self) -> None:
        """Wait a moment for news, then do what is due."""
        self._hear(_LOOK_S if self._busy else _IDLE_LOOK_S)
        self._enforce_limits()
        with suppress(StoreUnavailableError):
            self._settle()
            if time.monotonic() - self._renewed >= _RENEW_S:
                self._renewed = time.monotonic()
                self._renew()

    def give_up(self, *, blameless: bool) -> None:
        """Return the jobs of a pool that has gone. If the store is down, their leases run out."""
        self._hear()
        for child in list(self._busy.values()):
            self._kill(child)
            if lease := child.report.lease:
                if blameless:
                    self._owe(self._leases.hand_back, lease, "job handed back")
                else:
                    self._owe(self._leases.forfeit, lease, "job lost its process")
        with suppress(StoreUnavailableError):
            self._settle()

    def _hear(self, timeout_s: float = 0) -> None:
        for report in self._intercom.hear(timeout_s):
            if report.phase == "listening":
                self.last_pulse = time.monotonic()
            elif report.phase == "idle":
                self._busy.pop(report.pid, None)
            elif report.pid in self._busy:
                self._busy[report.pid].report = report
            else:
                try:
                    self._busy[report.pid] = _Busy(psutil.Process(report.pid), report)
                except psutil.NoSuchProcess:
                    if report.lease:
                        self._owe(self._leases.forfeit, report.lease, "job lost its process")

    def _enforce_limits(self) -> None:
        for child in list(self._busy.values()):
            resident, lease = child.resident_bytes(), child.report.lease
            if resident is None:
                del self._busy[child.report.pid]
                if lease:
                    self._owe(self._leases.forfeit, lease, "job lost its process")
            elif lease and child.report.phase != "storing":
                if resident > self._settings.job_memory_bytes:
                    self._fail(child, lease, failures.over_memory(self._settings))
                elif time.monotonic() - child.since > self._settings.job_timeout_s:
                    self._fail(child, lease, failures.over_time(self._settings))

    def _renew(self) -> None:
        # A job that is done within one interval, as most are, costs the store no extra write.
        held = {
            child.report.lease: child
            for child in self._busy.values()
            if child.report.lease
            and child.report.phase != "drawing"
            and self._renewed - child.since >= _RENEW_S
        }
        if not held:
            return
        standing = self._leases.renew(list(held))
        # A child says `storing` before it ends its own lease, so that is now known.
        self._hear()
        for (lease, child), stands in zip(held.items(), standing, strict=True):
            report = child.report
            if self._busy.get(report.pid) is not child or report.phase != "analysing":
                continue
            if not stands:
                self._kill(child)
                log.info("job stopped", job_id=lease.job_id, reason="cancelled, or taken over")
            elif report != child.stored:
                self._leases.report(lease, report.stage, report.progress)
                child.stored = report

    def _fail(self, child: _Busy, lease: Lease, error: JobError) -> None:
        self._kill(child)
        fail = partial(self._leases.fail, error=error)
        self._owe(fail, lease, "job failed", code=error.code, detail=error.detail)

    def _kill(self, child: _Busy) -> None:
        del self._busy[child.report.pid]
        with suppress(psutil.NoSuchProcess):
            child.process.kill()

    def _owe(self, call: Callable[[Lease], bool], lease: Lease, event: str, **facts: str) -> None:
        announce = partial(log.warning, event, job_id=lease.job_id, **facts)
        self._owed.append((partial(call, lease), announce))

    def _settle(self) -> None:
        while self._owed:
            call, announce = self._owed[0]
            if call():
                announce()
            self._owed.popleft()
