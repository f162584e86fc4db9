"""The worker's main process: it starts the pool, monitors it, runs the background tasks."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import structlog

from spallwatch.errors import SpallwatchError
from spallwatch.settings import Settings
from spallwatch.store import Store
from spallwatch.store.errors import StoreUnavailableError
from spallwatch_worker.capacity import watch_capacity
from spallwatch_worker.housekeeping import Housekeeping
from spallwatch_worker.ipc import Pipe
from spallwatch_worker.monitor import Monitor
from spallwatch_worker.webhooks import WebhookSender

log = structlog.get_logger()

# The pool ignores SIGINT and SIGTERM, which a terminal or an init system sends to every process.
_STOP_POOL = signal.SIGUSR2
_STOP_POOL_S = 2
# A pool that has sent no heartbeat for this long does not count as a live worker.
_LONGEST_SILENCE_S = 2
# If it then stays silent for a lease, and for this long at least, it is frozen.
_LEAST_FROZEN_S = 3


class PoolDiedError(SpallwatchError):
    """The Celery pool's main process has ended, so the worker needs a restart."""


class PoolFrozenError(SpallwatchError):
    """The Celery pool had stopped taking jobs and has been ended, so the worker needs a restart."""


def run(settings: Settings, on_ready: Callable[[], None]) -> None:
    """Work until SIGINT or SIGTERM, then finish the running jobs or hand them back.

    Args:
        settings: With `redis_url`. Redis need not be up yet.
        on_ready: Called once the kernels are warm and the store counts this worker as live.

    Raises:
        SettingsError, PoolDiedError, PoolFrozenError
    """
    with Store(settings) as store:
        pipe = Pipe()
        deadline = math.inf

        def request_stop(*_: object) -> None:
            nonlocal deadline
            # A second signal ends the grace.
            deadline = time.monotonic() + (0 if pipe.stopping else settings.shutdown_grace_s)
            pipe.request_stop()

        def can_take_jobs() -> bool:
            silent_s = time.monotonic() - monitor.last_heartbeat
            return not pipe.stopping and silent_s < _LONGEST_SILENCE_S

        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, request_stop)
        pool = _Pool(settings, pipe)  # It forks, so it comes before any thread.
        monitor = Monitor(store, pipe)
        watchdog = _Watchdog(store, pool, monitor)
        stop = threading.Event()
        with ThreadPoolExecutor() as threads:
            tasks = [
                threads.submit(Housekeeping(store, can_take_jobs, on_ready).run, stop),
                threads.submit(WebhookSender(store).run, stop),
                threads.submit(watch_capacity, store, stop),
            ]
            try:
                while pool.alive and not any(task.done() for task in tasks):
                    stopping = pipe.stopping
                    monitor.poll()
                    if stopping and (not monitor.busy or time.monotonic() >= deadline):
                        break
                    if not stopping and watchdog.finds_pool_frozen():
                        raise PoolFrozenError("The worker's pool has frozen. Start it again.")
            finally:
                pool_died = not pool.alive
                stop.set()
                pool.stop()
                monitor.return_jobs(blameless=not pool_died)
        with suppress(StoreUnavailableError):
            store.leases.sweep(reclaim=False)  # Replaces the tickets that went with the pool.
        for task in tasks:
            task.result()
        if pool_died:
            raise PoolDiedError("The worker's pool has died; its log says why. Start it again.")
        log.info("worker stopped")


class _Pool:
    """The process of the Celery pool, which is the parent of the children that run jobs."""

    def __init__(self, settings: Settings, pipe: Pipe) -> None:
        self._reaped = False
        self._pid = os.fork()
        if self._pid:
            pipe.close("pool")
            return
        try:
            for number in signal.SIGINT, signal.SIGTERM:
                signal.signal(number, signal.SIG_IGN)
            pipe.close("main")
            # Imported here, so that the main process loads neither Celery nor the kernels.
            from spallwatch_worker.pool import run_pool

            run_pool(settings, pipe, _STOP_POOL)
        except BaseException:
            log.exception("pool crashed")
        finally:
            os._exit(1)

    @property
    def alive(self) -> bool:
        self._reaped = self._reaped or os.waitpid(self._pid, os.WNOHANG)[0] != 0
        return not self._reaped

    @property
    def cpu_s(self) -> float:
        with suppress(psutil.Error):
            return sum(psutil.Process(self._pid).cpu_times()[:2])
        return 0

    def stop(self) -> None:
        """End the pool and its children, whatever they are doing."""
        for number in _STOP_POOL, signal.SIGKILL:
            if self.alive:
                os.kill(self._pid, number)
            deadline = time.monotonic() + _STOP_POOL_S
            while self.alive and time.monotonic() < deadline:
                time.sleep(0.005)


class _Watchdog:
    """Tells a frozen pool from one that is compiling its kernels, or waiting for Redis."""

    def __init__(self, store: Store, pool: _Pool, monitor: Monitor) -> None:
        self._store, self._pool, self._monitor = store, pool, monitor
        self._checked = time.monotonic()
        self._cpu_s = self._stalled_s = 0.0

    def finds_pool_frozen(self) -> bool:
        """Call it a few times a second."""
        earlier, self._checked = self._checked, time.monotonic()
        # Time in which this process was stopped too, as on a suspended machine, does not count.
        step_s = min(self._checked - earlier, 1)
        self._stalled_s = self._stalled_s + step_s if self._is_stalled() else 0
        return self._stalled_s > max(self._store.settings.lease_s, _LEAST_FROZEN_S)

    def _is_stalled(self) -> bool:
        if self._checked - self._monitor.last_heartbeat < _LONGEST_SILENCE_S:
            return False
        if self._monitor.last_heartbeat == -math.inf:
            earlier_s, self._cpu_s = self._cpu_s, self._pool.cpu_s
            if self._cpu_s > earlier_s:
                return False
        try:
            self._store.monitoring.workers()
        except StoreUnavailableError:
            return False
        return True
