"""LabVIEW's text measurement files: delimited text, with a header for each segment.

lvm_read fails on special blocks and on a decimal comma in older files, and converts cell by cell.
The tests use it as a reference. No cache of any kind is read or written.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_channels, check_table, occurrences
from spallwatch.recordings.model import Channel, Clock
from spallwatch.recordings.repair.segments import Segment, why_not_joined
from spallwatch.recordings.repair.waveform import EMPTY, SPECTRUM
from spallwatch.recordings.tables.columns import column_of_text
from spallwatch.recordings.tables.metadata import rate_of_interval, rounding_of_rate
from spallwatch.recordings.text.cells import read_cells
from spallwatch.recordings.text.encoding import text_head, to_utf8

_SPECIAL = re.compile(
    rb"\n\*\*\*Start_Special\*\*\*.*?(?:\n\*\*\*End_Special\*\*\*[^\n]*|\Z)", re.S
)
_NAMES = re.compile(rb"\nX_Value[\t,;][^\n]*")
_NEXT_HEADER = re.compile(rb"\n(?:Channels|Notes|Test_\w+|UUT_\w+|LabVIEW Measurement)\b")
_ESCAPE = re.compile(r"\\([0-9A-F]{2})")
_MOST_SEGMENTS = 10_000


@dataclass(frozen=True)
class _Piece:
    """One channel in one segment. `start_s` is the time of day of its first sample."""

    channel: Channel
    start_s: float | None


def matches(data: bytes) -> bool:
    return text_head(data).lstrip().startswith("LabVIEW Measurement")


def read(data: bytes, limits: Limits) -> list[Channel]:
    data = _SPECIAL.sub(b"", to_utf8(data))
    pieces: dict[tuple[str | None, int], list[_Piece]] = {}
    lines = occurrences(b"\n", data)
    for header, names, body, separator in _segments(data):
        check_table(lines, len(names), limits)
        seen: list[str | None] = []
        for piece in _pieces(header, names, body, separator):
            pieces.setdefault((piece.channel.name, seen.count(piece.channel.name)), []).append(
                piece
            )
            seen.append(piece.channel.name)
        check_channels(len(pieces))
    if not pieces:
        raise RecordingError("The LVM file holds no samples: it has no X_Value line or no rows.")
    return [_joined(each) for each in pieces.values()]


def _segments(data: bytes) -> Iterator[tuple[dict[str, list[str]], list[str], bytes, str]]:
    position = 0
    header: dict[str, list[str]] = {}
    for count, found in enumerate(_NAMES.finditer(data)):
        if count == _MOST_SEGMENTS:
            raise RecordingError(
                f"The LVM file has over {_MOST_SEGMENTS:,} segments. Save it with one header only."
            )
        separator = chr(found[0][len(b"\nX_Value")])
        for line in data[position : found.start()].decode().split("\n"):
            key, *values = line.split(separator)
            header[key] = values
        following = _NAMES.search(data, found.end())
        end = following.start() if following else len(data)
        ending = _NEXT_HEADER.search(data, found.end(), end)
        position = ending.start() if ending else end
        names = found[0].decode().strip().split(separator)
        yield header, names, data[found.end() + 1 : position], separator


def _pieces(
    header: dict[str, list[str]], names: list[str], body: bytes, separator: str
) -> Iterator[_Piece]:
    import polars as pl

    if not body.strip():
        return
    cells = read_cells(body, separator, len(names), quoted=False)
    cells = cells.filter(pl.any_horizontal(pl.all().is_not_null()))
    clock = None
    for place, name in enumerate(names):
        if name == "Comment" and place == len(names) - 1:
            break
        column = column_of_text("value", cells.to_series(place))
        values = np.full(len(cells), np.nan) if column.values is None else column.values
        if name == "X_Value":
            clock = Clock(ticks=values, tick_s=1.0) if np.isfinite(values).any() else None
            continue
        # A header's values stand above their channels, after the key's own cell.
        field = {key: row[place - 1].strip() for key, row in header.items() if len(row) >= place}
        filled = np.flatnonzero(~column.empty_cells())
        end = int(filled[-1]) + 1 if len(filled) else 0
        interval = field.get("Delta_X", "")
        rate_hz = rate_of_interval(_number(interval) or 0)
        own_clock = _own_clock(clock, end, header, place, interval)
        channel = Channel(
            values=values[:end],
            name=_unescaped(name).strip() or None,
            unit=_unescaped(field.get("Y_Unit_Label", "")) or None,
            sample_rate_hz=rate_hz,
            rate_rounding=rounding_of_rate([interval], rate_hz),
            clock=own_clock,
            refusal=SPECTRUM if field.get("X_Dimension", "").startswith("Freq") else None,
        )
        yield _Piece(channel, _start(field))


def _own_clock(
    clock: Clock | None, end: int, header: dict[str, list[str]], place: int, interval: str
) -> Clock | None:
    """A single X column is the first channel's, and fits only others with the same interval."""
    shared = header.get("X_Columns", [""])[:1] != ["Multi"]
    if clock is None or (shared and place > 1 and header.get("Delta_X", [""])[:1] != [interval]):
        return None
    ticks = clock.ticks[:end]
    if _number(interval) == 1 and (np.diff(ticks) == 1).all():
        return None
    return replace(clock, ticks=ticks)


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _start(field: dict[str, str]) -> float | None:
    found = re.fullmatch(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)", field.get("Time", ""))
    if not found:
        return None
    return int(found[1]) * 3600 + int(found[2]) * 60 + (_number(found[3]) or 0)


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)


def _joined(pieces: list[_Piece]) -> Channel:
    """Segments that follow each other without a break are one recording."""
    filled = [piece for piece in pieces if len(piece.channel.values)]
    if not filled:
        return replace(pieces[0].channel, refusal=EMPTY)
    first = filled[0].channel
    values = np.concatenate([piece.channel.values for piece in filled])
    clocks = [piece.channel.clock.ticks for piece in filled if piece.channel.clock]
    clock = None
    if len(clocks) == len(filled):
        ticks = np.concatenate(clocks)
        restarts = np.diff(ticks) < 0
        # With relative time, X starts again at every write, so only the first run gives the rate.
        if restarts.any() and first.sample_rate_hz:
            ticks[np.argmax(restarts) + 1 :] = np.nan
        clock = Clock(ticks=ticks, tick_s=1.0)
    broken = _break(filled)
    return replace(
        first, values=values, clock=clock, refusal=first.refusal or broken, failed=bool(broken)
    )


def _break(pieces: list[_Piece]) -> str | None:
    segments: list[Segment] = []
    first_sample = 0
    start_s: float | None = None
    for piece in pieces:
        # Only the time of day is read, so it may have passed midnight.
        earlier_s, start_s = start_s or 0, piece.start_s
        if start_s is not None:
            start_s = earlier_s + (start_s - earlier_s) % 86_400
        channel = piece.channel
        segments.append(
            Segment(first_sample, channel.sample_rate_hz, start_s, channel.rate_rounding)
        )
        first_sample += len(channel.values)
    return why_not_joined(segments)
