"""Examples for /v1/points."""

from spallwatch.models.points import HistoryEntry, LogEntry, Point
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
from spallwatch_service.routes.history_csv import history_csv

_ENTRY = example(
    HistoryEntry,
    SUMMARY,
    LEVELS,
    measured_at=MEASURED_AT,
    job_id=JOB_ID,
    reference=None,
    shaft_rpm=1797,
)
_DEFINITION = {
    "name": "Pump 7, drive end",
    "machine": "Pump 7",
    "area": "Cooling water",
    "expected_interval_hours": 24,
    "parameters": BEARING,
}
_NEW_POINT = example(
    Point,
    _DEFINITION,
    dict.fromkeys(("state_callback_url", "state_changed_at", "repaired_at", "latest")),
    dict.fromkeys(("created_at", "updated_at"), "2026-01-05T09:30:00Z"),
    id=POINT_ID,
    state="unknown",
    message="No recording has given a verdict yet.",
    measurements=0,
)
_POINT = example(
    Point,
    _NEW_POINT,
    state="damaged",
    state_changed_at=SUCCEEDED["finished_at"],
    priority="plan",
    priority_code=2,
    priority_changed_at=SUCCEEDED["finished_at"],
    fault="outer_race",
    message="Damage to the outer race: impacts at 107.4 Hz (BPFO, 3.59x running speed), since "
    "2026-02-27 06:00 UTC. Their envelope amplitude has grown to 7.2 times its baseline. "
    "Inspect or repair at the next stop.",
    trouble_since="2026-02-27T06:00:00Z",
    data_status="fresh",
    measurements=56,
    latest=_ENTRY,
)
_REPAIR = {"repaired_at": "2026-03-04T14:00:00Z"}
_RESET = example(
    Point,
    _NEW_POINT,
    _REPAIR,
    dict.fromkeys(("state_changed_at", "priority_changed_at"), "2026-03-04T15:10:00Z"),
    message="No recording has given a verdict since the repair.",
    data_status="fresh",
    measurements=56,
    latest=_ENTRY,
)
_SAID = {"note": "To be changed at Thursday's stop.", "work_order": "WO-4711"}
_ACKNOWLEDGED_AT = "2026-03-01T08:15:00Z"
_ACKNOWLEDGED = example(Point, _POINT, acknowledged_at=_ACKNOWLEDGED_AT, acknowledgement=_SAID)
_LOGGED = example(
    LogEntry,
    _SAID,
    at=_ACKNOWLEDGED_AT,
    kind="acknowledged",
    message="It was acknowledged, at priority plan.",
    value="plan",
)
_SPAN = {"since": "2026-01-05T00:00:00Z", "until": "2026-01-19T00:00:00Z"}

ANSWERS: Answers = {
    ("list_points", "200", JSON): {"items": [_POINT], "next": None},
    ("put_point", "200", JSON): _POINT,
    ("put_point", "201", JSON): _NEW_POINT,
    ("patch_point", "200", JSON): _POINT,
    ("acknowledge_point", "200", JSON): _ACKNOWLEDGED,
    ("set_baseline", "200", JSON): example(Point, _POINT, baseline_span=_SPAN),
    ("clear_baseline", "200", JSON): _POINT,
    ("get_log", "200", JSON): {"items": [_LOGGED], "next": None},
    ("get_point", "200", JSON): _POINT,
    ("reset_point", "200", JSON): _RESET,
    ("get_history", "200", JSON): {"items": [_ENTRY], "next": None},
    ("get_history", "200", "text/csv"): "".join(history_csv(POINT_ID, [HistoryEntry(**_ENTRY)])),
}
BODIES: Bodies = {
    "put_point": _DEFINITION,
    "patch_point": {"area": "Cooling water", "parameters": {"shaft_rpm": 1797}},
    "acknowledge_point": _SAID,
    "set_baseline": _SPAN,
    "reset_point": _REPAIR,
}
