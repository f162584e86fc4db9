"""JSON and JSON Lines: plain arrays, request bodies, PI Web API, Ignition, InfluxDB and pandas."""

import re
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from pydantic_core import from_json

from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.models.parameters import Parameters
from spallwatch.recordings.budget import (
    DEEPEST_NESTING,
    check_cells,
    check_depth,
    check_table,
    occurrences,
)
from spallwatch.recordings.formats.json_tables import (
    LONGEST_SETTINGS,
    channels_of_stream,
    columns_of_matrix,
    columns_of_records,
    columns_of_rows,
)
from spallwatch.recordings.formats.replies import (
    ERROR_KEYS,
    LIST_KEYS,
    NAME_KEYS,
    error_of,
    join_chunks,
    message_of,
)
from spallwatch.recordings.model import Channel
from spallwatch.recordings.tables.columns import column_of_cells
from spallwatch.recordings.tables.headers import Role, parse_heading
from spallwatch.recordings.tables.packets import (
    ARRAY,
    BARE_ARRAY,
)
from spallwatch.recordings.tables.table import channels_of_table
from spallwatch.recordings.tables.variables import Path, Variables
from spallwatch.recordings.text.dates import is_stamp
from spallwatch.recordings.text.encoding import is_unicode, text_head, to_utf8
from spallwatch.recordings.wording import excerpt, quote

# A CSV file may begin with "[Header]" or "[s]", so the first value must look like JSON too.
_START = re.compile(
    r'\s*(?:```\w*\s+|//.*\n\s*)*(?:\{\s*(?:["\'}/]|$)'
    r'|\[\s*(?:[\[{"\]]|$|-?[\d.]+(?:[eE][-+]?\d+)?\s*[,\]]|null|NaN|-?Infinity|true|false))'
)
_FENCES_AND_COMMENTS = re.compile(rb"^[ \t]*(?:```|//).*", re.MULTILINE)
_TRAILING_COMMA = re.compile(rb",(?=\s{0,200}[\]}])")
_ARRAY_AS_TEXT = re.compile(f'"({ARRAY}|{BARE_ARRAY})"'.encode())
_ARRAY_MARKS = bytes.maketrans(b",;|[]{}()", b" " * 9)
_HEAD_BYTES = 2**14
# A list or an object takes about as much memory as this many cells.
_CONTAINER_COST = 8
_ROW_KEYS = ("rows", "data", "values")
_SAMPLED_ITEMS = 100


def matches(data: bytes) -> bool:
    return bool(_START.match(text_head(data)))


def read(data: bytes, limits: Limits) -> list[Channel]:
    return channels(parse(data, limits), limits)


def parse(data: bytes, limits: Limits) -> object:
    stored, data = data, to_utf8(data)
    if re.search(rb'"[\[{(]? ?(?:[-+\d.eE]++[,;| ]++){15}', data[:_HEAD_BYTES]):
        data = _ARRAY_AS_TEXT.sub(_as_array, data)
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
    if not is_unicode(stored):
        # In Shift JIS, GBK and Big5, half of a character may be the byte of a backslash.
        raise RecordingError(
            f"The JSON is not valid ({excerpt(reason)}), and its encoding is not UTF-8 but a code "
            "page such as Shift JIS. Save it as UTF-8."
        )
    raise RecordingError(f"The JSON is not valid: {excerpt(reason)}. Correct it, or send it whole.")


def _as_array(text: re.Match[bytes]) -> bytes:
    numbers = text[1].translate(_ARRAY_MARKS).lower().replace(b"nan", b"null").split()
    return b"[%b]" % b",".join(b"null" if n == b"null" else b"%r" % float(n) for n in numbers)


def parameters(document: object) -> dict[str, Any]:
    """The keys beside `samples`, but for further series: its times, or a tachometer's pulses."""
    if not isinstance(document, dict) or not isinstance(document.get("samples"), list | dict):
        return {}
    return {
        key: value
        for key, value in document.items()
        if key != "samples" and not _is_series(key, value)
    }


def _is_series(key: str, value: object) -> bool:
    if not isinstance(value, list) or key in Parameters.model_fields:
        return False
    return _role(key) is Role.TIME or len(value) > LONGEST_SETTINGS


def channels(document: object, limits: Limits) -> list[Channel]:
    variables = Variables(limits)
    given = parameters(document)
    if isinstance(document, dict):
        lists = [key for key, value in given.items() if isinstance(value, list)]
        document = {key: value for key, value in document.items() if key not in lists}
    _walk(variables, (), document, 0)
    found = variables.channels()
    if not found and (message := message_of(document)):
        raise RecordingError(_sent_an_error(message))
    if not found:
        raise RecordingError(
            'The JSON holds no samples. Send an array of numbers, or {"samples": [...]}.'
        )
    label = given.get("channel")
    if isinstance(label, str) and not label.isdigit() and sum(each.listed for each in found) == 1:
        # With one channel there is nothing to choose, so `channel` is what the sender calls it.
        return [replace(each, name=label) if each.listed else each for each in found]
    return [replace(each, name=None) if each.name == "samples" else each for each in found]


