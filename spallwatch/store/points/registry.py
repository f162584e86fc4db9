"""Register, find and read measuring points."""

import secrets
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from spallwatch.errors import ParameterError
from spallwatch.models.base import Page
from spallwatch.models.parameters import Parameters
from spallwatch.models.points import (
    DATA_STATUSES,
    PRIORITIES,
    WORST_FIRST,
    DataStatus,
    HistoryEntry,
    LogEntry,
    Point,
    PointOutline,
    PointState,
    Priority,
)
from spallwatch.store import records
from spallwatch.store.paging import LONGEST_PAGE, checked_cursor, checked_limit
from spallwatch.store.points.actions import Actions
from spallwatch.store.points.definitions import Definition, checked_id, is_point_id, unknown_point
from spallwatch.store.points.entries import POSITION, Entry
from spallwatch.store.points.events import LOG_PLACE, log_line, logged_in, place_in_log
from spallwatch.store.points.fleet import PLACES, Filter, Order, place_of, read_cards
from spallwatch.store.points.record import Assessment, PointRecord, assessment_fields
from spallwatch.store.points.replay import History
from spallwatch.store.points.revision import previewed

# The most points that a request advises again after it has changed their machines. The sweep does
# the rest within moments.
_MOST_REASSESSED = 50
# Redis stores this many definitions in a few hundredths of a second.
_BATCH = 200

# Inside the class, `list` names its method.
Flags = list[bool]
PointList = list[Point]
Outlines = list[PointOutline]
Trends = dict[str, list[HistoryEntry]]


