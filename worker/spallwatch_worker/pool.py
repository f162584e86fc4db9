"""The Celery prefork pool. It runs in a process of its own, which has no thread when it forks."""

import gc
import os
import signal
import ssl
import warnings
from contextlib import suppress
from typing import Any, NoReturn
from urllib.parse import quote

import psutil
from celery import Celery, bootsteps, signals
from celery.exceptions import CPendingDeprecationWarning
from celery.platforms import set_pdeathsig
from kombu import Exchange, Queue
from redis.connection import parse_url
from threadpoolctl import threadpool_limits

from spallwatch.diagnosis.pipeline import diagnose, warm_up
from spallwatch.report.pictures import draw_pictures
from spallwatch.settings import Settings
from spallwatch.simulate import CRUSHER_SAMPLE_RATE_HZ, simulate_crusher
from spallwatch.store import Store
from spallwatch.store.leases import QUEUE, TASK
from spallwatch_worker.attempt import analyse_next
from spallwatch_worker.intercom import Intercom

# What a child may keep after a large job. Above this it is replaced, which costs one fork.
_MOST_GROWTH_BYTES = 400 * 2**20
_PULSE_S = 0.25


def run_pool(settings: Settings, intercom: Intercom, stop_signal: int) -> None:
    """Warm the kernels, fork `settings.workers` children, and feed them until `stop_signal`."""
    set_pdeathsig("SIGKILL")
    threadpool_limits(1)
    warm_up()
    with suppress(Exception):  # Pictures fail no job, and so they stop no worker.
        draw_pictures(diagnose(simulate_crusher(duration_s=1), CRUSHER_SAMPLE_RATE_HZ))
    # Collections would touch, and so copy, the pages that the children share with us.
    gc.freeze()

    # Celery prefers these to its configuration, and they may be meant for another program.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    warnings.simplefilter("ignore", CPendingDeprecationWarning)
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_process_init.connect(
        lambda **_: signal.signal(stop_signal, signal.SIG_DFL), weak=False
    )
    signal.signal(stop_signal, _stop)
    app = _celery_app(settings, intercom)
    app.WorkController(without_mingle=True, without_gossip=True, without_heartbeat=True).start()


def _stop(*_: object) -> NoReturn:
    """Celery's own shutdown has nothing to save here, and it hangs when Redis is silent."""
    for child in psutil.Process().children():
        with suppress(psutil.Error, ChildProcessError):
            child.kill()
            os.waitpid(child.pid, 0)
    os._exit(0)


def _celery_app(settings: Settings, intercom: Intercom) -> Celery:
    app = Celery("spallwatch", fixups=[])
    most_child_bytes = psutil.Process().memory_info().rss + _MOST_GROWTH_BYTES
    app.conf.update(
        broker_settings(str(settings.redis_url)),
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        # Leases stand in for acknowledgements. With these two the consumer writes nothing to
        # Redis, so it still works off the queue when Redis is full.
        task_queues=[Queue(QUEUE, Exchange(""), routing_key=QUEUE, no_declare=True)],
        task_default_queue=QUEUE,
        broker_transport_options={
            "ack_emulation": False,
            "priority_steps": [0],
            "socket_timeout": max(settings.redis_timeout_s, 2),  # BRPOP itself waits for 1 s.
            "socket_connect_timeout": settings.redis_timeout_s,
        },
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        worker_enable_remote_control=False,
        worker_detect_quorum_queues=False,
        worker_pool="prefork",
        worker_concurrency=settings.workers,
        # A ticket that waited here would be one that an idle worker does not get.
        worker_disable_prefetch=True,
        worker_enable_prefetch_count_reduction=False,
        worker_proc_alive_timeout=60,
        worker_max_memory_per_child=min(most_child_bytes, settings.job_memory_bytes) // 1024,
    )
    store = Store(settings)

    def take_ticket() -> None:
        # A SIGTERM to all of the service's processes is the keeper's to act on.
        handler = signal.signal(signal.SIGTERM, signal.SIG_IGN)
        try:
            # In this order, the keeper either hears of the claim or has prevented it.
            intercom.tell("claiming")
            if not intercom.winding_down:
                analyse_next(store, intercom.tell)
        finally:
            intercom.tell("idle")
            signal.signal(signal.SIGTERM, handler)
        while intercom.winding_down:  # Returning would use up the other workers' tickets.
            signal.pause()

    def pulse() -> None:
        try:
            intercom.tell("listening")
        except BrokenPipeError:
            _stop()

    class Pulse(bootsteps.StartStopStep):  # type: ignore[misc]
        """Beats from the event loop, which runs only while the broker is connected."""

        requires = ("celery.worker.consumer.tasks:Tasks",)

        def register_with_event_loop(self, consumer: Any, hub: Any) -> None:
            hub.call_soon(pulse)
            hub.call_repeatedly(_PULSE_S, pulse)

    app.task(name=TASK, shared=False)(take_ticket)
    app.steps["consumer"].add(Pulse)
    return app


def broker_settings(redis_url: str) -> dict[str, Any]:
    """Celery's settings for the server that redis-py finds at `redis_url`."""
    parts = parse_url(redis_url)  # type: ignore[no-untyped-call]
    user, password = (quote(parts.get(name, ""), safe="") for name in ("username", "password"))
    login = f"{user}:{password}@" if user or password else ""
    database = parts.get("db", 0)
    if "path" in parts:
        return {
            "broker_url": f"redis+socket://{login}{quote(parts['path'])}?virtual_host={database}"
        }
    host = parts.get("host", "localhost")
    address = f"[{host}]" if ":" in host else host
    broker = {"broker_url": f"redis://{login}{address}:{parts.get('port', 6379)}/{database}"}
    if not redis_url.startswith("rediss://"):
        return broker
    # Left to itself, Celery would not check the server's certificate.
    tls = {name: value for name, value in parts.items() if name.startswith("ssl_")}
    return broker | {"broker_use_ssl": {"ssl_cert_reqs": ssl.CERT_REQUIRED} | tls}
