"""Monitor the pool's children: their leases, progress, limits and deaths."""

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
from spallwatch_worker.ipc import Pipe, Report

log = structlog.get_logger()

# A job can fill about 100 MB between two polls.
_POLL_S = 0.05
_IDLE_POLL_S = 0.25
# How often leases are renewed and progress is stored, and so how soon a cancelled job stops.
_RENEW_S = 0.25


@dataclass
class _BusyChild:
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


class Monitor:
    """Call `poll` again and again. Compiled code cannot be interrupted, so a child is killed."""

    def __init__(self, store: Store, pipe: Pipe) -> None:
        self._leases = store.leases
        self._settings = store.settings
        self._pipe = pipe
        self._busy: dict[int, _BusyChild] = {}
        # What the store has yet to be told about children that are gone. It outlasts an outage.
        self._pending: deque[tuple[Callable[[], bool], Callable[[], object]]] = deque()
        self._renewed = -math.inf
        self.last_heartbeat = -math.inf
        """When the pool last said that it takes tickets, by `time.monotonic`."""

    @property
    def busy(self) -> bool:
        """Whether any child is at a job."""
        return bool(self._busy)

    def poll(self) -> None:
        """Wait a moment for reports, then do what is due."""
        self._read_reports(_POLL_S if self._busy else _IDLE_POLL_S)
        self._enforce_limits()
        with suppress(StoreUnavailableError):
            self._flush()
            if time.monotonic() - self._renewed >= _RENEW_S:
                self._renewed = time.monotonic()
                self._renew()

    def return_jobs(self, *, blameless: bool) -> None:
        """Return the jobs of a pool that has gone. If the store is down, their leases run out."""
        self._read_reports()
        for child in list(self._busy.values()):
            self._kill(child)
            if lease := child.report.lease:
                if blameless:
                    self._defer(self._leases.hand_back, lease, "job handed back")
                else:
                    self._defer(self._leases.forfeit, lease, "job lost its process")
        with suppress(StoreUnavailableError):
            self._flush()

    def _read_reports(self, timeout_s: float = 0) -> None:
        for report in self._pipe.receive(timeout_s):
            if report.phase == "heartbeat":
                self.last_heartbeat = time.monotonic()
            elif report.phase == "idle":
                self._busy.pop(report.pid, None)
            elif report.pid in self._busy:
                self._busy[report.pid].report = report
            else:
                try:
                    self._busy[report.pid] = _BusyChild(psutil.Process(report.pid), report)
                except psutil.NoSuchProcess:
                    if report.lease:
                        self._defer(self._leases.forfeit, report.lease, "job lost its process")

    def _enforce_limits(self) -> None:
        for child in list(self._busy.values()):
            resident, lease = child.resident_bytes(), child.report.lease
            if resident is None:
                del self._busy[child.report.pid]
                if lease:
                    self._defer(self._leases.forfeit, lease, "job lost its process")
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
        self._read_reports()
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

    def _fail(self, child: _BusyChild, lease: Lease, error: JobError) -> None:
        self._kill(child)
        fail = partial(self._leases.fail, error=error)
        self._defer(fail, lease, "job failed", code=error.code, detail=error.detail)

    def _kill(self, child: _BusyChild) -> None:
        del self._busy[child.report.pid]
        with suppress(psutil.NoSuchProcess):
            child.process.kill()

    def _defer(self, call: Callable[[Lease], bool], lease: Lease, event: str, **facts: str) -> None:
        announce = partial(log.warning, event, job_id=lease.job_id, **facts)
        self._pending.append((partial(call, lease), announce))

    def _flush(self) -> None:
        while self._pending:
            call, announce = self._pending[0]
            if call():
                announce()
            self._pending.popleft()
