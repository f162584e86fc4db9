"""Delimited text. Its dialect and layout are found from a few lines; polars splits the rest."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_table, occurrences
from spallwatch.recordings.model import Channel
from spallwatch.recordings.tables.columns import Column, column_of_text
from spallwatch.recordings.tables.table import channels_of_sheet, channels_of_table
from spallwatch.recordings.text.array_cells import channels_of_array_cells
from spallwatch.recordings.text.cells import read_cells, read_numbers, spaces_to_tabs
from spallwatch.recordings.text.encoding import to_utf8
from spallwatch.recordings.text.layout import (
    FOOT_ROWS,
    HEAD_ROWS,
    Layout,
    Row,
    find_layout,
    footer_length,
    is_value,
    usual_width,
)
from spallwatch.recordings.text.numbers import decimal_mark
from spallwatch.recordings.text.rows import channel_rows
from spallwatch.recordings.text.separators import (
    NO_SEPARATOR,
    SPACES,
    commas_are_decimal,
    find_separator,
    split,
    split_head,
)
from spallwatch.recordings.wording import quote

if TYPE_CHECKING:
    import polars as pl

_HEAD_BYTES = 2**19
_BODY_LINES = 16
_LONG_LINE = 640
_COMMENT_ROW = r"^\s*(?:#(?:\s|$|[A-Za-z]{3,}[^!?]*$)|%|//|```)"


def read(data: bytes, limits: Limits) -> list[Channel]:
    data = to_utf8(data)
    if channels := channels_of_array_cells(data, limits):
        return channels
    data = _unquoted(data)
    lines = occurrences(b"\n", data) + 1
    check_table(lines, 1, limits)
    body = _body_lines(data)
    separator = find_separator(body)
    if lines <= HEAD_ROWS and (rows := channel_rows(data, separator, limits)):
        return channels_of_table(*rows)
    head = _head_lines(data)
    body_rows = [split(line, separator) for line in body]
    layout = _layout(head, body_rows, separator)
    if separator == "," and commas_are_decimal(body_rows, _names_above(head, layout)):
        data, separator = _join_pairs(data, layout.first_row, usual_width(body_rows))
        body_rows = [split(line, separator) for line in _body_lines(data)]
        layout = _layout(_head_lines(data), body_rows, separator)
    width = _width(layout, body_rows)
    check_table(lines, width, limits)

    if separator == SPACES:
        data, separator = spaces_to_tabs(data), "\t"
    long = len(data) > _HEAD_BYTES
    if long and (tidy := _tidy_columns(data, separator, layout, body_rows, width)):
        return channels_of_sheet(tidy, layout.notes)
    cells = read_cells(data, separator, width + 1, skip_lines=layout.first_row)
    cells = _without_clutter(cells, layout)
    columns = [
        layout.with_unit(place, column_of_text(layout.name(place), cells.to_series(place)))
        for place in range(width)
    ]
    # One line of words with a number among them is a sentence.
    if len(cells) < 2 and any(column.values is None for column in columns):
        raise _no_numbers(head)
    _refuse_shifted_rows(cells, columns)
    return channels_of_sheet(columns, layout.notes)


def _tidy_columns(
    data: bytes, separator: str, layout: Layout, body: Sequence[Row], width: int
) -> list[Column] | None:
    """A long file of nothing but decimal numbers is read in half the time, never as text."""
    if any(len(row) != width for row in body):
        return None
    marks = {decimal_mark(cells) for cells in zip(*body, strict=True)}
    if marks not in ({"."}, {","}):
        return None
    columns = read_numbers(
        data, separator, width, skip_lines=layout.first_row, decimal_comma="," in marks
    )
    return [
        layout.with_unit(place, Column(name=layout.name(place), values=values))
        for place, values in enumerate(columns or ())
    ]


def _head_lines(data: bytes) -> list[str]:
    lines = data[:_HEAD_BYTES].decode(errors="replace").split("\n")
    return lines[: min(HEAD_ROWS, len(lines) - (len(data) > _HEAD_BYTES) or 1)]


def _body_lines(data: bytes) -> list[str]:
    """Lines with digits from three places in the later part of the file, clear of any header."""
    if len(data) <= _HEAD_BYTES:
        lines = [line for line in data.decode().split("\n") if line.strip(" \t,;")]
        lines = [line for line in lines if re.search(r"\d", line)] or lines
        longest = max(lines, key=len, default="")
        if len(longest) > len(data) / 3 and len(longest) > _LONG_LINE:
            return [longest]
        lines = lines[len(lines) // 2 :]
        return lines[:: len(lines) // (3 * _BODY_LINES) + 1]
    found = []
    for share in (0.5, 0.7, 0.9):
        start = int(len(data) * share)
        lines = data[start : start + 2**16].decode(errors="ignore").split("\n")
        found += [line for line in lines[1:-1] if line.strip(" \t,;")][:_BODY_LINES] or [
            max(lines, key=len)
        ]
    return found


def _layout(head: list[str], rows: Sequence[Row], separator: str) -> Layout:
    layout = find_layout(split_head(head, separator, usual_width(rows)), rows)
    if layout is None:
        raise _no_numbers(head)
    # Names with spaces in them cannot be matched to columns that spaces separate.
    if separator == SPACES and len(layout.names) > max(map(len, rows)):
        return replace(layout, names=())
    return layout


def _no_numbers(head: Sequence[str]) -> RecordingError:
    """A server's error is quoted, since it names the cause."""
    return RecordingError(
        "The file is unreadable: it is text, but holds no samples in rows or columns of numbers. "
        f"It begins {quote(' '.join(head[:8]))}. Send a recording, such as a CSV file with one "
        "sample a row."
    )


