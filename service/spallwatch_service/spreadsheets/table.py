"""Find the table in a CSV file or a workbook, and read its rows."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from pydantic import Field

from spallwatch.errors import LimitError, ParameterError
from spallwatch.models.imports import ImportReport
from spallwatch.recordings.compression import ZIP_MAGIC
from spallwatch.recordings.text.encoding import is_text
from spallwatch.recordings.wording import listing
from spallwatch_service.http.inputs import Input
from spallwatch_service.http.problems import quote
from spallwatch_service.spreadsheets import csv_file, xlsx_file
from spallwatch_service.spreadsheets.grid import Cell, Grid, spelled
from spallwatch_service.spreadsheets.layout import Layout
from spallwatch_service.spreadsheets.rows import MOST_ERRORS, Row, require_sound
from spallwatch_service.spreadsheets.values import CellReader, decimal_mark_of

MOST_BYTES = 2**24
MOST_ROWS = 50_000
# The header may stand under a title and notes, in the first so many rows.
_HEAD_ROWS = 50
_OLD_OR_LOCKED_WORKBOOK = b"\xd0\xcf\x11\xe0"


class ImportOptions(Input):
    dry_run: bool = False
    """Check the file and count its rows, but store nothing."""
    sheet: str | None = Field(None, min_length=1, max_length=256)
    """The workbook's sheet. Needed only if several hold such a table."""
    encoding: str | None = Field(None, min_length=1, max_length=32)
    """Of a CSV file, such as `cp1250`. Default: Unicode, or else the likeliest code page."""


@dataclass(frozen=True)
class Table:
    """The rows of a file that are not empty, and what had to be assumed in reading them."""

    rows: list[Row]
    warnings: list[str]

    def keyed(self, column: str, folded: Callable[[str], str] = str) -> dict[str, Row]:
        """The rows by their cell in `column`. One that lacks it, or repeats it, is refused."""
        rows: dict[str, Row] = {}
        for row in self.rows:
            if (key := row.values.get(column)) is None:
                row.refuse(column, f"The row has no `{column}`. Fill it in, or delete the row.")
            elif (first := rows.setdefault(folded(key), row)) is not row:
                row.refuse(
                    column, f"Row {first.number} has the `{column}` {quote(key)} too. Keep one."
                )
        return rows

    def report(self, *, dry_run: bool, created: int, updated: int) -> ImportReport:
        """The outcome, or BadRowsError if any row has an error."""
        require_sound(self.rows)
        return ImportReport(
            dry_run=dry_run,
            created=created,
            updated=updated,
            unchanged=len(self.rows) - created - updated,
            warnings=self.warnings[:MOST_ERRORS],
        )


def read_table(data: bytes, layout: Layout, options: ImportOptions) -> Table:
    """The table in a CSV file or a workbook. A cell that cannot be read is noted in its row.

    Raises:
        ParameterError: if the file holds no such table; BadRowsError for its headings.
        LimitError: if it is too large.
    """
    grid = _grid(data, layout, options)
    top = _header_index(grid, layout)
    if top is None:
        raise ParameterError(
            f"The file has no column `{layout.key}`. Its first row should name the columns, as "
            f"that of GET /v1/{layout.title}?format=csv does."
        )
    header = grid.rows[top]
    places = _places(header, top + 1, layout)
    body = {
        number: cells
        for number, cells in enumerate(grid.rows[top + 1 :], start=top + 2)
        if any(cell != "" for cell in cells) and cells != header and not _is_comment(cells, header)
    }
    if len(body) > MOST_ROWS:
        raise LimitError(f"The file has over {MOST_ROWS:,} rows. Import it in parts.")
    reader = CellReader(
        decimal_mark_of(
            (name, cells[place])
            for name, place in places.items()
            if layout.columns[name] == "number"
            for cells in body.values()
            if place < len(cells)
        ),
        grid.separator,
    )
    usual_width = max([len(header), *dict(Counter(map(len, body.values())).most_common(1))])
    rows = []
    for number, cells in body.items():
        rows.append(row := Row(number, places))
        for name, place in places.items():
            try:
                if place < len(cells):
                    row.values[name] = reader.value(name, layout.columns[name], cells[place])
            except ParameterError as error:
                row.refuse(name, str(error))
        _refuse_stray_cells(row, cells, header, usual_width if grid.separator == "," else None)
    warnings = [*grid.warnings, *reader.warnings.values()]
    if unused := [str(cell) for cell in header if layout.column(cell) in layout.passed_over]:
        warnings.append(f"These columns set nothing, and were passed over: {listing(unused)}.")
    return Table(rows, warnings)


