"""Work out all that one event changes, in a point and in the other points of its machine.

The outcome is stored in one step, and only if none of the points that it rests on has changed
meanwhile. Otherwise it is worked out again.
"""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from spallwatch.models.points import PRIORITIES, LogEntry
from spallwatch.monitoring.memory import Condition, condition_of
from spallwatch.monitoring.priority import advise
from spallwatch.store import records
from spallwatch.store.connection import Connection
from spallwatch.store.points.events import Reason, events_of, log_line, webhooks_of
from spallwatch.store.points.record import PointRecord, assessment_fields
from spallwatch.store.points.replay import BEGINNING, Edit, History

# A point of format 1 is shown by this many of its latest entries until it has been replayed.
_PREVIEWED_ENTRIES = 50


@dataclass(frozen=True)
class Revision:
    """What is to happen to a point.

    Attributes:
        record: The point as it was read, with the marks or acknowledgement that it is to have.
        edit: None if neither its history nor its marks change.
        logged: What somebody did.
    """

    record: PointRecord
    reason: Reason
    edit: Edit | None = None
    job_id: str | None = None
    logged: Sequence[LogEntry] = ()


@dataclass(frozen=True)
class Change:
    """A revision worked out: the point as it will be, and the argument of `apply_change` in Lua."""

    record: PointRecord
    arguments: dict[str, Any] = field(default_factory=dict)


def work_out(connection: Connection, revision: Revision) -> Change:
    """Replay as much of the history as `revision` touches, and advise on the whole machine."""
    before, edit = revision.record, revision.edit
    if "assessment" not in before.fields:
        edit = replace(edit or Edit(), since=BEGINNING)
    record, history = before, {}
    if edit:
        replay = History(connection, before.id).replay(edit, before.marks)
        history = replay.writes
        record = replace(
            before,
            assessment=replace(before.assessed, condition=replay.condition),
            measurements=before.measurements + bool(edit.added) - len(edit.removed),
            latest=replay.latest,
        )

    conditions = (before.assessed.condition, record.assessed.condition)
    others = _others(connection, before) if any(map(_shows_combs, conditions)) else []
    machine = {each.id: each.assessed.condition for each in (record, *others)}
    now = datetime.now(UTC)
    record, own = _advised(connection, record, machine, revision, now)
    own["keep"] += sorted(_baseline_jobs(conditions[1]) - _baseline_jobs(conditions[0]))
    points = [own | {"history": history} if edit else own]
    for other in others:
        if advise(machine[other.id], _without(machine, other.id)) != other.assessed.advice:
            points.append(_advised(connection, other, machine, Revision(other, "machine"), now)[1])
    expected = {each.id: each.fields.get("revision", "") for each in (before, *others)}
    return Change(record, {"expected": expected, "points": points})


def previewed(connection: Connection, record: PointRecord) -> PointRecord:
    """`record`, with an assessment even if it has format 1. Nothing is stored."""
    if record.assessment:
        return record
    history = History(connection, record.id)
    entries = history.page(None, None, _PREVIEWED_ENTRIES, newest_first=True) or []
    condition = condition_of((entry.measurement for entry in entries), record.marks)
    return replace(
        record,
        fields={**record.fields, "state": condition.state},
        assessment=replace(record.assessed, condition=condition, advice=advise(condition)),
    )


def _advised(
    connection: Connection,
    record: PointRecord,
    machine: Mapping[str, Condition],
    revision: Revision,
    now: datetime,
) -> tuple[PointRecord, dict[str, Any]]:
    """One point with its new advice, and all that is to be written for it."""
    assessed, fields = record.assessed, dict(record.fields)
    previous: Any = (fields["state"], assessed.advice.priority, assessed.told_status)
    advice = advise(assessed.condition, _without(machine, record.id))
    rise = PRIORITIES.index(advice.priority) - PRIORITIES.index(assessed.advice.priority)
    assessed = replace(assessed, advice=advice, told_status=record.data_status(now))
    if rise:
        assessed = replace(assessed, priority_changed_at=now)
    if rise > 0:
        assessed = replace(assessed, acknowledged_at=None, acknowledgement=None)
    if assessed.condition.state != fields["state"]:
        fields["state_changed"] = str(records.to_microseconds(now))
    fields |= assessment_fields(assessed, record.stale_at) | {"revision": secrets.token_hex(8)}
    fields.setdefault("labels", records.to_json([record.id, record.definition["name"], None, None]))
    record = replace(record, fields=fields, assessment=assessed)

    point = record.shown(now)
    events = [*events_of(point, previous, revision.reason, revision.job_id, now)]
    logged = [*revision.logged, *(event.logged for event in events if event.logged)]
    written = ("state", "state_changed", "assessment", "standing", "labels", "revision")
    changes = {name: fields.get(name, False) for name in (*written, "repaired", "counts_from")}
    has_changed = rise or point.state != previous[0]
    is_due = record.stale_at and assessed.told_status != "stale"
    return record, {
        "id": record.id,
        "fields": changes | {"latest": record.latest.position if record.latest else False},
        "due": str(records.to_microseconds(record.stale_at))
        if record.stale_at and is_due
        else False,
        "log": [log_line(each.model_copy(update={"at": now}), n) for n, each in enumerate(logged)],
        "webhooks": [
            webhook for each in events for webhook in webhooks_of(each, point, connection.settings)
        ],
        "keep": [*assessed.condition.job_ids] if has_changed else [],
    }


def _others(connection: Connection, record: PointRecord) -> list[PointRecord]:
    """The other points of its machine."""
    machine = record.fields.get("machine")
    members = map(
        PointRecord.from_reply, connection.read("machine", key=machine) if machine else []
    )
    return [member for member in members if member.id != record.id and member.assessment]


def _without(machine: Mapping[str, Condition], point_id: str) -> dict[str, Condition]:
    return {other: condition for other, condition in machine.items() if other != point_id}


def _shows_combs(condition: Condition) -> bool:
    return bool(condition.combs or condition.repaired_combs)


def _baseline_jobs(condition: Condition) -> set[str]:
    return {job_id for normal in condition.baselines for _, job_id in normal.basis}