def _unquoted(data: bytes) -> bytes:
    """Excel quotes each whole line when it saves a file that it opened with the wrong separator."""
    lines = _body_lines(data) if b'"' in data else []
    if lines and all(re.fullmatch(r'"[^"]*"', line) and not is_value(line) for line in lines):
        return data.replace(b'"', b"")
    return data


def _names_above(head: list[str], layout: Layout) -> int:
    above = [line for line in head[: layout.first_row] if line.strip()]
    return len(layout.names) or (len(split(above[-1], ",")) if above else 0)


def _join_pairs(data: bytes, first_row: int, width: int) -> tuple[bytes, str]:
    """Commas that are decimal marks and separators by turns, with semicolons for the latter."""
    if width == 2:
        return data, NO_SEPARATOR
    *above, body = data.split(b"\n", first_row)
    if len({line.count(b",") for line in body.split(b"\n") if line.strip()}) > 1:
        raise RecordingError(
            "The file uses the comma both as decimal mark and as separator, so its columns cannot "
            "be told apart. Export it with semicolons, or with a decimal point."
        )
    body = re.sub(rb"(,[^,\n]*),", rb"\1;", body)
    return b"\n".join([*(line.replace(b",", b";") for line in above), body]), ";"


def _width(layout: Layout, body: Sequence[Row]) -> int:
    """The header's width if any row keeps to it, so that rows with more cells stand out."""
    if layout.names and len(layout.names) in map(len, body):
        return len(layout.names)
    return max(usual_width(body), len(layout.names), layout.typed[-1] + 1)


def _without_clutter(cells: "pl.DataFrame", layout: Layout) -> "pl.DataFrame":
    """Without empty rows, comments, repeats of the header, and whatever follows the data."""
    import polars as pl

    first = cells.to_series(0)
    # Every such row begins with something that sorts before "+" or after "9", or with nothing.
    low, high = first.min(), first.max()
    tidy = not first.null_count() and isinstance(low, str) and low >= "+" and str(high) < ":"
    if not tidy or first.str.starts_with("/").any():
        blank = pl.all_horizontal(pl.all().str.strip_chars().fill_null("") == "")
        if cells.width == 2:
            # In a single column, pandas writes a missing value as "".
            blank &= pl.first().ne_missing("")
        clutter = blank | pl.first().str.contains(_COMMENT_ROW).fill_null(False)
        if name := layout.name(layout.typed[-1]):
            repeated = pl.nth(layout.typed[-1]).str.strip_chars() == name
            clutter |= repeated.fill_null(False) & pl.lit(not is_value(name))
        cells = cells.filter(~clutter)
    foot = [[cell or "" for cell in row] for row in cells.tail(FOOT_ROWS).rows()]
    return cells.head(len(cells) - footer_length(foot, layout.typed))


def _refuse_shifted_rows(cells: "pl.DataFrame", columns: Sequence[Column]) -> None:
    """A row with one number too many has had a number split, or two lines joined."""
    import polars as pl

    extra = cells.to_series(len(columns))
    if extra.null_count() == len(extra):
        return
    # After a column of text, the surplus number shows there and pushes the text out.
    last = columns[-1].values
    is_text = last is None or np.isnan(last).mean() > 0.2
    suspect = cells.to_series(len(columns) - 1) if is_text else extra
    is_number = suspect.str.strip_chars().cast(pl.Float64, strict=False).is_not_null()
    shifted = is_number & (extra.str.strip_chars().fill_null("") != "")
    # Instruments put a start and an increment, or other notes, at the end of the first row.
    if shifted.slice(1).any():
        raise RecordingError(
            f"Data row {shifted.slice(1).arg_true()[0] + 2:,} has more cells than the table's "
            f"{len(columns)} columns. If a number there has a comma in it, quote it or export "
            "with semicolons."
        )