def _sent_an_error(error: str) -> str:
    return f"The reply holds no samples, but an error: {quote(error)}. Correct the query."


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
        columns = columns_of_records(list(value.values()), variables.limits)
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
    if path and (refusal := _why_no_series(value, path)):
        variables.add_table(path, [Channel(values=np.empty(0), refusal=refusal, failed=True)])
        return
    if (error := error_of(value)) or value.get("partial") is True:
        variables.add_break(path, quote(error) if error else "it is marked as partial")
    names = value.get("columns", value.get("headers"))
    rows_key = next((key for key in _ROW_KEYS if _is_rows(value.get(key))), None)
    if isinstance(names, list) and rows_key:
        names = [name.get("name") if isinstance(name, dict) else name for name in names]
        columns = columns_of_rows(value[rows_key], [str(name) for name in names])
        labels = value.get("index")
        if isinstance(labels, list) and len(labels) == len(value[rows_key]):
            columns.insert(0, column_of_cells("index", labels))
        variables.add_table(path, channels_of_table(columns))
        value = {key: item for key, item in value.items() if not isinstance(item, list)}
    for key, item in value.items():
        # PI wraps everything in `Items`, which says nothing about it.
        if key.lower() not in ERROR_KEYS or not error:
            _walk(variables, path if key == "Items" else (*path, key), item, depth + 1)


def _walk_list(variables: Variables, path: Path, items: list[Any], depth: int) -> None:
    some = items[:: len(items) // _SAMPLED_ITEMS + 1]
    objects = [item for item in some if isinstance(item, dict)]
    if _is_rows(items):
        if len(items) == 1 or any(isinstance(cell, list) for cell in items[0][:1]):
            for place, item in enumerate(items):
                _walk(variables, (*path, *[f"[{place}]"] * (len(items) > 1)), item, depth + 1)
        else:
            variables.add_table(path, channels_of_table(columns_of_matrix(items)))
    elif len(objects) <= len(some) / 2 or all(item.get("IsSystem") for item in objects):
        variables.add_column(path, column_of_cells(None, items))
    elif any(map(_holds_series, objects)) or any(map(_is_failed_stream, objects)):
        items = join_chunks(items)
        if packets := channels_of_stream(items, variables.limits):
            variables.add_table(path, packets)
            return
        for place, item in enumerate(items):
            _walk(variables, (*path, *_item_name(item, place, len(items))), item, depth + 1)
    else:
        variables.add_table(path, channels_of_table(columns_of_records(items, variables.limits)))


def _is_failed_stream(item: dict[str, Any]) -> bool:
    """Whether an object is a sensor's or a query's, and has an error or an empty list of rows."""
    is_stream = any(key in item for key in (*NAME_KEYS, "statement_id", "Items"))
    is_empty = any(item.get(key) == [] for key in LIST_KEYS)
    is_row = any(key.lower() == "value" for key in item) and not is_empty
    return is_stream and not is_row and bool(is_empty or error_of(item)) and not _holds_series(item)


def _why_no_series(item: dict[str, Any], path: Path) -> str | None:
    if not _is_failed_stream(item):
        return None
    error = error_of(item)
    return (
        _sent_an_error(error)
        if error
        else f"The series {quote(path[-1])} is empty: it holds no samples."
    )


def _is_indexed(value: dict[str, Any]) -> bool:
    first = list(islice(value.items(), LONGEST_SETTINGS))
    return len(first) == LONGEST_SETTINGS and all(
        (re.fullmatch(r"[\d.e-]+", key) or is_stamp(key)) and not isinstance(item, list)
        for key, item in first
    )


def _is_rows(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, list) for row in value)


def _holds_series(item: dict[str, Any], depth: int = 0) -> bool:
    """Whether an object in a list is a whole channel, and not one row of a table."""
    check_depth(depth)
    return any(
        (isinstance(value, list) and (len(value) > LONGEST_SETTINGS or _is_nested(key, value)))
        or (isinstance(value, dict) and _holds_series(value, depth + 1))
        for key, value in item.items()
    )


def _is_nested(key: str, value: list[Any]) -> bool:
    return key in LIST_KEYS and bool(value)


def _item_name(item: object, place: int, count: int) -> Path:
    if isinstance(item, dict):
        tags = item.get("tags")
        name = next((item[key] for key in NAME_KEYS if isinstance(item.get(key), str)), None)
        if name:
            return (name, *map(str, tags.values())) if isinstance(tags, dict) else (name,)
    return (f"[{place}]",) if count > 1 else ()
