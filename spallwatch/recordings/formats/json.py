"""JSON and JSON Lines: plain arrays, request bodies, PI Web API, Ignition, InfluxDB and pandas."""

import re
from dataclasses import replace
from itertools import islice
from typing import Any

from pydantic_core import from_json

from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.budget import (
    DEEPEST_NESTING,
    check_cells,
    check_channels,
    check_depth,
    check_table,
    occurrences,
)
from spallwatch.recordings.model import Channel
from spallwatch.recordings.tables.columns import Column, column_of_cells
from spallwatch.recordings.tables.headers import Role, parse_heading
from spallwatch.recordings.tables.table import channels_of_table
from spallwatch.recordings.tables.variables import Path, Variables
from spallwatch.recordings.text.dates import is_stamp
from spallwatch.recordings.text.encoding import text_head, to_utf8
from spallwatch.recordings.wording import excerpt

# A CSV file may begin with "[Header]" or "[s]", so the first value must look like JSON too.
_START = re.compile(
    r'\s*(?:```\w*\s+|//.*\n\s*)*(?:\{\s*(?:["\'}/]|$)'
    r'|\[\s*(?:[\[{"\]]|$|-?[\d.]+(?:[eE][-+]?\d+)?\s*[,\]]|null|NaN|-?Infinity|true|false))'
)
_FENCES_AND_COMMENTS = re.compile(rb"^[ \t]*(?:```|//).*", re.MULTILINE)
_TRAILING_COMMA = re.compile(rb",(?=\s{0,200}[\]}])")
# A list or an object takes about as much memory as this many cells.
_CONTAINER_COST = 8
_ROW_KEYS = ("rows", "data", "values")
_NAME_KEYS = ("Name", "name", "Label", "tag", "channel", "id", "Path", "path", "target")
_SAMPLED_ITEMS = 100
_LONGEST_SETTINGS = 16


def matches(data: bytes) -> bool:
    return bool(_START.match(text_head(data)))


def read(data: bytes, limits: Limits) -> list[Channel]:
    return channels(parse(data, limits), limits)


def parse(data: bytes, limits: Limits) -> object:
    data = to_utf8(data)
    check_table(occurrences(b",", data), 1, limits)
    check_cells(_CONTAINER_COST * (occurrences(b"[", data) + occurrences(b"{", data)), limits)
    try:
        return from_json(data, cache_strings="keys")
    except ValueError as error:
        reason = str(error)
    if "recursion limit" in reason:
        check_depth(DEEPEST_NESTING + 1)
    # What a person or a logger adds: comments, a last comma, or one document a line.
    tidied = _TRAILING_COMMA.sub(b"", _FENCES_AND_COMMENTS.sub(b"", data)).strip()
    for attempt in (tidied, b"[%b]" % re.sub(rb",?\n\s*", b",", tidied).rstrip(b",")):
        try:
            return from_json(attempt, cache_strings="keys")
        except ValueError:
            continue
    raise RecordingError(f"The JSON is not valid: {excerpt(reason)}. Correct it, or send it whole.")


def parameters(document: object) -> dict[str, Any]:
    """The keys beside `samples`, but for a list of the samples' times."""
    if not isinstance(document, dict) or not isinstance(document.get("samples"), list | dict):
        return {}
    return {
        key: value
        for key, value in document.items()
        if key != "samples" and not (isinstance(value, list) and _role(key) is Role.TIME)
    }


def channels(document: object, limits: Limits) -> list[Channel]:
    variables = Variables(limits)
    given = parameters(document)
    _walk(variables, (), document, 0)
    found = variables.channels()
    if not found:
        raise RecordingError(
            'The JSON holds no samples. Send an array of numbers, or {"samples": [...]}.'
        )
    label = given.get("channel")
    if isinstance(label, str) and not label.isdigit() and sum(each.listed for each in found) == 1:
        # With one channel there is nothing to choose, so `channel` is what the sender calls it.
        return [replace(each, name=label) if each.listed else each for each in found]
    return [replace(each, name=None) if each.name == "samples" else each for each in found]


def _role(key: str) -> Role:
    return parse_heading(key).role


def _walk(variables: Variables, path: Path, value: object, depth: int) -> None:
    variables.visit()
    check_depth(depth)
    if isinstance(value, dict):
        _walk_object(variables, path, value, depth)
    elif not isinstance(value, list):
        variables.add_setting(path, value)
    elif value:
        _walk_list(variables, path, value, depth)


