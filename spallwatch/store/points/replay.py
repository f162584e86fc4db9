"""Replay a history from its last checkpoint before a change.

A checkpoint is the memory of everything before some time. One is kept every few dozen entries, so
a job that arrives in order replays only that many, however long the history.
"""

import base64
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic import TypeAdapter

from spallwatch.monitoring.measurements import Measurement, moments_of
from spallwatch.monitoring.memory import Condition, Marks, Memory
from spallwatch.store import records
from spallwatch.store.connection import Connection
from spallwatch.store.paging import LONGEST_PAGE
from spallwatch.store.points.entries import STAMP_LENGTH, Entry

BEGINNING = datetime.min.replace(tzinfo=UTC)

_MOMENTS_A_CHECKPOINT = 64
# No entry that counts at its own date lies further ahead, whatever the clocks of our hosts.
_FURTHEST_AHEAD = timedelta(days=1)
_MEMORY = TypeAdapter(Memory)


@dataclass(frozen=True)
class Edit:
    """A change to a history.

    Attributes:
        since: Everything from this time on is to be read again, since the marks have changed.
        expired: How many of the oldest arrivals `removed` stands for. What they taught is kept.
        repair: Samples count afresh, even those that have been sent before.
    """

    added: Entry | None = None
    removed: Sequence[Entry] = ()
    since: datetime | None = None
    expired: int = 0
    repair: bool = False


@dataclass(frozen=True)
class Replay:
    """What a history shows after an edit, and what `store_history` is to write in Lua."""

    condition: Condition
    latest: Entry | None
    writes: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _Copies:
    """What is known of all the entries with the same samples.

    Attributes:
        first_at: When they vote.
        analysis: A checksum of the readings that they vote with.
    """

    first_at: datetime
    analysis: bytes

    @classmethod
    def decode(cls, text: bytes) -> "_Copies":
        raw = base64.b85decode(text)
        return cls(records.to_moment(int.from_bytes(raw[:7])), raw[7:])

    def encode(self) -> str:
        microseconds = records.to_microseconds(self.first_at)
        return base64.b85encode(microseconds.to_bytes(7) + self.analysis).decode()


