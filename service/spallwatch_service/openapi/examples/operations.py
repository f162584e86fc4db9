"""Examples for the probes and the metrics."""

from spallwatch_service.openapi.examples.model import JSON, Answers

ANSWERS: Answers = {
    ("check_health", "200", JSON): {"status": "ok"},
    ("check_readiness", "200", JSON): {"status": "ok"},
    ("get_metrics", "200", "text/plain"): "spallwatch_store_up 1.0\nspallwatch_queue_depth 3.0\n",
}
