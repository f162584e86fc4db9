"""Examples for /v1/jobs."""

from spallwatch import __version__
from spallwatch.models.jobs import Job, Reanalysis
from spallwatch.models.result import Result
from spallwatch_service.openapi.examples.model import JSON, Answers, Bodies, example

JOB_ID = "064bf0a3c1e2409d41c7be0f5a83e612"
POINT_ID = "pump-7.drive-end"
MEASURED_AT = "2026-03-01T06:00:00Z"
BEARING = {"shaft_rpm": 1797, "bpfo_order": 3.585, "bpfi_order": 5.415, "unit": "g"}
_GIVEN = BEARING | {"sample_rate_hz": 12000, "point": POINT_ID, "measured_at": MEASURED_AT}
_BAND = {"envsi": 0.62, "band_low_hz": 2480, "band_high_hz": 3890}
SUMMARY = _BAND | {
    "verdict": "damaged",
    "verdict_code": 2,
    "fault": "inner_race",
    "fault_hz": 161.7,
    "message": "Inner-race damage: impacts repeat at 161.7 Hz.",
}
LEVELS = {
    "unit": "g",
    "rms": 0.29,
    "peak": 1.73,
    "crest_factor": 5.9,
    "kurtosis": 5.4,
    "velocity_rms_mm_s": 0.41,
}

QUEUED = example(
    Job,
    dict.fromkeys(("started_at", "finished_at", "expires_at", "reference", "summary", "error")),
    id=JOB_ID,
    status="queued",
    stage="queued",
    progress=0,
    attempts=0,
    created_at="2026-03-01T06:00:12Z",
    measured_at=MEASURED_AT,
    point=POINT_ID,
    parameters=_GIVEN,
    links={
        "self": f"/v1/jobs/{JOB_ID}",
        "result": f"/v1/jobs/{JOB_ID}/result",
        "report": f"/v1/jobs/{JOB_ID}/report",
    },
)
_ENDED = {"finished_at": "2026-03-01T06:00:13Z", "expires_at": "2026-03-31T06:00:12Z"}
_CANCELLED = example(Job, QUEUED, _ENDED, status="cancelled", stage="cancelled")
SUCCEEDED = example(
    Job,
    QUEUED,
    _ENDED,
    status="succeeded",
    stage="succeeded",
    progress=1,
    attempts=1,
    started_at="2026-03-01T06:00:12Z",
    summary=SUMMARY,
)
# A real result has hundreds of values in each curve.
_RESULT = example(
    Result,
    summary=SUMMARY,
    recording=LEVELS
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

_REPLACES = {"replaces": "064bef5b6f7e00c2a1d09b3f7e45a8d1"}
_SKIPPED = {
    "job_id": "0647a1c09d31b07f52e6c4d8a90b1e37",
    "measured_at": "2026-01-05T06:00:00Z",
    "detail": "The job has expired or been deleted, with its recording.",
}

ANSWERS: Answers = {
    ("submit_job", "200", JSON): SUCCEEDED,
    ("submit_job", "202", JSON): QUEUED,
    ("list_jobs", "200", JSON): {"items": [SUCCEEDED], "next": JOB_ID},
    ("get_job", "200", JSON): SUCCEEDED,
    ("get_result", "200", JSON): _RESULT,
    ("cancel_job", "200", JSON): _CANCELLED,
    ("delete_job", "200", JSON): _CANCELLED,
    ("reanalyze_job", "200", JSON): SUCCEEDED | _REPLACES,
    ("reanalyze_job", "202", JSON): QUEUED | _REPLACES,
    ("reanalyze_point", "202", JSON): example(
        Reanalysis, jobs=[QUEUED | _REPLACES], skipped=[_SKIPPED], skipped_count=1
    ),
}
BODIES: Bodies = {
    "reanalyze_point": {"since": "2026-01-01T00:00:00Z"},
    "submit_job": {"samples": [0.08, -0.19, 0.23, 0.1, -0.18], "sample_rate_hz": 12000} | BEARING,
}
