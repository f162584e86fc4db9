"""Delimited text with a whole array in one cell, as historians and databases export a waveform."""

import re

from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_table, occurrences
from spallwatch.recordings.model import Channel
from spallwatch.recordings.tables.columns import column_of_cells
from spallwatch.recordings.tables.headers import Role, parse_heading
from spallwatch.recordings.tables.packets import (
    ARRAY,
    BARE_ARRAY,
    channels_of_packets,
    column_of_array_text,
)
from spallwatch.recordings.text.layout import FOOT_ROWS
from spallwatch.recordings.text.separators import split

_CELL = re.compile(rf'"?({ARRAY})"?|"({BARE_ARRAY})"')
_PLACEHOLDER = "\x1e"
_HEAD_BYTES = 2**14


def channels_of_array_cells(data: bytes, limits: Limits) -> list[Channel] | None:
    """The channels, or None if the table's cells hold no arrays."""
    head = data[:_HEAD_BYTES].decode(errors="replace").rstrip("eE+-,; ")
    # The head may end inside the first array.
    if not _CELL.search(head + '"') and not _CELL.search(head + "]"):
        return None
    check_table(max(occurrences(mark, data) for mark in (b",", b";", b" ", b"|")), 1, limits)
    text = data.decode()
    found = (column_of_array_text(cell[1] or cell[2]) for cell in _CELL.finditer(text))
    lines = [line for line in _CELL.sub(_PLACEHOLDER, text).split("\n") if line.strip(" \t,;|")]
    body = [line for line in lines if _PLACEHOLDER in line]
    if not body:
        return None
    above = lines[: lines.index(body[0])]
    separator = next((mark for mark in "\t;|" if mark in body[0]), ",")
    rows = [split(line, separator) for line in body]
    shapes = {tuple(_PLACEHOLDER in cell for cell in row) for row in rows}
    if len(shapes) > 1 or len(lines) > len(above) + len(body) + FOOT_ROWS:
        return None
    header = split(above[-1], separator) if above else []
    names = [name.strip() or None for name in header] if len(header) == len(rows[0]) else None
    columns = list(zip(names or [None] * len(rows[0]), zip(*rows, strict=True), strict=True))
    fields = [column_of_cells(*each) for each in columns if _PLACEHOLDER not in each[1][0]]
    # A rate is spelled as in a line of settings, where 25,600 is never 25.6.
    rates = [
        f"{name}: {cells[0]}" for name, cells in columns if parse_heading(name).role is Role.RATE
    ]
    fields = [each for each in fields if each.heading.role is not Role.RATE]
    holders = [name for name, cells in columns if _PLACEHOLDER in cells[0]]
    packets = list(found)
    arrays = {
        name or (str(place) if len(holders) > 1 else None): packets[place :: len(holders)]
        for place, name in enumerate(holders)
    }
    return channels_of_packets(fields, arrays, limits, [*above[: -1 if names else None], *rates])