class History:
    """One point's history in Redis."""

    def __init__(self, connection: Connection, point_id: str) -> None:
        self._redis = connection
        self._id = point_id

    def entries(
        self, first: str | None = None, before: str | None = None, *, newest_first: bool = False
    ) -> Iterator[Entry]:
        """Those with first <= position < before, fetched a page at a time."""
        while True:
            page = self.page(first, before, LONGEST_PAGE, newest_first=newest_first) or []
            yield from page
            if len(page) < LONGEST_PAGE:
                return
            last = page[-1].position
            first, before = (first, last) if newest_first else (f"{last}~", before)

    def page(
        self, first: str | None, before: str | None, limit: int, *, newest_first: bool = False
    ) -> list[Entry] | None:
        """The first `limit` of `entries`; None if there is no such point."""
        reply = self._redis.read(
            "history",
            id=self._id,
            first=first,
            before=before,
            newest_first=newest_first,
            limit=limit,
        )
        return None if reply is None else [*map(Entry, reply)]

    def replay(self, edit: Edit, marks: Marks) -> Replay:
        """Work out what the history will show once `edit` is stored. This writes nothing."""
        start, memory = self._checkpoint(self._earliest_affected(edit, marks))
        gone = {entry.position for entry in edit.removed}
        entries = [entry for entry in self._entries_from(start) if entry.position not in gone]
        entries += [edit.added] if edit.added else []
        measurements = [marks.as_counted(entry.measurement) for entry in entries]
        touched = [*measurements, *(entry.measurement for entry in edit.removed)]
        stored = {} if edit.repair else self._copies(touched)
        counted = {digest for digest, copies in stored.items() if copies.first_at < start}

        checkpoints = []
        for index, moment in enumerate(moments_of(measurements, counted)):
            if index and index % _MOMENTS_A_CHECKPOINT == 0:
                checkpoints.append(records.to_stamp(moment.at) + _encoded(memory))
            memory.observe(moment, marks)
        condition = memory.condition(marks)

        copies = _copies_among(each for each in measurements if each.digest not in counted)
        # Expiry takes the first copy, which may lie before the checkpoint.
        lapsed = {e.digest for e in edit.removed if _is_first_copy(e, stored)} & counted
        misdated = entries if start == BEGINNING else [edit.added] if edit.added else []
        writes = {
            "start": records.to_stamp(start),
            "checkpoints": checkpoints,
            "added": edit.added and edit.added.position,
            "removed": sorted(gone),
            "expired": edit.expired,
            "misdated": [*_misdated(misdated)],
            "no_longer_misdated": [*_misdated(edit.removed)],
            "forget_copies": edit.repair,
            "copies": {
                _field(digest): copies[digest].encode() if digest in copies else False
                for digest in (stored.keys() | copies.keys()) - (counted - lapsed)
                if stored.get(digest) != copies.get(digest)
            },
        }
        latest = max(entries, key=lambda each: (each.measurement.at, each.job_id), default=None)
        return Replay(condition, latest, {name: each for name, each in writes.items() if each})

    def _earliest_affected(self, edit: Edit, marks: Marks) -> datetime:
        """Samples vote at their earliest date, so a change to any copy reaches back to that."""
        times = [edit.since or datetime.now(UTC) + _FURTHEST_AHEAD]
        removed = [] if edit.expired else [marks.as_counted(e.measurement) for e in edit.removed]
        times += [each.at for each in removed]
        times += [copies.first_at for copies in self._copies(removed).values()]
        if edit.added:
            added = marks.as_counted(edit.added.measurement)
            times.append(added.at)
            copies = self._copies([added]).values()
            times += [each.first_at for each in copies if each.analysis != _checksum(added)]
        # The latest entry must be among those replayed, even if all after a checkpoint are removed.
        return max(min(times), BEGINNING + timedelta.resolution) - timedelta.resolution

    def _checkpoint(self, latest: datetime) -> tuple[datetime, Memory]:
        """The last one at or before that time."""
        reply = self._redis.read("checkpoint", id=self._id, before=f"{records.to_stamp(latest)}~")
        if not reply:
            return BEGINNING, Memory()
        memory = _MEMORY.validate_json(zlib.decompress(base64.b64decode(reply[STAMP_LENGTH:])))
        return records.from_stamp(reply[:STAMP_LENGTH].decode()), memory

    def _entries_from(self, start: datetime) -> list[Entry]:
        """Those that count at or after `start`, wherever their dates put them."""
        if start == BEGINNING:
            return [*self.entries()]
        first, before = map(records.to_stamp, (start, datetime.now(UTC) + _FURTHEST_AHEAD))
        dated = [entry for entry in self.entries(first, before) if not _is_misdated(entry)]
        return [*dated, *map(Entry, self._redis.read("misdated", id=self._id, first=first))]

    def _copies(self, measurements: Iterable[Measurement]) -> dict[str, _Copies]:
        digests = [*{each.digest for each in measurements if each.digest}]
        fields = [*map(_field, digests)]
        reply = self._redis.read("copies", id=self._id, digests=fields) if digests else []
        return {
            digest: _Copies.decode(text)
            for digest, text in zip(digests, reply, strict=True)
            if text
        }


def _encoded(memory: Memory) -> str:
    return base64.b64encode(
        zlib.compress(_MEMORY.dump_json(memory, exclude_defaults=True))
    ).decode()


def _field(digest: str) -> str:
    return base64.b85encode(bytes.fromhex(digest)).decode()


def _checksum(measurement: Measurement) -> bytes:
    return zlib.crc32(repr(measurement.readings).encode()).to_bytes(4)


def _copies_among(measurements: Iterable[Measurement]) -> dict[str, _Copies]:
    copies: dict[str, _Copies] = {}
    for each in sorted(measurements, key=lambda each: each.job_id):
        if each.digest:
            earlier = copies.get(each.digest)
            first_at = min(earlier.first_at, each.at) if earlier else each.at
            copies[each.digest] = _Copies(first_at, _checksum(each))
    return copies


def _is_first_copy(entry: Entry, stored: dict[str, _Copies]) -> bool:
    copies = stored.get(entry.digest or "")
    return copies is not None and copies.first_at == entry.measurement.at


def _is_misdated(entry: Entry) -> bool:
    return entry.measurement.at != entry.measurement.measured_at


def _misdated(entries: Iterable[Entry]) -> Iterator[str]:
    """For each entry whose date cannot be right: when it counts, and its position."""
    for entry in filter(_is_misdated, entries):
        yield records.to_stamp(entry.measurement.at) + entry.position
