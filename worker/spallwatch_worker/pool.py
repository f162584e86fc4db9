"""The Celery prefork pool. It runs in a process of its own, which has no thread when it forks."""

import ctypes
import gc
import logging
import os
import platform
import signal
import warnings
from contextlib import suppress
from typing import Any, NoReturn

import billiard.util
import psutil
from celery import Celery, bootsteps, signals
from celery.exceptions import CPendingDeprecationWarning
from celery.platforms import set_pdeathsig
from celery.worker.state import active_requests, reserved_requests
from threadpoolctl import threadpool_limits

from spallwatch.diagnosis.pipeline import diagnose, warm_up
from spallwatch.report.pictures import draw_pictures
from spallwatch.settings import Settings
from spallwatch.simulate import CRUSHER_SAMPLE_RATE_HZ, simulate_crusher
from spallwatch.store import Store
from spallwatch.store.leases import TASK
from spallwatch_worker.broker import broker_settings
from spallwatch_worker.ipc import Pipe
from spallwatch_worker.task import analyse_next

# What a child may keep after a large job. Above this it is replaced, which costs one fork.
_MOST_GROWTH_BYTES = 400 * 2**20
_HEARTBEAT_S = 0.25
# From <malloc.h>.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3


def run_pool(settings: Settings, pipe: Pipe, stop_signal: int) -> None:
    """Warm the kernels, fork `settings.workers` children, and feed them until `stop_signal`."""
    set_pdeathsig("SIGKILL")
    threadpool_limits(1)
    _reuse_freed_memory()
    warm_up()
    with suppress(Exception):  # Pictures fail no job, and so they stop no worker.
        draw_pictures(diagnose(simulate_crusher(duration_s=1), CRUSHER_SAMPLE_RATE_HZ))
    # Collections would touch, and so copy, the pages that the children share with us.
    gc.freeze()

    # Celery prefers these to its configuration, and they may be meant for another program.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    _share_our_log()
    signals.worker_process_init.connect(
        lambda **_: signal.signal(stop_signal, signal.SIG_DFL), weak=False
    )
    signal.signal(stop_signal, _stop)
    app = _celery_app(settings, pipe)
    app.WorkController(without_mingle=True, without_gossip=True, without_heartbeat=True).start()


def _reuse_freed_memory() -> None:
    """glibc returns each large array to the system, so the next one is faulted in page by page."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)  # The most that it allows.
        mallopt(_M_TRIM_THRESHOLD, _MOST_GROWTH_BYTES // 2)


def _share_our_log() -> None:
    warnings.simplefilter("ignore", CPendingDeprecationWarning)
    signals.setup_logging.connect(lambda **_: None, weak=False)
    pool_log = billiard.util.get_logger()
    pool_log.propagate = True
    pool_log.setLevel(logging.WARNING)
    # SIGKILL is how a job is cancelled. The monitor logs each such death, with its job and cause.
    for logger in pool_log, logging.getLogger("celery.worker.request"):
        logger.addFilter(lambda record: "(SIGKILL)" not in record.getMessage())


def _stop(*_: object) -> NoReturn:
    """Celery's own shutdown has nothing to save here, and it hangs when Redis is silent."""
    for child in psutil.Process().children():
        with suppress(psutil.Error, ChildProcessError):
            child.kill()
            os.waitpid(child.pid, 0)
    os._exit(0)


def _celery_app(settings: Settings, pipe: Pipe) -> Celery:
    app = Celery("spallwatch", fixups=[])
    most_child_bytes = psutil.Process().memory_info().rss + _MOST_GROWTH_BYTES
    app.conf.update(
        broker_settings(settings),
        worker_pool="prefork",
        worker_concurrency=settings.workers,
        worker_proc_alive_timeout=60,
        worker_max_memory_per_child=min(most_child_bytes, settings.job_memory_bytes) // 1024,
    )
    store = Store(settings)

    def take_ticket() -> None:
        # A SIGTERM to all of the service's processes is the main process's to act on.
        handler = signal.signal(signal.SIGTERM, signal.SIG_IGN)
        try:
            # In this order, the main process either learns of the claim or has prevented it.
            pipe.send("claiming")
            if not pipe.stopping:
                analyse_next(store, pipe.send)
        finally:
            pipe.send("idle")
            signal.signal(signal.SIGTERM, handler)
        while pipe.stopping:  # Returning would use up the other workers' tickets.
            signal.pause()

    unaccepted: set[str] = set()

    def heartbeat() -> None:
        """Say that the pool takes tickets, unless an idle child has left one unread."""
        nonlocal unaccepted
        earlier = unaccepted
        unaccepted = {request.id for request in reserved_requests - active_requests}
        if earlier & unaccepted and len(active_requests) < settings.workers:
            return
        try:
            pipe.send("heartbeat")
        except BrokenPipeError:
            _stop()

    class Heartbeat(bootsteps.StartStopStep):  # type: ignore[misc]
        """Beats from the event loop, which runs only while the broker is connected."""

        requires = ("celery.worker.consumer.tasks:Tasks",)

        def register_with_event_loop(self, consumer: Any, hub: Any) -> None:
            hub.call_soon(heartbeat)
            hub.call_repeatedly(_HEARTBEAT_S, heartbeat)
            # Celery often looks for a dead child just too early, and then not again for 5 s.
            hub.call_repeatedly(_HEARTBEAT_S, consumer.pool.maintain_pool)

    app.task(name=TASK, shared=False)(take_ticket)
    app.steps["consumer"].add(Heartbeat)
    return app
