"""The measuring points' definitions as a spreadsheet."""

from collections.abc import Iterable
from typing import Any

from starlette.responses import Response

from spallwatch.models.parameters import Parameters
from spallwatch.models.points import Point
from spallwatch_service.spreadsheets.export import FileFormat, download
from spallwatch_service.spreadsheets.layout import Kind, Layout, parameter_columns

_FIELDS: dict[str, Kind] = {
    "id": "text",
    "name": "text",
    "area": "text",
    "machine": "text",
    "expected_interval_hours": "number",
}
_CALLBACK_FIELDS: dict[str, Kind] = {"state_callback_url": "text", "callback_events": "texts"}
# Those that nearly every point has come first, where they show without scrolling.
_PARAMETERS = parameter_columns(
    [
        name
        for name in ("bearing", "shaft_rpm", "unit", *Parameters.model_fields)
        if name not in ("point", "measured_at")
    ]
)
LAYOUT = Layout(
    title="points",
    columns=_FIELDS | _PARAMETERS | _CALLBACK_FIELDS,
    aliases={"point": "id", "pointid": "id"},
    read_only=Point.model_fields.keys() - {*_FIELDS, *_CALLBACK_FIELDS, "parameters"},
)


def export_points(points: Iterable[Point], kind: FileFormat) -> Response:
    """The points' definitions as a file that `import_points` takes."""
    return download(LAYOUT, map(_values, points), kind)


def _values(point: Point) -> dict[str, Any]:
    return {name: getattr(point, name) for name in _FIELDS | _CALLBACK_FIELDS} | point.parameters