def _grid(data: bytes, layout: Layout, options: ImportOptions) -> Grid:
    if data.startswith(ZIP_MAGIC):
        return _sheet(xlsx_file.read(data), layout, options.sheet)
    if data.startswith(_OLD_OR_LOCKED_WORKBOOK):
        raise ParameterError(
            "The file is an old XLS workbook, or has a password. Save it as plain XLSX or CSV."
        )
    if not data.strip():
        raise ParameterError("The file is empty. Send a CSV or XLSX file as the body.")
    if not (options.encoding or is_text(data)):
        raise ParameterError("The file is neither CSV nor XLSX. Save it as one of them.")
    if data.lstrip().startswith((b"{", b"[")):
        raise ParameterError(
            f"The body is JSON. Send a CSV or XLSX file, or PUT each of the {layout.title} "
            f"to /v1/{layout.title}/{{{layout.key}}}."
        )
    # Counted first, since a row costs far more memory than its line.
    if max(data.count(b"\n"), data.count(b"\r")) > 2**20:
        raise LimitError(f"The file has over {MOST_ROWS:,} rows. Import it in parts.")
    return csv_file.read(data, options.encoding, layout.known_columns)


def _sheet(grids: list[Grid], layout: Layout, wanted: str | None) -> Grid:
    """The sheet that was asked for, or is named for the table, or else alone holds one."""
    names = [str(grid.name) for grid in grids]
    for grid in grids:
        if str(grid.name).strip().casefold() == (wanted or layout.title).strip().casefold():
            return grid
    if wanted:
        raise ParameterError(f"The workbook has no `sheet` {quote(wanted)}, only {listing(names)}.")
    headers = {
        index: grid.rows[top]
        for index, grid in enumerate(grids)
        if (top := _header_index(grid, layout)) is not None
    }
    fitting = [
        index
        for index, header in headers.items()
        if all(layout.column(cell) or _is_blank_or_own(cell) for cell in header)
    ] or list(headers)
    if len(fitting) > 1:
        raise ParameterError(
            f"Several sheets may hold the {layout.title}: "
            f"{listing([names[index] for index in fitting])}. Choose one with `sheet`."
        )
    return grids[fitting[0]] if fitting else Grid([])


def _header_index(grid: Grid, layout: Layout) -> int | None:
    """Of the rows that name the key column, the first that names most columns."""
    head = grid.rows[:_HEAD_ROWS]
    keyed = [index for index, row in enumerate(head) if layout.key in map(layout.column, row)]
    return max(keyed, key=lambda index: layout.known_columns(head[index]), default=None)


def _places(header: Sequence[Cell], number: int, layout: Layout) -> dict[str, int]:
    places: dict[str, int] = {}
    row = Row(number, {})
    for place, heading in enumerate(header[:MOST_ERRORS]):
        name = layout.column(heading)
        if name in places:
            row.refuse(name, f"Two columns are `{name}`. Keep one.", place)
        elif name and name in layout.columns:
            places[name] = place
        elif name is None and not _is_blank_or_own(heading):
            nearest = get_close_matches(spelled(heading)[:100].lower(), layout.columns, n=1)
            hint = f"Did you mean `{nearest[0]}`? " if nearest else ""
            cure = "To keep a column of your own, start its heading with #."
            row.refuse(None, f"Unknown column {quote(spelled(heading))}. {hint}{cure}", place)
    require_sound([row])
    return places


def _is_blank_or_own(heading: Cell) -> bool:
    return heading == "" or spelled(heading).startswith("#")


def _is_comment(cells: Sequence[Cell], header: Sequence[Cell]) -> bool:
    is_short = len(cells) < len(header) or not any(cells[1:])
    return is_short and spelled(cells[0]).startswith("# ")


def _refuse_stray_cells(
    row: Row, cells: Sequence[Cell], header: Sequence[Cell], widest: int | None
) -> None:
    """A separator in a cell that has no quotes shifts the values after it into other columns."""
    strays = (
        place
        for place, cell in enumerate(cells)
        # A first column with no heading is the row index that pandas and R write.
        if cell != "" and place and (place >= len(header) or header[place] == "")
    )
    if (place := next(strays, None)) is not None:
        cure = "Name the column, or put quotes around any cell that holds the separator."
        row.refuse(None, f"{quote(spelled(cells[place]))} is under no heading. {cure}", place)
    elif widest and len(cells) > widest:
        row.refuse(
            None,
            f"The row has {len(cells)} cells and the header {len(header)}. "
            "Put quotes around any cell that holds a comma.",
        )
