"""The columns of JSON's tables: lists of rows, of records, and of packets."""

from typing import Any

from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.budget import (
    check_channels,
    check_table,
)
from spallwatch.recordings.model import Channel
from spallwatch.recordings.tables.columns import Column, column_of_cells
from spallwatch.recordings.tables.headers import Role, parse_heading
from spallwatch.recordings.tables.packets import (
    SEPARATE_CAPTURES,
    channels_of_packets,
)
from spallwatch.recordings.text.numbers import is_number

# A list this short is settings, and no series.
LONGEST_SETTINGS = 16
_STATUS_KEYS = ("name", "Name", "symbol", "Symbol", "code", "Code", "value")


def columns_of_matrix(rows: list[list[Any]]) -> list[Column]:
    if len(rows[0]) > max(len(rows), LONGEST_SETTINGS):
        check_channels(len(rows))
        if len(set(map(len, rows))) > 1:
            raise RecordingError("The JSON's arrays differ in length. Name each in an object.")
        return [column_of_cells(None, row) for row in rows]
    first = [column_of_cells(None, [cell]) for cell in rows[0]]
    if all(column.values is None for column in first):
        return columns_of_rows(rows[1:], [str(cell) for cell in rows[0]])
    return columns_of_rows(rows, [None] * len(rows[0]))


def columns_of_rows(rows: list[list[Any]], names: list[str] | list[None]) -> list[Column]:
    check_channels(len(names))
    for number, row in enumerate(rows):
        if len(row) != len(names):
            raise RecordingError(
                f"Row {number:,} of the JSON has {len(row):,} values, but its table has "
                f"{len(names):,} columns. Give every row the same number."
            )
    return [column_of_cells(name, [row[at] for row in rows]) for at, name in enumerate(names)]


def _status(cell: object) -> object:
    """Ignition and OPC UA give a status as an object, with a name and a code."""
    if not isinstance(cell, dict):
        return cell
    return next((cell[key] for key in _STATUS_KEYS if key in cell), None)


def columns_of_records(items: list[Any], limits: Limits, prefix: str = "") -> list[Column]:
    records = [item if isinstance(item, dict) else {} for item in items]
    keys = dict.fromkeys(key for record in records for key in record)
    check_table(len(records), len(keys), limits)
    columns = []
    for key in keys:
        cells = [record.get(key) for record in records]
        objects = [cell for cell in cells if isinstance(cell, dict)]
        if objects and parse_heading(key).role is Role.QUALITY:
            cells, objects = list(map(_status, cells)), []
        # {"accel": {"x": 1, "y": 2}} is a group. A state in place of a value is a bad value.
        is_state = any("Name" in each or "code" in each or "name" in each for each in objects)
        if len(objects) == len(cells) and not is_state and not prefix and key.lower() != "value":
            columns += columns_of_records(cells, limits, f"{key}.")
        elif not any(isinstance(cell, list) for cell in cells[:1]):
            columns.append(column_of_cells(prefix + key, cells))
        check_channels(len(columns))
    return columns


def channels_of_stream(items: list[Any], limits: Limits) -> list[Channel]:
    """The channels of objects that are the packets of a stream; none if they are anything else."""
    if len(items) < 2 or not all(isinstance(item, dict) for item in items):
        return []
    packets = [_flattened(item) for item in items]
    keys = [key for key, value in packets[0].items() if _is_numbers(value)]
    if not keys or not all(_is_numbers(packet.get(key)) for packet in packets for key in keys):
        return []
    arrays: dict[str | None, list[Column]] = {
        key: [column_of_cells("value", packet[key]) for packet in packets] for key in keys
    }
    found = channels_of_packets(columns_of_records(packets, limits), arrays, limits)
    is_stream = all(each.refusal != SEPARATE_CAPTURES for each in found)
    return found if is_stream and len(found) < len(items) * len(keys) else []


def _flattened(item: dict[str, Any]) -> dict[str, Any]:
    """An object, with the keys of the objects in it for its own."""
    inner = [value for value in item.values() if isinstance(value, dict)]
    own = {key: value for key, value in item.items() if not isinstance(value, dict)}
    return {key: value for each in (*inner, own) for key, value in each.items()}


def _is_numbers(value: object) -> bool:
    return isinstance(value, list) and any(is_number(str(cell)) for cell in value[:8])