class Points(Actions):
    """The measuring points in a store. Any method may raise StoreUnavailableError."""

    def check(self, definition: Definition, before: Point | None = None) -> Definition:
        """`definition` as it would be stored over `before`, or ParameterError."""
        return definition.checked(self._settings, before)

    def put(
        self,
        point_id: str,
        *,
        name: str | None = None,
        parameters: Parameters | None = None,
        state_callback_url: str | None = None,
    ) -> tuple[Point, bool]:
        """Register a point, or replace these three. Returns the point, and whether it is new."""
        definition = Definition(
            id=point_id,
            name=name,
            parameters=parameters or Parameters(),
            state_callback_url=state_callback_url,
        )
        return self.define(point_id, definition.with_rest_of)

    def define(
        self, point_id: str, definition_for: Callable[[Point | None], Definition]
    ) -> tuple[Point, bool]:
        """Register or edit a point, and keep its history. No edit made meanwhile is lost.

        Args:
            point_id: The point.
            definition_for: Given the point as it is, if it is. It may be called again.

        Returns:
            The point, and whether it is new.
        """
        while True:
            before = next(iter(self.get_many([point_id])), None)
            batch = _batch([_put(self.check(definition_for(before), before), before)])
            updated = str(records.to_microseconds(before.updated_at)) if before else None
            if (due := self._redis.add("put_point", batch=batch, updated=updated)) is not None:
                self._reassess(due[:_MOST_REASSESSED])
                return self.get(point_id), before is None

    def put_many(self, definitions: Sequence[Definition]) -> Flags:
        """Register or replace them all, or none. Says of each whether it is new.

        One step accepts them all. If this call is stopped after that, the sweep stores the rest.
        """
        ids = [definition.id for definition in definitions]
        if twice := [point_id for point_id, count in Counter(ids).items() if count > 1]:
            raise ParameterError(f"The point {twice[0][:128]!a} is defined twice. Keep one.")
        known = {point.id: point for point in self.get_many(ids)}
        befores = [*map(known.get, ids)]
        puts = [*map(_put, map(self.check, definitions, befores), befores)]
        batches = [_batch(puts[start : start + _BATCH]) for start in range(0, len(puts), _BATCH)]
        self._redis.add("accept_definitions", batches=[*map(records.to_json, batches)])
        unsettled = []
        while (due := self._redis.change("put_accepted")) is not None:
            unsettled += due
        self._reassess(unsettled[:_MOST_REASSESSED])
        return [before is None for before in befores]

    def get(self, point_id: str) -> Point:
        """The point, or UnknownPointError."""
        return self._shown(self._record(point_id))

    def get_many(self, point_ids: Sequence[str]) -> PointList:
        """Those of the points that exist, in this order."""
        ids = [*filter(is_point_id, point_ids)]
        pages = (ids[start : start + LONGEST_PAGE] for start in range(0, len(ids), LONGEST_PAGE))
        replies = (reply for page in pages for reply in self._redis.read("get_points", ids=page))
        return [self._shown(PointRecord.from_reply(reply)) for reply in replies]

    def delete(self, point_id: str) -> None:
        """Delete the point with its history and log.

        Its jobs stay. Those still under way end as usual but enter no history, not even that of
        a new point with the same id.
        """
        due = self._redis.change("delete_point", id=checked_id(point_id))
        if due is None:
            raise unknown_point(point_id)
        self._reassess(due[:_MOST_REASSESSED])

    def counts(self) -> dict[PointState, int]:
        """How many points are in each state, worst first."""
        return dict(zip(WORST_FIRST, self._redis.read("count_points"), strict=True))

    def tally(self) -> tuple[dict[Priority, int], dict[DataStatus, int]]:
        """How many points have each priority, and each data status."""
        cards = read_cards(self._redis)
        counts = Counter(value for card in cards for value in (card.priority, card.data_status))
        return {each: counts[each] for each in PRIORITIES}, {s: counts[s] for s in DATA_STATUSES}

    def outlines(self, wanted: Filter, order: Order = "priority") -> Outlines:
        """All the points that pass the filter, most urgent or worst first."""
        return sorted(wanted.apply(read_cards(self._redis)), key=lambda card: place_of(card, order))

    def find(self, wanted: Filter, order: Order = "priority") -> Iterator[Point]:
        """The same in full, fetched a page at a time."""
        ids = [card.id for card in self.outlines(wanted, order)]
        for start in range(0, len(ids), LONGEST_PAGE):
            yield from self.get_many(ids[start : start + LONGEST_PAGE])

    def list(
        self, *, order: Order = "state", limit: int = 100, cursor: str | None = None, **wanted: Any
    ) -> Page[Point]:
        """The points that pass `Filter(**wanted)`, worst or most urgent first, and then by id."""
        passing, after = Filter(**wanted), checked_cursor(cursor, PLACES[order]) or ""
        if order == "state" and passing == Filter(state=passing.state):
            # This much is a range of a sorted set, whose cost does not depend on the fleet's size.
            rank = None if passing.state is None else WORST_FIRST.index(passing.state)
            reply = self._redis.read(
                "places",
                first=max(after and f"{after}!", "" if rank is None else str(rank)),
                before=None if rank is None else str(rank + 1),
                limit=checked_limit(limit) + 1,
            )
            found = [(place.decode(), place[1:].decode()) for place in reply]
        else:
            places = ((place_of(card, order), card.id) for card in self.outlines(passing, order))
            found = [(place, point_id) for place, point_id in places if place > after]
        page = found[: checked_limit(limit)]
        return Page[Point](
            items=self.get_many([point_id for _, point_id in page]),
            next=page[-1][0] if len(found) > limit else None,
        )

    def history(
        self,
        point_id: str,
        *,
        since: datetime | None = None,
        until: datetime | None = None,
        newest_first: bool = False,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[HistoryEntry]:
        """Entries with since <= `measured_at` < until, in that order and then by arrival."""
        lows, highs = [_stamp(since)], [_stamp(until)]
        if checked_cursor(cursor, POSITION):
            # "~" sorts after whatever follows the position in the entry that the cursor names.
            (highs if newest_first else lows).append(cursor if newest_first else f"{cursor}~")
        entries = History(self._redis, checked_id(point_id)).page(
            max(filter(None, lows), default=None),
            min(filter(None, highs), default=None),
            checked_limit(limit) + 1,
            newest_first=newest_first,
        )
        if entries is None:
            raise unknown_point(point_id)
        return Page[HistoryEntry](
            items=[entry.shown() for entry in entries[:limit]],
            next=entries[limit - 1].position if len(entries) > limit else None,
        )

    def whole_history(
        self,
        point_id: str,
        *,
        since: datetime | None = None,
        until: datetime | None = None,
        newest_first: bool = False,
    ) -> Iterator[HistoryEntry]:
        """Every page of `history` in turn, each fetched when it is reached."""
        self._record(point_id)
        history = History(self._redis, point_id)
        entries = history.entries(_stamp(since), _stamp(until), newest_first=newest_first)
        yield from map(Entry.shown, entries)

    def trends(self, point_ids: Sequence[str], *, length: int = 20) -> Trends:
        """The last `length` entries of each point, oldest first, in one round trip."""
        reply = self._redis.read("trends", ids=[*point_ids], length=checked_limit(length))
        return {
            point_id: [Entry(member).shown() for member in members]
            for point_id, members in zip(point_ids, reply, strict=True)
        }

    def log(self, point_id: str, *, limit: int = 100, cursor: str | None = None) -> Page[LogEntry]:
        """The point's changes, acknowledgements and repairs, newest first."""
        reply = self._redis.read(
            "log",
            id=checked_id(point_id),
            before=checked_cursor(cursor, LOG_PLACE),
            limit=checked_limit(limit) + 1,
        )
        if reply is None:
            raise unknown_point(point_id)
        return Page[LogEntry](
            items=[*map(logged_in, reply[:limit])],
            next=place_in_log(reply[limit - 1]) if len(reply) > limit else None,
        )

    def _shown(self, record: PointRecord) -> Point:
        return previewed(self._redis, record).shown(datetime.now(UTC))


def _put(definition: Definition, before: Point | None) -> dict[str, Any]:
    put: dict[str, Any] = {"id": definition.id, "fields": definition.stored()}
    if before and (names := definition.differences(before)):
        message = f"Its definition changed: {', '.join(names)}."
        put["log"] = log_line(LogEntry(at=datetime.now(UTC), kind="edited", message=message))
    return put


def _batch(puts: list[dict[str, Any]]) -> dict[str, Any]:
    """Definitions as `put_point` takes them in lua/points.lua."""
    unmeasured = assessment_fields(Assessment(), stale_at=None)
    return {"puts": puts, "unmeasured": unmeasured, "revision": secrets.token_hex(8)}


def _stamp(moment: datetime | None) -> str | None:
    return records.to_stamp(moment) if moment else None
