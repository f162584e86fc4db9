"""What is logged and sent when a point's state, priority or data status changes."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

from spallwatch.models.base import Model
from spallwatch.models.points import (
    DataStatus,
    DataStatusChange,
    EventType,
    LogEntry,
    Point,
    PointState,
    Priority,
    PriorityChange,
    StateChange,
)
from spallwatch.settings import Settings
from spallwatch.store import records
from spallwatch.store.points.entries import STAMP_LENGTH
from spallwatch.store.points.record import PointRecord

Reason = Literal["measurement", "reset", "expiry", "baseline", "machine"]

LOG_PLACE = re.compile(r"[0-9]{21}")
_STATUS_SENTENCES: dict[DataStatus | None, str] = {
    "fresh": "Recordings of a running machine arrive again.",
    "stale": "Its recordings are overdue.",
    "stopped": "The machine is stopped.",
    "no_signal": "The sensor gives a flat signal.",
    None: "Its history is empty.",
}


@dataclass(frozen=True)
class Event:
    """One change, as a webhook's data and as a line of the log."""

    type: EventType
    data: Model
    logged: LogEntry | None


def events_of(
    point: Point,
    previous: tuple[PointState, Priority, DataStatus | None],
    reason: Reason,
    job_id: str | None,
    now: datetime,
) -> Iterator[Event]:
    """An event for each of the three in which `point` differs from `previous`."""
    state, priority, status = previous

    def logged(kind: Any, value: str | None, before: str | None, message: str) -> LogEntry:
        return LogEntry(
            at=now, kind=kind, message=message, value=value, previous_value=before, job_id=job_id
        )

    if point.state != state:
        # The first release's receivers know only these three causes.
        cause = reason if reason in ("reset", "expiry") else "measurement"
        data: Model = StateChange(
            point=point, state=point.state, previous_state=state, cause=cause, job_id=job_id
        )
        message = f"The state changed from {state} to {point.state}."
        yield Event(
            "point.state_changed", data, logged("state_changed", point.state, state, message)
        )
    if point.priority != priority:
        data = PriorityChange(
            point=point,
            priority=point.priority,
            previous_priority=priority,
            cause=reason,
            job_id=job_id,
        )
        message = f"The priority changed from {priority} to {point.priority}. {point.message}"
        line = logged("priority_changed", point.priority, priority, message)
        yield Event("point.priority_changed", data, line)
    if point.data_status != status:
        data = DataStatusChange(
            point=point, data_status=point.data_status, previous_data_status=status, job_id=job_id
        )
        message = _STATUS_SENTENCES[point.data_status]
        line = logged("data_status_changed", point.data_status, status, message)
        is_first = status is None and point.data_status == "fresh"
        yield Event("point.data_status_changed", data, None if is_first else line)


def webhooks_of(event: Event, point: Point, settings: Settings) -> Iterator[dict[str, Any]]:
    """One for each URL that has asked for events of this type."""
    urls = [*settings.state_callback_urls] if event.type in settings.state_callback_events else []
    if point.state_callback_url and event.type in point.callback_events:
        urls.append(point.state_callback_url)
    for url in dict.fromkeys(urls):
        yield {"url": url, "type": event.type, "subject": {"data": event.data.model_dump_json()}}


def event_data(subject: Mapping[str, Any]) -> Any:
    """The `data` of a point's webhook, ready for JSON, from the subject that was stored with it."""
    if "data" in subject:
        return json.loads(subject["data"])
    # In format 1, the subject is the point's hash with the change's own fields beside it.
    latest = subject["latest"].encode() if "latest" in subject else None
    record = PointRecord.from_fields(subject, int(subject["measurements"]), latest)
    return StateChange(
        point=record.shown(datetime.now(UTC)),
        state=subject["state"],
        previous_state=subject["previous_state"],
        cause=subject["cause"],
        job_id=subject.get("job_id"),
    ).model_dump(mode="json")


def log_line(entry: LogEntry, number: int = 0) -> str:
    """A member of a point's log: its time and its number at that time, then its JSON."""
    text = entry.model_dump_json(exclude={"at"}, exclude_none=True)
    return f"{records.to_stamp(entry.at)}{number}{text}"


def place_in_log(line: bytes) -> str:
    """The part of a log's member that orders it."""
    return line[: STAMP_LENGTH + 1].decode()


def logged_in(line: bytes) -> LogEntry:
    """The inverse of `log_line`."""
    at = records.from_stamp(line[:STAMP_LENGTH].decode())
    return LogEntry(at=at, **json.loads(line[STAMP_LENGTH + 1 :]))
