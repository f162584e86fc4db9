"""How Celery reaches Redis, where it finds the store's tickets."""

import ssl
from typing import Any
from urllib.parse import quote

import structlog
from celery.worker.consumer import Consumer
from redis.connection import parse_url

from spallwatch.settings import Settings
from spallwatch.store.leases import QUEUE

log = structlog.get_logger()

_RECONNECT_S = 0.25


class _PromptConsumer(Consumer):  # type: ignore[misc]
    """Reconnects as soon as Redis is back. Celery's own pauses grow to half a minute."""

    def ensure_connected(self, conn: Any) -> Any:
        failures: set[str] = set()

        def warn_once(error: Exception, _pause_s: float) -> None:
            if str(error) not in failures:
                failures.add(str(error))
                log.warning("broker unavailable", detail=str(error))

        return conn.ensure_connection(
            warn_once, interval_start=_RECONNECT_S, interval_step=0, interval_max=_RECONNECT_S
        )


def broker_settings(settings: Settings) -> dict[str, Any]:
    """Celery's settings for taking tickets from the Redis at `settings.redis_url`."""
    return _address(str(settings.redis_url)) | {
        "accept_content": ["json"],
        "task_serializer": "json",
        "task_ignore_result": True,
        "task_default_queue": QUEUE,
        # Leases stand in for acknowledgements. With neither those nor a declaration, the consumer
        # adds nothing to Redis, so it still works off the queue when Redis is full.
        "task_queues": {QUEUE: {"routing_key": QUEUE, "no_declare": True}},
        "broker_transport_options": {
            "ack_emulation": False,
            "priority_steps": [0],
            "socket_timeout": max(settings.redis_timeout_s, 2),  # BRPOP itself waits for 1 s.
            "socket_connect_timeout": settings.redis_timeout_s,
        },
        "broker_connection_retry_on_startup": True,
        "broker_channel_error_retry": True,
        "worker_consumer": _PromptConsumer,
        "worker_enable_remote_control": False,
        "worker_detect_quorum_queues": False,
        # A ticket that waited in a busy worker would be one that an idle worker does not get.
        "worker_disable_prefetch": True,
        "worker_enable_prefetch_count_reduction": False,
    }


def _address(redis_url: str) -> dict[str, Any]:
    """The server that redis-py finds at `redis_url`, as Celery spells it."""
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
