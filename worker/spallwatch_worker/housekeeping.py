"""What every worker does for the whole service: its heartbeat, the sweep, and archiving."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

import structlog

from spallwatch.store import Store
from spallwatch.store.errors import StoreUnavailableError
from spallwatch.store.health import worker_name
from spallwatch_worker.archiver import log_losses, running_archivers

log = structlog.get_logger()

_INTERVAL_S = 1.0
# While the pool starts, or much has expired, the next round follows this soon.
_SHORT_INTERVAL_S = 0.05


class Housekeeping:
    """Call `run` in a thread. Any number of workers may sweep one store at once."""

    def __init__(
        self, store: Store, can_take_jobs: Callable[[], bool], on_ready: Callable[[], None]
    ) -> None:
        self._store = store
        self._can_take_jobs = can_take_jobs
        self._on_ready = on_ready
        self._name = worker_name()
        self._interval_s = min(_INTERVAL_S, store.settings.lease_s / 4)
        self._ready = False
        self._reachable_since: float | None = None
        # The last job to which this worker's settings have been applied; None once all are done.
        self._reviewed: str | None = ""

    def run(self, stop: threading.Event) -> None:
        """Keep house until `stop` is set.

        Raises:
            SettingsError: if the server cannot hold the store.
        """
        with running_archivers(self._store):
            self._keep_house(stop)

    def _keep_house(self, stop: threading.Event) -> None:
        warned = False
        while not stop.is_set():
            try:
                pause_s = _SHORT_INTERVAL_S if self._round() else self._interval_s
                warned = False
            except StoreUnavailableError as error:
                if not warned:
                    log.warning("store unavailable", detail=str(error))
                self._reachable_since, warned, pause_s = None, True, self._interval_s
            stop.wait(pause_s)
        with suppress(StoreUnavailableError):
            self._retire()

    def _retire(self) -> None:
        self._store.monitoring.retire(self._name, self._store.settings.workers)

    def _round(self) -> bool:
        """Say whether the next round should follow soon."""
        if self._reachable_since is None:
            for warning in self._store.monitoring.server_warnings():
                log.warning("store may lose jobs", detail=warning)
            self._reachable_since = time.monotonic()
        if self._can_take_jobs():
            self._store.monitoring.beat(self._name, self._store.settings.workers)
            if not self._ready:
                self._ready = True
                self._on_ready()
        else:
            self._retire()
        # Nobody can renew a lease while Redis is down, so live workers get time to catch up.
        reachable_s = time.monotonic() - self._reachable_since
        sweep = self._store.leases.sweep(reclaim=reachable_s >= self._store.settings.lease_s / 3)
        for job_id in sweep.requeued:
            log.warning("job lost its worker", job_id=job_id)
        for job_id in sweep.failed:
            log.warning("job failed", job_id=job_id, code="worker_lost")
        if self._reviewed is not None:
            self._reviewed = self._store.leases.review(self._reviewed or None)
        # Not left to the archivers, since it matters most when they hang.
        log_losses(self._store.archiving.shed())
        return sweep.unfinished or self._reviewed is not None or not self._ready
