"""Whether the service is well: live workers, metrics, and the server's own settings."""

import math
import os
import socket
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import accumulate
from typing import Any, get_args

import redis

from spallwatch.models.evidence import Verdict
from spallwatch.models.points import WORST_FIRST, PointState
from spallwatch.settings import SettingsError
from spallwatch.store import records
from spallwatch.store.archive import Archive
from spallwatch.store.capacity import Capacity
from spallwatch.store.connection import Connection, disk_full, out_of_memory, plain_errors
from spallwatch.store.errors import StoreUnavailableError

# Upper bounds of the histogram of time by stage, in seconds.
_BUCKETS_S = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, math.inf)
# The first version whose scripts can declare that they may run on a full server.
_OLDEST_REDIS = 7


@dataclass(frozen=True)
class Histogram:
    """Durations, in Prometheus's form."""

    buckets: tuple[tuple[float, int], ...]
    """Each upper bound in seconds, up to infinity, with the count at or under it."""
    sum_s: float


@dataclass(frozen=True)
class Metrics:
    """The whole service at one moment. Totals count from the store's first day."""

    queued: int
    running: int
    queued_bytes: int
    """Of queued and running jobs: what counts against `max_queued_bytes`."""
    oldest_queued_s: float
    workers: int
    worker_slots: int
    """How many jobs the live workers can run at once."""
    points: dict[PointState, int]
    webhooks_pending: int
    submitted_total: int
    retried_total: int
    outcomes_total: dict[str, int]
    """By `succeeded`, `failed` and `cancelled`."""
    verdicts_total: dict[str, int]
    webhooks_total: dict[str, int]
    """Tries, by `delivered`, `postponed` and `dropped`."""
    stages: dict[str, Histogram]
    """Of jobs that succeeded. The stage `queued` is the wait for a worker."""


def worker_name() -> str:
    """This process's name among the workers: its host, a colon, and its process id."""
    return f"{socket.gethostname()}:{os.getpid()}"


def stage_counts(seconds: Mapping[str, float]) -> dict[str, int]:
    """What one job's time by stage adds to the stored counters."""
    counts = {}
    for stage, duration in seconds.items():
        bound = next(bound for bound in _BUCKETS_S if duration <= bound)
        counts[f"stage_bucket:{stage}:{bound}"] = 1
        counts[f"stage_microseconds:{stage}"] = round(max(duration, 0) * 1e6)
    return counts


class Monitoring:
    """Heartbeats and metrics. Any method may raise StoreUnavailableError."""

    def __init__(self, connection: Connection) -> None:
        self._redis = connection

    def beat(self, worker: str, slots: int) -> None:
        """Count `worker` as live for the length of a lease."""
        lease_s = self._redis.settings.lease_s
        self._redis.change("beat", worker=f"{slots} {worker}", lease_s=lease_s)

    def retire(self, worker: str, slots: int) -> None:
        """Stop counting `worker` as live."""
        self._redis.change("retire", worker=f"{slots} {worker}")

    def workers(self) -> dict[str, int]:
        """Each live worker's name, with how many jobs it can run at once."""
        beats = (beat.decode().split(" ", 1) for beat in self._redis.read("live_workers"))
        return {name: int(slots) for slots, name in beats}

    def capacity(self) -> Capacity:
        """How much room the server has left."""
        return self._redis.capacity()

    def refusal(self) -> StoreUnavailableError | None:
        """What a new recording would meet, if the store is full, cannot write or is down."""
        try:
            # Through `add`, though it writes nothing, so that a full server refuses it.
            if not (refused := self._redis.add("refused_bytes")):
                return None
            capacity = self.capacity()
        except StoreUnavailableError as error:
            return error
        # An upload is in memory twice for a moment, and on disk twice during a compaction.
        if not capacity.memory or capacity.memory.spare_bytes < 2 * refused:
            return out_of_memory()
        return disk_full() if capacity.disk and capacity.disk.spare_bytes < 2 * refused else None

    def warnings(self) -> list[str]:
        """What an operator should see to, in sentences: a store or an archive that fills up."""
        warnings = self.capacity().warnings
        if refusal := self.refusal():
            warnings.insert(0, f"New recordings are refused. {refusal}")
        archive = Archive(self._redis).status()
        return [*warnings, *(archive.warnings if archive else ())]

    def compact_log(self) -> None:
        """Have the server write its append-only log anew, without what has been deleted."""
        with plain_errors(), suppress(redis.ResponseError):  # It may be at it already.
            self._redis.client.bgrewriteaof()

    def record_counts(self) -> tuple[int, int]:
        """How many points, and how many jobs, are stored."""
        points, jobs = self._redis.read("count_records")
        return points, jobs

    def metrics(self) -> Metrics:
        """The current metrics."""
        queued, running, size, oldest, points, webhooks, reply = self._redis.read("metrics")
        counters = {name: int(value) for name, value in records.fields_of(reply).items()}
        workers = self.workers()
        now = datetime.now(UTC)
        waited = now - records.arrival_of(oldest.decode()) if oldest else now - now

        def totals(kind: str, *names: str) -> dict[str, int]:
            return {name: counters.get(f"{kind}:{name}", 0) for name in names}

        def histogram(stage: str) -> Histogram:
            counts = totals(f"stage_bucket:{stage}", *map(str, _BUCKETS_S)).values()
            buckets = tuple(zip(_BUCKETS_S, accumulate(counts), strict=True))
            return Histogram(buckets, counters[f"stage_microseconds:{stage}"] / 1e6)

        stages = [name.split(":", 1)[1] for name in counters if name.startswith("stage_micro")]
        return Metrics(
            queued=queued,
            running=running,
            queued_bytes=size,
            oldest_queued_s=max(waited.total_seconds(), 0),
            workers=len(workers),
            worker_slots=sum(workers.values()),
            points=dict(zip(WORST_FIRST, points, strict=True)),
            webhooks_pending=webhooks,
            submitted_total=counters.get("submitted", 0),
            retried_total=counters.get("retried", 0),
            outcomes_total=totals("outcome", "succeeded", "failed", "cancelled"),
            verdicts_total=totals("verdict", *get_args(Verdict)),
            webhooks_total=totals("webhook", "delivered", "postponed", "dropped"),
            stages={stage: histogram(stage) for stage in sorted(stages)},
        )

    def server_warnings(self) -> list[str]:
        """How the server's own settings could lose an accepted job. Log these at start-up.

        Raises:
            SettingsError: if the server cannot hold the store at all.
        """
        with plain_errors():
            try:
                info: Any = self._redis.client.info()
            except redis.exceptions.NoPermissionError:
                return ["Redis refuses INFO. Check yourself that it persists and never evicts."]
        version = str(info["redis_version"])
        if int(version.split(".")[0]) < _OLDEST_REDIS or info.get("cluster_enabled"):
            raise SettingsError(
                f"Spallwatch needs Redis {_OLDEST_REDIS} or later, or Valkey, without cluster "
                f"mode. This server is version {version}, in {info.get('redis_mode')} mode."
            )
        warnings = []
        if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
            warnings.append(
                f"Redis evicts keys when it is full ({policy}), which loses jobs and histories. "
                "Set `maxmemory-policy noeviction`."
            )
        if not info.get("aof_enabled"):
            warnings.append(
                "Redis does not persist each write, so a restart loses accepted jobs. "
                "Set `appendonly yes` and `appendfsync always`."
            )
        return warnings
