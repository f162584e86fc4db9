"""Examples for /v1/bearings, and for the imports."""

from spallwatch.models.bearings import Bearing
from spallwatch.models.imports import ImportReport
from spallwatch_service.openapi.examples.model import JSON, Answers, Bodies, example

_FIGURES = {"rolling_elements": 9, "element_diameter": 7.94, "pitch_diameter": 39.04}
_BEARING = example(Bearing, _FIGURES, name="6205-2Z", updated_at="2026-01-05T09:30:00Z")
_IMPORTED = example(ImportReport, dry_run=False, created=12, updated=1, unchanged=40, warnings=[])

ANSWERS: Answers = {
    ("list_bearings", "200", JSON): {"items": [_BEARING], "next": None},
    ("put_bearing", "200", JSON): _BEARING,
    ("put_bearing", "201", JSON): _BEARING,
    ("get_bearing", "200", JSON): _BEARING,
    ("import_bearings", "200", JSON): _IMPORTED,
    ("import_points", "200", JSON): _IMPORTED,
}
BODIES: Bodies = {"put_bearing": _FIGURES}
