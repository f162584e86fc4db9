"""The Universal File Format's data set 58, as text or binary (58b).

pyuff reads only from a path, fails on a padded last line of doubles, and does not compare the
values that it finds with the number that the header declares. The tests use it as a reference.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_channels, check_samples
from spallwatch.recordings.model import Channel, Clock, as_floats
from spallwatch.recordings.repair.waveform import SPECTRUM
from spallwatch.recordings.tables.headers import fold, tick_seconds
from spallwatch.recordings.tables.metadata import rate_of_interval
from spallwatch.recordings.text.encoding import decode
from spallwatch.recordings.wording import cut_short

_END = rb"(?:\r\n|\n|\r)"
_OPENING = re.compile(
    rb"(?:\xef\xbb\xbf)?\s{0,200}-1 {0,80}%b {1,5}(\d{2,4})[b ]?.{0,80}?%b" % (_END, _END)
)
_DATA_SET = re.compile(rb" {0,4}-1 {0,80}%b {0,4}58(b[^\r\n]{0,80}| {0,80})%b" % (_END, _END), re.I)
_LINE = re.compile(rb"([^\r\n]{0,200})%b" % _END)
_CLOSING = re.compile(rb"[\r\n] {0,4}-1 {0,80}(?:[\r\n]|\Z)")
# Fixed-width fields run together when a value is negative.
_JOINED = re.compile(rb"(?<=\d)-(?=\d?\.)")
_HEADER_LINES = 11
# Codes from the definition of data set 58.
_TIME_FUNCTIONS = (0, 1)
_SINGLE, _DOUBLE = 2, 4
_FREQUENCY_AXIS = 18
_IEEE = 2
_DIRECTIONS = {1: "X", 2: "Y", 3: "Z", 4: "RX", 5: "RY", 6: "RZ"}
_BLOCK_BYTES = 2**22


def matches(data: bytes) -> bool:
    """A column of integers can begin with -1 too, but has no words."""
    found = _OPENING.match(data)
    if not found or b"    -1" not in found[0]:
        return False
    return bool(re.search(rb"[A-Za-z]", data[:2000]))


def read(data: bytes, limits: Limits) -> list[Channel]:
    channels: list[Channel] = []
    for channel in _data_sets(data, limits):
        channels.append(channel)
        check_channels(len(channels))
    if not channels:
        raise RecordingError("The UFF file has no data set 58. Export the time history as one.")
    names = [channel.name for channel in channels]
    if len(set(names)) < len(names):
        # Some analysers give every function one title, and only the measuring point differs.
        return [replace(each, name=" ".join(each.aliases[-2:]).strip()) for each in channels]
    return channels


def _data_sets(data: bytes, limits: Limits) -> Iterator[Channel]:
    position = 0
    while opening := _DATA_SET.search(data, position):
        position, header = opening.end(), []
        for _ in range(_HEADER_LINES):
            line = _LINE.match(data, position)
            if not line:
                raise ValueError("The header is cut short")
            header.append(decode(line[1]))
            position = line.end()
        kind, declared, even = map(int, _record_7(header[6])[:3])
        check_samples(declared, limits)
        if opening[1].strip():
            values, position = _binary(data, position, opening[1], kind, declared, even)
        else:
            closing = _CLOSING.search(data, position - 1)
            end = closing.start() if closing else max(data.rfind(b"\n"), position)
            values = _text(data, position, end)
            position = closing.end() if closing else len(data)
        yield _channel(header, values, kind, max(declared, 0), even)


def _record_7(line: str) -> list[str]:
    """Data type, length, spacing, start and step: by width where spaces do not part them."""
    line = line.upper().replace("D", "E").replace(",", ".")
    fields = line.split()
    return fields if len(fields) == 6 else [line[a:b] for a, b in pairwise((0, 10, 20, 30, 43, 56))]


def _binary(
    data: bytes, start: int, line: bytes, kind: int, declared: int, even: int
) -> tuple[FloatArray, int]:
    byte_order, float_format, _, size = (int(field) for field in line[1:].split()[:4])
    if float_format != _IEEE:
        raise RecordingError("The UFF file holds DEC or IBM floats. Export it as text or IEEE.")
    order = "<" if byte_order == 1 else ">"
    dtype = np.dtype(f"{order}f{8 if kind == _DOUBLE else 4}")
    if not even and size == declared * dtype.itemsize:
        # pyuff counts the bytes of the values, and leaves out those of their times.
        size *= 2
    body = memoryview(data)[start : start + max(size, 0)]
    if kind == _DOUBLE and size == 12 * declared:
        # Unevenly spaced doubles, each after its time in single precision.
        pairs = np.frombuffer(body, f"{order}f4,{order}f8", len(body) // 12)
        return np.column_stack([pairs["f0"], pairs["f1"]]).ravel(), start + len(body)
    return as_floats(np.frombuffer(body, dtype, len(body) // dtype.itemsize)), start + len(body)


def _text(data: bytes, start: int, end: int) -> FloatArray:
    blocks = [np.empty(0)]
    while start < end:
        stop = data.find(b"\n", start + _BLOCK_BYTES, end) + 1 or end
        text = data[start:stop].translate(bytes.maketrans(b"Dd,", b"Ee."))
        try:
            blocks.append(np.array(text.split(), np.float64))
        except ValueError:
            blocks.append(np.array(_JOINED.sub(b" -", text).split(), np.float64))
        start = stop
    return np.concatenate(blocks)


def _channel(header: list[str], values: FloatArray, kind: int, declared: int, even: int) -> Channel:
    title, point = _label(header[0]), _point(header[5])
    axis_unit = _label(header[7][47:])
    channel = Channel(
        values=np.empty(0),
        name=title or point or None,
        aliases=(_label(header[5][30:41]), _label(header[8][26:46]), title, point),
        unit=_label(header[8][47:]) or None,
    )
    over_frequency = int(header[7].split()[0]) == _FREQUENCY_AXIS or fold(axis_unit) == "hz"
    is_complex = kind not in (_SINGLE, _DOUBLE)
    if int(header[5].split()[0]) not in _TIME_FUNCTIONS or over_frequency or is_complex:
        return replace(channel, refusal=SPECTRUM)
    tick_s = tick_seconds(axis_unit) or 1.0
    # The last line may be filled up with zeros, which the declared length leaves out.
    if even:
        interval = float(_record_7(header[6])[4])
        rate_hz = rate_of_interval(interval * tick_s)
        channel = replace(channel, values=values[:declared], sample_rate_hz=rate_hz)
    else:
        pairs = values[: min(2 * declared, len(values) // 2 * 2)].reshape(-1, 2)
        clock = Clock(ticks=pairs[:, 0], tick_s=tick_s)
        channel = replace(channel, values=pairs[:, 1], clock=clock)
    found = len(channel.values)
    if values[declared * (1 if even else 2) :].any():
        surplus = f"The UFF file holds more values than the {declared:,} that it declares"
        return replace(channel, warnings=(f"{surplus}, so it may be damaged. Those are left out.",))
    return replace(channel, warnings=(cut_short(found),)) if found < declared else channel


def _label(text: str) -> str:
    return "" if fold(text) == "none" else text.strip()


def _point(line: str) -> str:
    """The response's node and direction, as in 12+Z."""
    found = re.fullmatch(r"\s*([1-9]\d*)\s+(-?)(\d)\s*", line[41:55])
    if not found:
        return ""
    direction = _DIRECTIONS.get(int(found[3]))
    return found[1] + (f"{found[2] or '+'}{direction}" if direction else "")
