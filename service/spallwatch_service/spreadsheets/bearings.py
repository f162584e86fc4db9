"""The bearing table as a spreadsheet."""

from collections.abc import Iterable

from starlette.responses import Response

from spallwatch.models.bearings import BEARING_PARAMETERS, Bearing
from spallwatch.models.imports import ImportReport
from spallwatch.store import Store
from spallwatch.store.bearings import folded
from spallwatch_service.bearing_table import checked_bearing, checked_name
from spallwatch_service.spreadsheets.export import FileFormat, download
from spallwatch_service.spreadsheets.layout import Layout, parameter_columns
from spallwatch_service.spreadsheets.rows import Row
from spallwatch_service.spreadsheets.table import ImportOptions, read_table

LAYOUT = Layout(
    title="bearings",
    columns={"name": "text", **parameter_columns(BEARING_PARAMETERS), "note": "text"},
    aliases={"bearing": "name", "designation": "name", "notes": "note", "comment": "note"},
    passed_over=("warnings", "updated_at"),
)


def export_bearings(bearings: Iterable[Bearing], kind: FileFormat) -> Response:
    """The entries as a file that `import_bearings` takes."""
    return download(LAYOUT, map(dict, bearings), kind)


def import_bearings(store: Store, data: bytes, options: ImportOptions) -> ImportReport:
    """Add or change an entry for each row: all of them, or none.

    Raises:
        BadRowsError, ParameterError, LimitError
    """
    table = read_table(data, LAYOUT, options)
    rows = table.keyed("name", folded)
    changed, created = [], 0
    for row, before in zip(rows.values(), store.bearings.find([*rows]), strict=True):
        if bearing := _changed_entry(row, before):
            changed.append(bearing)
            created += before is None
            table.warnings.extend(f"Row {row.number}: {each}" for each in bearing.warnings)
    report = table.report(dry_run=options.dry_run, created=created, updated=len(changed) - created)
    if not options.dry_run:
        store.bearings.put(changed)
    return report


def _changed_entry(row: Row, before: Bearing | None) -> Bearing | None:
    """None if the row changes nothing, or has an error."""
    stored = dict(before or {})
    if not (changes := row.changes(stored)):
        return None
    with row.checking("name"):
        checked_name(row.values["name"])
    figures = row.parameters_over(before.parameters if before else {}, BEARING_PARAMETERS)
    if figures is not None and not row.errors:
        with row.checking():
            values = stored | changes
            return checked_bearing(values["name"], figures.given(), values.get("note"))
    return None
