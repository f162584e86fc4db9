"""Delimited text that has one channel a row."""

from typing import TYPE_CHECKING

from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_cells, check_table, occurrences
from spallwatch.recordings.tables.columns import Column, column_of_text
from spallwatch.recordings.text.cells import read_cells, spaces_to_tabs
from spallwatch.recordings.text.layout import is_value
from spallwatch.recordings.text.numbers import is_bad_value, is_number
from spallwatch.recordings.text.separators import NO_SEPARATOR, SPACES, split

if TYPE_CHECKING:
    import polars as pl

# With more cells in a line than this and than it has lines, a file has one channel a row.
_WIDEST_TABLE = 64
_MOST_ROW_CHANNELS = 256


def channel_rows(
    data: bytes, separator: str, limits: Limits
) -> tuple[list[Column], list[str]] | None:
    """The columns and notes of a file that has one channel a row, or None for any other."""
    if separator == NO_SEPARATOR:
        return None
    check_cells(occurrences(separator.encode(), data), limits)
    lines = [line for line in data.split(b"\n") if line.strip()]
    if separator == SPACES:
        lines, separator = [spaces_to_tabs(line.strip()) for line in lines], "\t"
    mark = separator.encode()
    widths = [line.count(mark) + 1 for line in lines]
    numeric = [_is_numeric(line, separator) for line in lines]
    rows = [
        place for place, width in enumerate(widths) if numeric[place] and width > max(widths) / 2
    ]
    only_line = len(rows) == 1 and widths.count(widths[rows[0]]) == 1
    if not rows or len(rows) > _MOST_ROW_CHANNELS:
        return None
    if not only_line and max(widths) <= max(_WIDEST_TABLE, len(rows)):
        return None
    check_table(max(widths), len(rows), limits)
    columns = []
    for place in rows:
        line = lines[place].rstrip(mark + b" ")
        if line.startswith(b'"') and b'","' in line:
            line = line.replace(b'"' + mark + b'"', b"\n").replace(b'"', b"")
        else:
            line = line.replace(mark, b"\n")
        cells = read_cells(line, NO_SEPARATOR, 1).to_series()
        labels = [cell or "" for cell in cells.head(8)]
        start = next((at for at, cell in enumerate(labels) if _starts_row(cell, labels)), 0)
        name = " ".join(label for label in labels[:start] if not is_value(label)).strip()
        padding = max(widths) - len(cells) + start if len(rows) > 1 else 0
        columns.append((name or None, cells.slice(start).extend_constant(None, padding)))
    length = max(len(cells) - _trailing_nulls(cells) for _, cells in columns)
    notes = [line[:500].decode(errors="replace") for line in lines[: rows[0]]]
    return [column_of_text(name, cells.head(length)) for name, cells in columns], notes


def _trailing_nulls(cells: "pl.Series") -> int:
    return cells.reverse().is_not_null().arg_max() or 0


def _starts_row(cell: str, first_cells: list[str]) -> bool:
    """A label or a single time stamp may come before a row's samples."""
    return (
        is_number(cell) or is_bad_value(cell) or (is_value(cell) and not is_number(first_cells[-1]))
    )


def _is_numeric(line: bytes, separator: str) -> bool:
    cells = split(line[:400].decode(errors="replace"), separator)
    return sum(map(is_value, cells)) > len(cells) / 2
