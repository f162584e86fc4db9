"""The measuring points' definitions as a spreadsheet."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from starlette.responses import Response

from spallwatch.errors import ParameterError
from spallwatch.models.imports import ImportReport
from spallwatch.models.parameters import Parameters
from spallwatch.models.points import Point
from spallwatch.store import Store
from spallwatch.store.points import Definition
from spallwatch_service.point_checks import check_definition
from spallwatch_service.spreadsheets.export import FileFormat, download
from spallwatch_service.spreadsheets.layout import Kind, Layout, parameter_columns
from spallwatch_service.spreadsheets.rows import Row
from spallwatch_service.spreadsheets.table import ImportOptions, read_table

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
    passed_over={*Point.model_fields, "note", "notes", "comment", "comments", "remarks"}
    - {*_FIELDS, *_CALLBACK_FIELDS, "parameters"},
)


def export_points(points: Iterable[Point], kind: FileFormat) -> Response:
    """The points' definitions as a file that `import_points` takes."""
    return download(LAYOUT, map(_values, points), kind)


def import_points(store: Store, data: bytes, options: ImportOptions) -> ImportReport:
    """Register or change a point for each row: all of them, or none.

    Raises:
        BadRowsError, ParameterError, LimitError
    """
    table = read_table(data, LAYOUT, options)
    stored = {point.id: point for point in store.points.get_many([*table.keyed("id")])}
    _refuse_unknown_bearings(table.rows, store)
    possible: set[Parameters] = set()
    changed = [
        definition
        for row in table.rows
        if (definition := _changed_definition(row, stored, store, possible))
    ]
    updated = sum(definition.id in stored for definition in changed)
    report = table.report(dry_run=options.dry_run, created=len(changed) - updated, updated=updated)
    if changed and not options.dry_run:
        store.points.put_many(changed)
    return report


def _refuse_unknown_bearings(rows: list[Row], store: Store) -> None:
    """Each name is looked up once, since a refusal searches the whole table for like names."""
    naming: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        if name := row.values.get("bearing"):
            naming[name].append(row)
    for name, its_rows in naming.items():
        try:
            store.bearings.resolve(Parameters.parse({"bearing": name}))
        except ParameterError as error:
            for row in its_rows:
                row.refuse("bearing", str(error))


def _changed_definition(
    row: Row, points: Mapping[str, Point], store: Store, possible: set[Parameters]
) -> Definition | None:
    """None if the row changes nothing, or has an error.

    `possible` gathers the parameters that have passed the whole check, since many rows share them.
    """
    before = points.get(row.values.get("id", ""))
    stored = _values(before) if before else {}
    if not (changes := row.changes(stored)):
        return None
    fields = {
        name: value
        for name, value in (stored | changes).items()
        if name in _FIELDS | _CALLBACK_FIELDS and value is not None
    }
    parameters = row.parameters_over(before.parameters if before else {}, _PARAMETERS)
    if parameters is not None and not row.errors:
        with row.checking():
            definition = Definition(**fields, parameters=parameters)
            if parameters in possible:
                definition = store.points.check(definition, before)
            else:
                definition = check_definition(definition, store, before)
                # A point's stored parameters are let through unchecked.
                if before is None or parameters.given() != before.parameters:
                    possible.add(parameters)
            return definition if before is None or definition.differences(before) else None
    # That check stops at the first fault, so each field is also tried by itself.
    for name, value in fields.items():
        with row.checking(name):
            store.points.check(Definition(**{"id": "any", name: value}), before)
    if url := changes.get("callback_url"):
        with row.checking("callback_url"):
            alone = Definition("any", parameters=Parameters.parse({"callback_url": url}))
            store.points.check(alone, before)
    return None


def _values(point: Point) -> dict[str, Any]:
    return {name: getattr(point, name) for name in _FIELDS | _CALLBACK_FIELDS} | point.parameters
