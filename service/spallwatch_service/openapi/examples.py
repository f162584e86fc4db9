"""The spec's examples. Each passes through its model, so that none can fall out of step with it."""

from typing import Any

from pydantic import BaseModel

from spallwatch import __version__
from spallwatch.models.jobs import Job
from spallwatch.models.points import HistoryEntry, Point
from spallwatch.models.result import Result
from spallwatch_service.openapi.operations import Json
from spallwatch_service.routes.spreadsheet import history_csv


def _as(model: type[BaseModel], *parts: Json, **more: object) -> Json:
    values = {name: value for part in (*parts, more) for name, value in part.items()}
    return model.model_validate(values).model_dump(mode="json")


_ID = "064bf0a3c1e2409d41c7be0f5a83e612"
_POINT_ID = "pump-7.drive-end"
_MEASURED_AT = "2026-03-01T06:00:00Z"
_BEARING = {"shaft_rpm": 1797, "bpfo_order": 3.585, "bpfi_order": 5.415, "unit": "g"}
_GIVEN = _BEARING | {"sample_rate_hz": 12000, "point": _POINT_ID, "measured_at": _MEASURED_AT}
_BAND = {"envsi": 0.62, "band_low_hz": 2480, "band_high_hz": 3890}
_SUMMARY = _BAND | {
    "verdict": "damaged",
    "verdict_code": 2,
    "fault": "inner_race",
    "fault_hz": 161.7,
    "message": "Inner-race damage: impacts repeat at 161.7 Hz.",
}
_LEVELS = {
    "unit": "g",
    "rms": 0.29,
    "peak": 1.73,
    "crest_factor": 5.9,
    "kurtosis": 5.4,
    "velocity_rms_mm_s": 0.41,
}

_QUEUED = _as(
    Job,
    dict.fromkeys(("started_at", "finished_at", "expires_at", "reference", "summary", "error")),
    id=_ID,
    status="queued",
    stage="queued",
    progress=0,
    attempts=0,
    created_at="2026-03-01T06:00:12Z",
    measured_at=_MEASURED_AT,
    point=_POINT_ID,
    parameters=_GIVEN,
    links={
        "self": f"/v1/jobs/{_ID}",
        "result": f"/v1/jobs/{_ID}/result",
        "report": f"/v1/jobs/{_ID}/report",
    },
)
_ENDED = {"finished_at": "2026-03-01T06:00:13Z", "expires_at": "2026-03-31T06:00:12Z"}
_CANCELLED = _as(Job, _QUEUED, _ENDED, status="cancelled", stage="cancelled")
_SUCCEEDED = _as(
    Job,
    _QUEUED,
    _ENDED,
    status="succeeded",
    stage="succeeded",
    progress=1,
    attempts=1,
    started_at="2026-03-01T06:00:12Z",
    summary=_SUMMARY,
)
# A real result has hundreds of values in each curve.
_RESULT = _as(
    Result,
    summary=_SUMMARY,
    recording=_LEVELS
    | {"samples": 120000, "sample_rate_hz": 12000, "duration_s": 10, "channel": None},
    frequency_hz=[0, 1500, 3000, 4500, 6000],
    selectors=[_BAND | {"name": "ntf_1", "gain": [0, 0.2, 1, 0.1, 0], "chosen": True}],
    faults=[
        _BAND
        | {
            "fault": "inner_race",
            "verdict": "damaged",
            "expected_hz": 162.2,
            "found_hz": 161.7,
            "selector": "ntf_1",
            "significance": 48,
            "effect_size": 0.9,
            "harmonics": [{"harmonic": 1, "frequency_hz": 161.7, "level_db": 41, "status": "seen"}],
        }
    ],
    envelope_spectrum={"frequency_hz": [59.9, 161.7, 323.4], "amplitude": [0.3, 1, 0.35]},
    factorization={"iterations": 100, "divergence": 0.21},
    parameters=_GIVEN,
    version=__version__,
)
_ENTRY = _as(
    HistoryEntry,
    _SUMMARY,
    _LEVELS,
    measured_at=_MEASURED_AT,
    job_id=_ID,
    reference=None,
    shaft_rpm=1797,
)
_DEFINITION = {"name": "Pump 7, drive end", "parameters": _BEARING}
_NEW_POINT = _as(
    Point,
    _DEFINITION,
    dict.fromkeys(("state_callback_url", "state_changed_at", "repaired_at", "latest")),
    dict.fromkeys(("created_at", "updated_at"), "2026-01-05T09:30:00Z"),
    id=_POINT_ID,
    state="unknown",
    measurements=0,
)
_POINT = _as(
    Point,
    _NEW_POINT,
    state="damaged",
    state_changed_at=_SUCCEEDED["finished_at"],
    measurements=56,
    latest=_ENTRY,
)
_REPAIR = {"repaired_at": "2026-03-04T14:00:00Z"}
_RESET = _as(Point, _POINT, _REPAIR, state="unknown", state_changed_at="2026-03-04T15:10:00Z")

_JSON = "application/json"
# By operation, status and media type.
ANSWERS: dict[tuple[str, str, str], Any] = {
    ("submit_job", "200", _JSON): _SUCCEEDED,
    ("submit_job", "202", _JSON): _QUEUED,
    ("list_jobs", "200", _JSON): {"items": [_SUCCEEDED], "next": _ID},
    ("get_job", "200", _JSON): _SUCCEEDED,
    ("get_result", "200", _JSON): _RESULT,
    ("cancel_job", "200", _JSON): _CANCELLED,
    ("delete_job", "200", _JSON): _CANCELLED,
    ("list_points", "200", _JSON): {"items": [_POINT], "next": None},
    ("put_point", "200", _JSON): _POINT,
    ("put_point", "201", _JSON): _NEW_POINT,
    ("get_point", "200", _JSON): _POINT,
    ("reset_point", "200", _JSON): _RESET,
    ("get_history", "200", _JSON): {"items": [_ENTRY], "next": None},
    ("get_history", "200", "text/csv"): "".join(history_csv(_POINT_ID, [HistoryEntry(**_ENTRY)])),
    ("check_health", "200", _JSON): {"status": "ok"},
    ("check_readiness", "200", _JSON): {"status": "ok"},
    ("get_metrics", "200", "text/plain"): "spallwatch_store_up 1.0\nspallwatch_queue_depth 3.0\n",
}
# By operation.
BODIES: dict[str, Json] = {
    "submit_job": {"samples": [0.08, -0.19, 0.23, 0.1, -0.18], "sample_rate_hz": 12000} | _BEARING,
    "put_point": _DEFINITION,
    "reset_point": _REPAIR,
}
