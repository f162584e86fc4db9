"""/metrics, for Prometheus: the whole service from the store, and this process's own requests."""

import math
from collections.abc import Iterator, Mapping
from http import HTTPMethod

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
    """Queue depth and age, jobs by outcome and verdict, time by stage, and requests by route.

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
            now = self._store.monitoring.metrics()
        except StoreUnavailableError:
            now = None
        yield _gauge("store_up", "1 while Redis answers.", now is not None)
        if now is None:
            return
        budget = self._store.settings.max_queued_bytes
        yield _gauge("queue_depth", "Jobs that wait for a worker.", now.queued)
        yield _gauge("queue_age_seconds", "Age of the oldest waiting job.", now.oldest_queued_s)
        yield _gauge("queue_bytes", "Samples of queued and running jobs.", now.queued_bytes)
        yield _gauge("queue_budget_bytes", "Above this, submissions get 429.", budget)
        yield _gauge("jobs_running", "Jobs that a worker holds.", now.running)
        yield _gauge("workers", "Live workers.", now.workers)
        yield _gauge("worker_slots", "Jobs that the workers can run at once.", now.worker_slots)
        yield _gauge("webhooks_pending", "Webhooks yet to be delivered.", now.webhooks_pending)
        points = GaugeMetricFamily("spallwatch_points", "Points by state.", labels=["state"])
        for state, count in now.points.items():
            points.add_metric([state], count)
        yield points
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


def _bound_label(seconds: float) -> str:
    return "+Inf" if math.isinf(seconds) else str(float(seconds))


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"spallwatch_{name}", meaning, float(value))


def _totals(name: str, meaning: str, label: str, counts: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(f"spallwatch_{name}", meaning, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family
