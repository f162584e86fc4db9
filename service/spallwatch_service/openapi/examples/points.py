"""Examples for /v1/points."""

from spallwatch.models.points import HistoryEntry, Point
from spallwatch_service.openapi.examples.jobs import (
    BEARING,
    JOB_ID,
    LEVELS,
    MEASURED_AT,
    POINT_ID,
    SUCCEEDED,
    SUMMARY,
)
from spallwatch_service.openapi.examples.model import JSON, Answers, Bodies, example
from spallwatch_service.routes.spreadsheet import history_csv

_ENTRY = example(
    HistoryEntry,
    SUMMARY,
    LEVELS,
    measured_at=MEASURED_AT,
    job_id=JOB_ID,
    reference=None,
    shaft_rpm=1797,
)
_DEFINITION = {"name": "Pump 7, drive end", "parameters": BEARING}
_NEW_POINT = example(
    Point,
    _DEFINITION,
    dict.fromkeys(("state_callback_url", "state_changed_at", "repaired_at", "latest")),
    dict.fromkeys(("created_at", "updated_at"), "2026-01-05T09:30:00Z"),
    id=POINT_ID,
    state="unknown",
    measurements=0,
)
_POINT = example(
    Point,
    _NEW_POINT,
    state="damaged",
    state_changed_at=SUCCEEDED["finished_at"],
    measurements=56,
    latest=_ENTRY,
)
_REPAIR = {"repaired_at": "2026-03-04T14:00:00Z"}
_RESET = example(Point, _POINT, _REPAIR, state="unknown", state_changed_at="2026-03-04T15:10:00Z")

ANSWERS: Answers = {
    ("list_points", "200", JSON): {"items": [_POINT], "next": None},
    ("put_point", "200", JSON): _POINT,
    ("put_point", "201", JSON): _NEW_POINT,
    ("get_point", "200", JSON): _POINT,
    ("reset_point", "200", JSON): _RESET,
    ("get_history", "200", JSON): {"items": [_ENTRY], "next": None},
    ("get_history", "200", "text/csv"): "".join(history_csv(POINT_ID, [HistoryEntry(**_ENTRY)])),
}
BODIES: Bodies = {
    "put_point": _DEFINITION,
    "reset_point": _REPAIR,
}
