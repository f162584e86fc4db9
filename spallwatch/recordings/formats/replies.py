"""What historians' JSON replies have beside their series: errors, pages and chunks."""

from typing import Any

from spallwatch.recordings.tables.headers import Role, parse_heading

NAME_KEYS = ("Name", "name", "Label", "tag", "channel", "id", "Path", "path", "target")
# Under these a reply lists its results, its series or its rows.
LIST_KEYS = ("results", "series", "Items", "samples", "rows", "data", "values")
ERROR_KEYS = frozenset({"error", "errors", "err", "exception", "webexception"})
_IDENTITY_KEYS = (*NAME_KEYS, "WebId", "statement_id", "tags", "columns")
_MESSAGE_KEYS = frozenset({"message", "msg", "detail", "description", "reason"})
_NO_ERROR = frozenset({"", "0", "none", "null", "ok", "no error", "false"})


def error_of(reply: dict[str, Any]) -> str | None:
    """The error that an object reports, in its own words."""
    errors = (_text(value) for key, value in reply.items() if key.lower() in ERROR_KEYS)
    return next((error for error in errors if error and error.lower() not in _NO_ERROR), None)


def message_of(reply: object) -> str | None:
    """What a reply with no samples says for itself."""
    return _text(reply) if isinstance(reply, dict) else None


def _text(value: object) -> str | None:
    if isinstance(value, dict):
        keys = ERROR_KEYS | _MESSAGE_KEYS
        value = [item for key, item in value.items() if key.lower() in keys]
    if isinstance(value, list):
        return next(filter(None, map(_text, value)), None)
    return value.strip() if isinstance(value, str) else None


def join_chunks(items: list[Any]) -> list[Any]:
    """`items`, in which each chunk or page that carries a series on is joined to the one before."""
    joined: list[Any] = []
    latest: dict[str, dict[str, Any]] = {}
    for item in items:
        if not isinstance(item, dict):
            joined.append(item)
            continue
        identity = repr([item.get(key) for key in _IDENTITY_KEYS])
        earlier, key = latest.get(identity), _list_key(item)
        if earlier and key and key == _list_key(earlier) and _carries_on(earlier[key], item[key]):
            earlier[key] += item[key]
            earlier |= {"partial": None} | {name: item[name] for name in item if name != key}
        elif earlier and not key and "statement_id" in item:
            earlier |= item
        else:
            latest[identity] = item | {key: list(item[key])} if key else dict(item)
            joined.append(latest[identity])
    return joined


def _list_key(item: dict[str, Any]) -> str | None:
    return next((key for key in LIST_KEYS if isinstance(item.get(key), list) and item[key]), None)


def _carries_on(earlier: list[Any], later: list[Any]) -> bool:
    """Lists of series always do. Rows do if they begin where the earlier ones end."""
    if isinstance(later[0], dict) and (_list_key(later[0]) or "statement_id" in later[0]):
        return True
    # Pages may overlap by some rows.
    before, middle, first, last = map(
        _time, (earlier[0], earlier[len(earlier) // 2], later[0], later[-1])
    )
    if len({type(each) is str for each in (before, middle, first, last)}) > 1:
        return False
    if None in (before, middle, first, last):
        return False
    return bool(before < middle < first <= last or before > middle > first >= last)


def _time(row: object) -> Any:
    """A row's time as it is written. ISO dates sort as text."""
    cell = None
    if isinstance(row, list) and len(row) > 1:
        cell = row[0]
    elif isinstance(row, dict):
        cell = next((row[key] for key in row if parse_heading(key).role is Role.TIME), None)
    if isinstance(cell, str):
        return cell.removesuffix("Z")
    return cell if isinstance(cell, int | float) else None
