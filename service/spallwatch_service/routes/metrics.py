"""/metrics, for Prometheus: the whole service from the store, and this process's own requests."""

import math
from collections.abc import Iterator, Mapping
from http import HTTPMethod
from typing import Any

from fastapi import APIRouter, Request
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.registry import Collector
from starlette.responses import PlainTextResponse

from spallwatch.store import Store
from spallwatch.store.errors import StoreUnavailableError
from spallwatch_service.http.context import StoreDep
from spallwatch_service.uploads.pool import ReaderPool
from spallwatch_service.uploads.spool import Spool

router = APIRouter(tags=["Operations"])

_BUCKETS_S = (0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)


@router.get(
    "/metrics",
    summary="Prometheus metrics",
    response_description="Prometheus's text format.",
    response_class=PlainTextResponse,
)
def get_metrics(request: Request, store: StoreDep) -> PlainTextResponse:
    """The queue, jobs, points, the room in the store and the archive, and requests by route.

    With Redis down it still answers, with `spallwatch_store_up` at 0.
    """
    text = generate_latest(_ServiceMetrics(store))
    text += generate_latest(request.app.state.metrics.registry)
    return PlainTextResponse(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)


class ProcessMetrics:
    """The work of this API process."""

    def __init__(self, spool: Spool, readers: ReaderPool) -> None:
        # The moment at which each series began would double the page, and nobody reads it.
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        for name, meaning, read in (
            ("uploads_bytes", "Bodies in the temporary folder.", lambda: spool.held_bytes),
            ("uploads_reading", "Uploads that a reader has.", lambda: readers.busy),
            ("uploads_waiting", "Uploads that wait for a reader.", lambda: readers.waiting),
        ):
            Gauge(f"spallwatch_{name}", meaning, registry=self.registry).set_function(read)
        self._count = Counter(
            "spallwatch_http_requests",
            "Requests that this API process has answered.",
            ("method", "route", "status"),
            registry=self.registry,
        )
        self._seconds = Histogram(
            "spallwatch_http_request_seconds",
            "Time to answer, with the upload and any wait that was asked for.",
            ("method", "route"),
            buckets=_BUCKETS_S,
            registry=self.registry,
        )

    def observe(self, method: str, route: str | None, status: int, seconds: float) -> None:
        # A stranger's choice of method or path must not make a new time series.
        labels = (method if method in HTTPMethod.__members__ else "other", route or "other")
        self._count.labels(*labels, status).inc()
        self._seconds.labels(*labels).observe(seconds)


class _ServiceMetrics(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[Metric]:
        try:
            families = [*self._jobs(), *self._points(), *self._capacity(), *self._archive()]
        except StoreUnavailableError:
            families = []
        yield _gauge("store_up", "1 while Redis answers.", bool(families))
        yield from families

    def _jobs(self) -> Iterator[Metric]:
        now = self._store.monitoring.metrics()
        budget = self._store.settings.max_queued_bytes
        yield _gauge("queue_depth", "Jobs that wait for a worker.", now.queued)
        yield _gauge("queue_age_seconds", "Age of the oldest waiting job.", now.oldest_queued_s)
        yield _gauge("queue_bytes", "Samples of queued and running jobs.", now.queued_bytes)
        yield _gauge("queue_budget_bytes", "Above this, submissions get 429.", budget)
        yield _gauge("jobs_running", "Jobs that a worker holds.", now.running)
        yield _gauge("workers", "Live workers.", now.workers)
        yield _gauge("worker_slots", "Jobs that the workers can run at once.", now.worker_slots)
        yield _gauge("webhooks_pending", "Webhooks yet to be delivered.", now.webhooks_pending)
        yield _gauges("points", "Points by state.", "state", now.points)
        yield CounterMetricFamily(
            "spallwatch_jobs_submitted", "Jobs accepted.", now.submitted_total
        )
        yield CounterMetricFamily(
            "spallwatch_jobs_retried", "Attempts lost with their worker.", now.retried_total
        )
        yield _totals("jobs", "Jobs that have ended.", "outcome", now.outcomes_total)
        yield _totals("verdicts", "Jobs that have succeeded.", "verdict", now.verdicts_total)
        yield _totals("webhook_tries", "Tries to deliver a webhook.", "outcome", now.webhooks_total)
        stages = HistogramMetricFamily(
            "spallwatch_stage_seconds", "Time by stage, of jobs that succeeded.", labels=["stage"]
        )
        for stage, histogram in now.stages.items():
            buckets = [(_bound_label(bound), count) for bound, count in histogram.buckets]
            stages.add_metric([stage], buckets, histogram.sum_s)
        yield stages

    def _points(self) -> Iterator[Metric]:
        priorities, statuses = self._store.points.tally()
        yield _gauges("points_by_priority", "Points by priority.", "priority", priorities)
        yield _gauges("points_by_data_status", "Points that have data.", "data_status", statuses)

    def _capacity(self) -> Iterator[Metric]:
        capacity = self._store.monitoring.capacity()
        refusal = self._store.monitoring.refusal()
        yield _gauge("store_full", "1 while Redis takes no new recordings.", refusal is not None)
        nearly = bool(capacity.warnings)
        yield _gauge("store_nearly_full", "1 while its memory or disk runs low.", nearly)
        if memory := capacity.memory:
            yield _gauge("store_memory_bytes", "Memory that Redis uses.", memory.used_bytes)
            yield _gauge("store_memory_limit_bytes", "Here it is full.", memory.limit_bytes)
        if disk := capacity.disk:
            yield _gauge("store_disk_free_bytes", "Free on the store's disk.", disk.free_bytes)
            yield _gauge("store_disk_needed_bytes", "With less free it is full.", disk.needed_bytes)
            yield _gauge("store_log_bytes", "The append-only log.", disk.log_bytes)

    def _archive(self) -> Iterator[Metric]:
        if not (now := self._store.archive.status()):
            return
        yield _gauge("archive_up", "1 while the archive takes files.", now.problem is None)
        yield _gauge("archive_warnings", "Its warnings on the fleet page.", len(now.warnings))
        sizes = {
            "routine": now.recording_bytes - now.evidence_bytes,
            "evidence": now.evidence_bytes,
            "report": now.report_bytes,
        }
        yield _gauges("archive_bytes", "Archived recordings and reports.", "kind", sizes)
        yield _gauge("archive_budget_bytes", "Above this, recordings go.", now.budget_bytes)
        yield _gauge("archive_waiting_jobs", "Jobs yet to be archived.", now.waiting_jobs)
        yield _gauge("archive_waiting_bytes", "Their samples, in Redis.", now.waiting_bytes)
        yield _gauge("archive_files_to_delete", "Files that no job names.", now.files_to_delete)
        dropped = {
            "evicted": now.evicted_total,
            "evidence_evicted": now.evidence_evicted_total,
            "lost": now.lost_total,
        }
        yield _totals("archive_dropped", "Recordings given up.", "reason", dropped)


def _bound_label(seconds: float) -> str:
    return "+Inf" if math.isinf(seconds) else str(float(seconds))


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"spallwatch_{name}", meaning, float(value))


def _gauges(name: str, meaning: str, label: str, values: Mapping[Any, int]) -> Metric:
    family = GaugeMetricFamily(f"spallwatch_{name}", meaning, labels=[label])
    for label_value, value in values.items():
        family.add_metric([label_value], value)
    return family


def _totals(name: str, meaning: str, label: str, counts: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(f"spallwatch_{name}", meaning, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family
