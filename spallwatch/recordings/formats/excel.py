"""XLSX workbooks, through calamine. Every sheet that holds a table gives its channels."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta

from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_cells
from spallwatch.recordings.compression import member_names, open_zip, read_member
from spallwatch.recordings.formats import delimited
from spallwatch.recordings.model import Channel
from spallwatch.recordings.tables.columns import column_of_cells
from spallwatch.recordings.tables.metadata import rate_in_lines
from spallwatch.recordings.tables.packets import ARRAY, BARE_ARRAY
from spallwatch.recordings.tables.table import channels_of_sheet
from spallwatch.recordings.text.layout import FOOT_ROWS, HEAD_ROWS, find_layout, footer_length

Rows = Sequence[Sequence[object]]

_REFERENCE = re.compile(rb"""\sr\s*=\s*["']\$?([A-Za-z]*)\$?(\d+)""")
_ARRAY_CELL = re.compile(f"{ARRAY}|{BARE_ARRAY}")
_SCANNED_BYTES = 2**20
# Beside a recording, a sheet this short is its notes.
_MOST_NOTE_ROWS = 64
# calamine fills the whole rectangle around a sheet's cells, at several times a text cell's cost.
_CELL_COST = 4


def matches(data: bytes) -> bool:
    return "xl/workbook.xml" in member_names(data)


def read(data: bytes, limits: Limits) -> list[Channel]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    has_errors = check_size(data, limits)
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
        sheets = {
            sheet.name: workbook.get_sheet_by_name(sheet.name).to_python()
            for sheet in workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }
    longest = max(map(_length, sheets.values()), default=0)
    is_notes = {
        name: _length(rows) <= min(_MOST_NOTE_ROWS, longest / 4) for name, rows in sheets.items()
    }
    notes = ["\t".join(row) for name in sheets if is_notes[name] for row in _texts(sheets[name])]
    rate_hz = rate_in_lines(notes)
    tables = {
        name: _channels(rows, has_errors, limits)
        for name, rows in sheets.items()
        if not is_notes[name]
    }
    tables = {name: table for name, table in tables.items() if table}
    return [
        replace(
            _on_sheet(channel, name, alone=len(tables) == 1),
            sample_rate_hz=channel.sample_rate_hz or rate_hz,
        )
        for name, table in tables.items()
        for channel in table
    ]


def check_size(data: bytes, limits: Limits) -> bool:
    """Whether any cell holds an error, once every part is known to be within the limits.

    Two cells in opposite corners of a sheet would otherwise take all memory.
    """
    archive = open_zip(data, limits)
    cells, has_errors = 0, False
    for member in archive.infolist():
        content = read_member(archive, member)
        if b"sheetData" not in content:
            continue
        rows = width = 0
        for start in range(0, len(content), _SCANNED_BYTES):
            if found := _REFERENCE.findall(content, start, start + _SCANNED_BYTES + 64):
                letters, numbers = zip(*found, strict=True)
                width = max(width, *map(_column_number, set(letters)))
                rows = max(rows, *map(int, set(numbers)))
        cells += rows * width
        check_cells(cells * _CELL_COST, limits)
        has_errors |= b' t="e"' in content
    return has_errors


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[:-8:-1]))


def _length(rows: Rows) -> int:
    return max(len(rows), len(rows[0])) if rows else 0


def _on_sheet(channel: Channel, sheet: str, *, alone: bool) -> Channel:
    own = channel.name or str(channel.column)
    aliases = (*channel.aliases, f"{sheet}/{own}", *[sheet] * channel.listed)
    if alone:
        return replace(channel, aliases=aliases)
    return replace(channel, name=f"{sheet}/{own}", aliases=aliases, column=None)


def _channels(rows: Rows, has_errors: bool, limits: Limits) -> list[Channel]:
    if len(rows[0]) > max(len(rows), _MOST_NOTE_ROWS):
        rows = list(zip(*rows, strict=True))
    if has_errors and len(rows[0]) == 1:
        # calamine gives #N/A as an empty cell, which here would pass for an empty row.
        first = next((place for place, row in enumerate(rows) if isinstance(row[0], float)), 0)
        rows = [*rows[:first], *(["#N/A"] if row[0] == "" else row for row in rows[first:])]
    rows = [row for row in rows if any(cell != "" for cell in row)]
    if not rows:
        return []
    middle = len(rows) // 2
    if any(isinstance(cell, str) and _ARRAY_CELL.fullmatch(cell) for cell in rows[-1]):
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_ALL).writerows(_texts(rows))
        return delimited.read(text.getvalue().encode(), limits)
    if len(rows[0]) == 1 and re.search(r"\d[;\t]|\.\d+,|,.*[.,]", str(rows[middle][0])):
        # A CSV file that Excel opened with the wrong separator has each line in one cell.
        return delimited.read("\n".join(str(row[0]) for row in rows).encode(), limits)
    layout = find_layout(_texts(rows[:HEAD_ROWS]), _texts(rows[middle : middle + 50]))
    if layout is None:
        return []
    rows = rows[layout.first_row :]
    rows = rows[: len(rows) - footer_length(_texts(rows[-FOOT_ROWS:]), layout.typed)]
    columns = [
        layout.with_unit(place, column_of_cells(layout.name(place), list(map(_plain, cells))))
        for place, cells in enumerate(zip(*rows, strict=True))
    ]
    return channels_of_sheet(columns, layout.notes)


def _plain(cell: object) -> object:
    if isinstance(cell, float):
        return cell
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="microseconds")
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds():.6f} s"
    return cell


def _texts(rows: Rows) -> list[list[str]]:
    return [[str(_plain(cell)).removesuffix(".0") for cell in row] for row in rows]
