"""Parquet, through polars. Its footer is read first, to learn how far the file would expand."""

import io
import struct
from typing import TYPE_CHECKING, Any

from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_bytes, check_depth, check_table
from spallwatch.recordings.model import Channel
from spallwatch.recordings.tables.columns import Column, column_of_array, column_of_text
from spallwatch.recordings.tables.packets import channels_of_packets
from spallwatch.recordings.tables.table import channels_of_table

if TYPE_CHECKING:
    import polars as pl

_LONGEST_FOOTER = 2**22
# Field numbers in parquet.thrift.
_NUM_ROWS, _ROW_GROUPS, _COLUMNS, _META_DATA, _NUM_VALUES, _UNCOMPRESSED_SIZE = 3, 4, 1, 3, 5, 6


def matches(data: bytes) -> bool:
    return data.startswith(b"PAR1") and (data.endswith(b"PAR1") or data[4:5] == b"\x15")


def read(data: bytes, limits: Limits) -> list[Channel]:
    import polars as pl

    _check_footer(data, limits)
    frame = pl.read_parquet(io.BytesIO(data))
    metadata = pl.read_parquet_metadata(io.BytesIO(data))
    notes = [f"{key}: {value}" for key, value in metadata.items() if key != "ARROW:schema"]
    fields = [_column(series) for series in frame if not series.dtype.is_nested()]
    lists = [series for series in frame if isinstance(series.dtype, pl.List | pl.Array)]
    if not lists:
        return channels_of_table([column for column in fields if len(column)], notes)
    arrays: dict[str | None, list[Column]] = {
        series.name: [
            _column(pl.Series([], dtype=pl.Float64) if each is None else each) for each in series
        ]
        for series in lists
    }
    return channels_of_packets(fields, arrays, limits, notes)


def _column(series: "pl.Series") -> Column:
    import polars as pl

    name = "index" if series.name.startswith("__index_level_") else series.name
    if series.dtype == pl.Time:
        series = series.cast(pl.Int64).cast(pl.Duration("ns"))
    elif series.dtype.is_decimal():
        series = series.cast(pl.Float64)
    if series.dtype.is_numeric() or series.dtype.is_temporal():
        return column_of_array(name, series.to_numpy())
    return column_of_text(name, series.cast(pl.String, strict=False))


def _check_footer(data: bytes, limits: Limits) -> None:
    (length,) = struct.unpack_from("<I", data, len(data) - 8)
    if not data.endswith(b"PAR1") or length > min(len(data) - 12, _LONGEST_FOOTER):
        raise ValueError("No footer")
    footer = _struct(io.BytesIO(data[-8 - length : -8]), 0)
    values: dict[int, int] = {}
    size = 0
    for group in footer[_ROW_GROUPS]:
        for place, chunk in enumerate(group[_COLUMNS]):
            values[place] = values.get(place, 0) + abs(chunk[_META_DATA][_NUM_VALUES])
            size += abs(chunk[_META_DATA][_UNCOMPRESSED_SIZE])
    check_bytes(size, limits)
    rows = sum(abs(group[_NUM_ROWS]) for group in footer[_ROW_GROUPS])
    check_table(max(abs(footer[_NUM_ROWS]), rows, *values.values()), max(len(values), 1), limits)


# Thrift's compact protocol, as far as a footer uses it. polars shows none of these sizes.


def _varint(file: io.BytesIO) -> int:
    number = 0
    for shift in range(0, 70, 7):
        byte = file.read(1)[0]
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return number


def _signed(file: io.BytesIO) -> int:
    number = _varint(file)
    return (number >> 1) ^ -(number & 1)


def _struct(file: io.BytesIO, depth: int) -> dict[int, Any]:
    fields, number = {}, 0
    while header := file.read(1)[0]:
        number = number + (header >> 4) if header >> 4 else _signed(file)
        kind = header & 0x0F
        fields[number] = kind == 1 if kind in (1, 2) else _value(file, kind, depth + 1)
    return fields


def _value(file: io.BytesIO, kind: int, depth: int) -> Any:
    check_depth(depth)
    match kind:
        case 1 | 2 | 3:
            return file.read(1)[0]
        case 4 | 5 | 6:
            return _signed(file)
        case 7:
            return struct.unpack("<d", file.read(8))[0]
        case 8:
            return file.read(_varint(file))
        case 9 | 10:
            header = file.read(1)[0]
            length = _varint(file) if header >> 4 == 15 else header >> 4
            return [_value(file, header & 0x0F, depth + 1) for _ in range(length)]
        case 12:
            return _struct(file, depth)
    raise ValueError("Unknown Thrift type")
