"""InfluxDB's CSV: one or more tables, each with its own header and perhaps `#` annotations."""

import re
from dataclasses import replace

from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_channels, check_table, occurrences
from spallwatch.recordings.model import Channel, broken_off
from spallwatch.recordings.tables.columns import Column, column_of_text
from spallwatch.recordings.tables.headers import Role, parse_heading
from spallwatch.recordings.tables.table import channels_of_table
from spallwatch.recordings.text.cells import read_cells
from spallwatch.recordings.text.encoding import text_head, to_utf8
from spallwatch.recordings.text.separators import split
from spallwatch.recordings.wording import quote

_HEADER = r'^"?"?,?"?result"?,"?table"?,[^\n]*'
_ERROR = rb"^,?error,reference\n(.*)"
# These describe the query, not the data.
_IGNORED = ("", "result", "table", "_start", "_stop")
# A tag with one of these roles describes a series without naming it.
_KEPT = (Role.QUALITY, Role.UNIT, Role.RATE)


def matches(data: bytes) -> bool:
    return bool(re.search(f"{_HEADER}|{_ERROR.decode()}", text_head(data), re.MULTILINE))


def read(data: bytes, limits: Limits) -> list[Channel]:
    import polars as pl

    data = to_utf8(data)
    error = None
    if failure := re.search(_ERROR, data, re.MULTILINE):
        data = data[: failure.start()]
        error = quote(next(filter(None, split(failure[1].decode(), ",")), ""))
    lines = occurrences(b"\n", data)
    parts = re.split(f"({_HEADER})".encode(), data, flags=re.MULTILINE)
    check_channels(len(parts) // 2)
    frames, tags = [], set()
    every_name: set[str] = set()
    for above, header, body in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
        names = [name.strip() for name in split(header.decode(), ",")]
        every_name.update(names)
        check_table(lines, len(every_name), limits)
        if types := re.search(rb"^#datatype.*", above[-(2**16) :], re.MULTILINE):
            typed = zip(names, types[0].decode().split(","), strict=False)
            tags |= {name for name, kind in typed if kind.strip() == "string"}
        cells = read_cells(body, ",", len(names))
        is_data = pl.nth(names.index("table")).is_not_null() & ~(
            pl.first().fill_null("").str.starts_with("#")
        )
        kept = {name: pl.nth(place) for place, name in enumerate(names) if name not in _IGNORED}
        frames.append(cells.filter(is_data).select(**kept))
    table = pl.concat(frames, how="diagonal") if frames else pl.DataFrame()
    if error and not table.height:
        raise RecordingError(f"InfluxDB sent an error and no samples: {error}. Correct the query.")
    if not table.height:
        raise RecordingError("The InfluxDB result holds no samples: it is empty.")
    # `_field` comes first, so that it names the channel.
    order = sorted(table.columns, key=lambda name: name != "_field")
    columns = []
    for name in order:
        is_tag = name in tags or "_value" in order
        if is_tag and name not in ("_time", "_value") and parse_heading(name).role not in _KEPT:
            columns.append(Column(name=name, text=table[name], role=Role.LABEL))
        else:
            column = column_of_text(name, table[name])
            columns.append(replace(column, role=Role.SIGNAL) if name == "_value" else column)
    channels = channels_of_table(columns)
    return broken_off(channels, error) if error else channels