def _walk_object(variables: Variables, path: Path, value: dict[str, Any], depth: int) -> None:
    if _is_indexed(value) and all(isinstance(item, dict) for item in value.values()):
        index = column_of_cells("index", list(value))
        columns = _records(list(value.values()), variables.limits)
        variables.add_table(path, channels_of_table([index, *columns]))
        return
    if _is_indexed(value):
        # pandas writes a column as {"0": 0.1, "1": 0.2}, or by time stamp.
        keys = column_of_cells("", list(value))
        variables.add_column(path, column_of_cells(None, list(value.values())))
        if keys.values is not None and not variables.has((*path[:-1], "index")):
            is_time = keys.dated or keys.values.max() - keys.values.min() != len(value) - 1
            role = Role.TIME if is_time or keys.values.min() > 1e9 else Role.INDEX
            variables.add_column((*path[:-1], "index"), replace(keys, role=role))
        return
    names = value.get("columns", value.get("headers"))
    rows_key = next((key for key in _ROW_KEYS if _is_rows(value.get(key))), None)
    if isinstance(names, list) and rows_key:
        names = [name.get("name") if isinstance(name, dict) else name for name in names]
        columns = _transposed(value[rows_key], [str(name) for name in names])
        labels = value.get("index")
        if isinstance(labels, list) and len(labels) == len(value[rows_key]):
            columns.insert(0, column_of_cells("index", labels))
        variables.add_table(path, channels_of_table(columns))
        value = {key: item for key, item in value.items() if not isinstance(item, list)}
    for key, item in value.items():
        # PI wraps everything in `Items`, which says nothing about it.
        _walk(variables, path if key == "Items" else (*path, key), item, depth + 1)


def _walk_list(variables: Variables, path: Path, items: list[Any], depth: int) -> None:
    some = items[:: len(items) // _SAMPLED_ITEMS + 1]
    objects = [item for item in some if isinstance(item, dict)]
    if _is_rows(items):
        if len(items) == 1 or any(isinstance(cell, list) for cell in items[0][:1]):
            for place, item in enumerate(items):
                _walk(variables, (*path, *[f"[{place}]"] * (len(items) > 1)), item, depth + 1)
        else:
            variables.add_table(path, channels_of_table(_matrix(items)))
    elif len(objects) <= len(some) / 2 or all(item.get("IsSystem") for item in objects):
        variables.add_column(path, column_of_cells(None, items))
    elif any(map(_holds_series, objects)):
        for place, item in enumerate(items):
            _walk(variables, (*path, *_item_name(item, place, len(items))), item, depth + 1)
    else:
        variables.add_table(path, channels_of_table(_records(items, variables.limits)))


def _is_indexed(value: dict[str, Any]) -> bool:
    first = list(islice(value.items(), _LONGEST_SETTINGS))
    return len(first) == _LONGEST_SETTINGS and all(
        (re.fullmatch(r"[\d.e-]+", key) or is_stamp(key)) and not isinstance(item, list)
        for key, item in first
    )


def _is_rows(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, list) for row in value)


def _holds_series(item: dict[str, Any], depth: int = 0) -> bool:
    """Whether an object in a list is a whole channel, and not one row of a table."""
    check_depth(depth)
    return any(
        (isinstance(value, list) and (len(value) > _LONGEST_SETTINGS or _is_nested(key, value)))
        or (isinstance(value, dict) and _holds_series(value, depth + 1))
        for key, value in item.items()
    )


def _is_nested(key: str, value: list[Any]) -> bool:
    return key in ("Items", "series", "samples", *_ROW_KEYS) and bool(value)


def _item_name(item: object, place: int, count: int) -> Path:
    if isinstance(item, dict):
        tags = item.get("tags")
        name = next((item[key] for key in _NAME_KEYS if isinstance(item.get(key), str)), None)
        if name:
            return (name, *map(str, tags.values())) if isinstance(tags, dict) else (name,)
    return (f"[{place}]",) if count > 1 else ()


def _matrix(rows: list[list[Any]]) -> list[Column]:
    if len(rows[0]) > max(len(rows), _LONGEST_SETTINGS):
        check_channels(len(rows))
        if len(set(map(len, rows))) > 1:
            raise RecordingError("The JSON's arrays differ in length. Name each in an object.")
        return [column_of_cells(None, row) for row in rows]
    first = [column_of_cells(None, [cell]) for cell in rows[0]]
    if all(column.values is None for column in first):
        return _transposed(rows[1:], [str(cell) for cell in rows[0]])
    return _transposed(rows, [None] * len(rows[0]))


def _transposed(rows: list[list[Any]], names: list[str] | list[None]) -> list[Column]:
    check_channels(len(names))
    for number, row in enumerate(rows):
        if len(row) != len(names):
            raise RecordingError(
                f"Row {number:,} of the JSON has {len(row):,} values, but its table has "
                f"{len(names):,} columns. Give every row the same number."
            )
    return [column_of_cells(name, [row[at] for row in rows]) for at, name in enumerate(names)]


def _records(items: list[Any], limits: Limits, prefix: str = "") -> list[Column]:
    records = [item if isinstance(item, dict) else {} for item in items]
    keys = dict.fromkeys(key for record in records for key in record)
    check_table(len(records), len(keys), limits)
    columns = []
    for key in keys:
        cells = [record.get(key) for record in records]
        objects = [cell for cell in cells if isinstance(cell, dict)]
        # {"accel": {"x": 1, "y": 2}} is a group. A state in place of a value is a bad value.
        is_state = any("Name" in each or "code" in each or "name" in each for each in objects)
        if len(objects) == len(cells) and not is_state and not prefix and key.lower() != "value":
            columns += _records(cells, limits, f"{key}.")
        elif not any(isinstance(cell, list) for cell in cells[:1]):
            columns.append(column_of_cells(prefix + key, cells))
        check_channels(len(columns))
    return columns
