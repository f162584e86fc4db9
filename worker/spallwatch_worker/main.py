"""The worker's first process: it starts the pool, watches it, keeps house, and stops it all."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import structlog

from spallwatch.errors import SpallwatchError
from spallwatch.settings import Settings
from spallwatch.store import Store
from spallwatch.store.errors import StoreUnavailableError
from spallwatch_worker.housekeeping import Housekeeping
from spallwatch_worker.ipc import Intercom
from spallwatch_worker.monitor import Watch
from spallwatch_worker.webhooks import WebhookSender

log = structlog.get_logger()

# The pool ignores SIGINT and SIGTERM, which a terminal or an init system sends to every process.
_STOP_POOL = signal.SIGUSR2
_STOP_POOL_S = 2
# A pool that has not said for this long that it listens no longer counts as a live worker.
_LONGEST_SILENCE_S = 2


class PoolDiedError(SpallwatchError):
    """The Celery pool's main process has ended, so the worker needs a restart."""


def run(settings: Settings, on_ready: Callable[[], None]) -> None:
    """Work until SIGINT or SIGTERM, then finish the running jobs or hand them back.

    Args:
        settings: With `redis_url`. Redis need not be up yet.
        on_ready: Called once the kernels are warm and the store counts this worker as live.

    Raises:
        SettingsError, PoolDiedError
    """
    with Store(settings) as store:
        intercom = Intercom()
        deadline = math.inf

        def wind_down(*_: object) -> None:
            nonlocal deadline
            # A second signal ends the grace.
            deadline = time.monotonic() + (
                0 if intercom.winding_down else settings.shutdown_grace_s
            )
            intercom.wind_down()

        def can_take_jobs() -> bool:
            silent_s = time.monotonic() - watch.last_pulse
            return not intercom.winding_down and silent_s < _LONGEST_SILENCE_S

        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, wind_down)
        pool = _Pool(settings, intercom)  # It forks, so it comes before any thread.
        watch = Watch(store, intercom)
        stop = threading.Event()
        with ThreadPoolExecutor() as threads:
            chores = [
                threads.submit(Housekeeping(store, can_take_jobs, on_ready).run, stop),
                threads.submit(WebhookSender(store).run, stop),
            ]
            try:
                while pool.alive and not any(chore.done() for chore in chores):
                    winding_down = intercom.winding_down
                    watch.look()
                    if winding_down and (not watch.busy or time.monotonic() >= deadline):
                        break
            finally:
                pool_died = not pool.alive
                stop.set()
                pool.stop()
                watch.give_up(blameless=not pool_died)
        with suppress(StoreUnavailableError):
            store.leases.sweep(reclaim=False)  # Replaces the tickets that went with the pool.
        for chore in chores:
            chore.result()
        if pool_died:
            raise PoolDiedError("The worker's pool has died; its log says why. Start it again.")
        log.info("worker stopped")


class _Pool:
    """The pool's main process, as the keeper sees it."""

    def __init__(self, settings: Settings, intercom: Intercom) -> None:
        self._reaped = False
        self._pid = os.fork()
        if self._pid:
            intercom.close("pool")
            return
        try:
            for number in signal.SIGINT, signal.SIGTERM:
                signal.signal(number, signal.SIG_IGN)
            intercom.close("keeper")
            # Imported here, so that the keeper carries neither Celery nor the kernels.
            from spallwatch_worker.pool import run_pool

            run_pool(settings, intercom, _STOP_POOL)
        except BaseException:
            log.exception("pool crashed")
        finally:
            os._exit(1)

    @property
    def alive(self) -> bool:
        self._reaped = self._reaped or os.waitpid(self._pid, os.WNOHANG)[0] != 0
        return not self._reaped

    def stop(self) -> None:
        """End the pool and its children, whatever they are doing."""
        for number in _STOP_POOL, signal.SIGKILL:
            if self.alive:
                os.kill(self._pid, number)
            deadline = time.monotonic() + _STOP_POOL_S
            while self.alive and time.monotonic() < deadline:
                time.sleep(0.005)
