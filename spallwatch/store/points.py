"""Measuring points, their history and their state."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta

from spallwatch.errors import ParameterError
from spallwatch.models.base import Page
from spallwatch.models.parameters import POINT_ID_PATTERN, Parameters
from spallwatch.models.points import WORST_FIRST, HistoryEntry, Point, PointState
from spallwatch.store import records
from spallwatch.store.connection import Connection
from spallwatch.store.errors import UnknownPointError
from spallwatch.store.paging import LONGEST_PAGE, checked_cursor, checked_limit

_POINT_ID = re.compile(POINT_ID_PATTERN)
# A point's place in the fleet: its state's index in WORST_FIRST, then its id.
_PLACE = re.compile("[0-3]" + POINT_ID_PATTERN.removeprefix("^"))
_SURROGATE = re.compile("[\ud800-\udfff]")
# How far a caller's clock may run ahead of ours.
_CLOCK_SKEW = timedelta(minutes=5)


class Points:
    """The measuring points in a store. Any method may raise StoreUnavailableError."""

    def __init__(self, connection: Connection) -> None:
        self._redis = connection
        self._settings = connection.settings

    def put(
        self,
        point_id: str,
        *,
        name: str | None = None,
        parameters: Parameters | None = None,
        state_callback_url: str | None = None,
    ) -> tuple[Point, bool]:
        """Register a point, or replace its definition and keep its history and state.

        Returns:
            The point, and whether it is new. Its name defaults to its id.

        Raises:
            ParameterError: for a bad id, a parameter that belongs to one recording only,
                or a callback URL on a host that is not listed.
        """
        if not _POINT_ID.fullmatch(point_id):
            raise ParameterError(
                "A point's id is up to 128 letters, digits and `._:-`, "
                "and starts with a letter or a digit."
            )
        if name and _SURROGATE.search(name):  # No list that held it could be served.
            raise ParameterError("`name` is not valid Unicode. Send it as UTF-8.")
        given = parameters.given() if parameters else {}
        for misplaced in ("point", "measured_at"):
            if misplaced in given:
                raise ParameterError(
                    f"`{misplaced}` belongs to one recording, not to a point. Send it with the job."
                )
        for url in (given.get("callback_url"), state_callback_url):
            if url is not None:
                self._settings.check_callback_url(url)
        reply, created = self._redis.add(
            "put_point",
            id=point_id,
            definition=records.to_json({"name": name or point_id, "parameters": given}),
            callback=state_callback_url,
        )
        return _point_in(reply, point_id), bool(created)

    def get(self, point_id: str) -> Point:
        """The point, or UnknownPointError."""
        return _point_in(self._redis.read("get_point", id=_checked(point_id)), point_id)

    def delete(self, point_id: str) -> None:
        """Delete the point and its history.

        Its jobs stay. Those still under way end as usual but enter no history, not even that of
        a new point with the same id.
        """
        if not self._redis.change("delete_point", id=_checked(point_id)):
            raise unknown_point(point_id)

    def reset(self, point_id: str, *, repaired_at: datetime | None = None) -> Point:
        """Start the state afresh after a repair. The history stays.

        Args:
            point_id: The point.
            repaired_at: Only recordings measured later count from now on. Left out, it is now,
                and nothing that has already arrived counts, even if its sensor's clock ran ahead.
        """
        now = datetime.now(UTC)
        if repaired_at is not None and repaired_at > now + _CLOCK_SKEW:
            raise ParameterError(
                "`repaired_at` lies in the future, which would silence the point until then. "
                "Reset it once the repair is done."
            )
        reply = self._redis.change(
            "reset_point",
            id=_checked(point_id),
            repaired=records.to_stamp(repaired_at or now),
            counts_from=None if repaired_at else str(records.to_microseconds(now)),
            state_callbacks=self._settings.state_callback_urls,
        )
        return _point_in(reply, point_id)

    def counts(self) -> dict[PointState, int]:
        """How many points are in each state, worst first."""
        return dict(zip(WORST_FIRST, self._redis.read("count_points"), strict=True))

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
        lows = [since and records.to_stamp(since)]
        highs = [until and records.to_stamp(until)]
        if checked_cursor(cursor, records.POSITION):
            # "~" sorts after whatever follows the position in the entry that the cursor names.
            (highs if newest_first else lows).append(cursor if newest_first else f"{cursor}~")
        reply = self._redis.read(
            "history",
            id=_checked(point_id),
            first=max(filter(None, lows), default=None),
            before=min(filter(None, highs), default=None),
            newest_first=newest_first,
            limit=checked_limit(limit) + 1,
        )
        if reply is None:
            raise unknown_point(point_id)
        entries = [entry.decode() for entry in reply[:limit]]
        return Page[HistoryEntry](
            items=[records.decode_entry(entry) for entry in entries],
            next=records.position_of(entries[-1]) if len(reply) > limit else None,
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
        cursor = None
        while True:
            page = self.history(
                point_id,
                since=since,
                until=until,
                newest_first=newest_first,
                limit=LONGEST_PAGE,
                cursor=cursor,
            )
            yield from page.items
            if (cursor := page.next) is None:
                return

    def trends(
        self, point_ids: Sequence[str], *, length: int = 20
    ) -> dict[str, list[HistoryEntry]]:
        """The last `length` entries of each point, oldest first, in one round trip."""
        reply = self._redis.read("trends", ids=[*point_ids], length=checked_limit(length))
        return {
            point_id: [records.decode_entry(entry.decode()) for entry in entries]
            for point_id, entries in zip(point_ids, reply, strict=True)
        }

    def list(
        self, *, state: PointState | None = None, limit: int = 100, cursor: str | None = None
    ) -> Page[Point]:
        """The points, worst first and then by id."""
        rank = None if state is None else WORST_FIRST.index(state)
        lows = [checked_cursor(cursor, _PLACE) and f"{cursor}!", rank is not None and str(rank)]
        reply = self._redis.read(
            "list_points",
            first=max(filter(None, lows), default=None),
            before=None if rank is None else str(rank + 1),
            limit=checked_limit(limit) + 1,
        )
        points = [records.decode_point(records.fields_of(fields)) for fields in reply[:limit]]
        if len(reply) <= limit:
            return Page[Point](items=points, next=None)
        last = points[-1]
        return Page[Point](items=points, next=f"{WORST_FIRST.index(last.state)}{last.id}")


def unknown_point(point_id: str) -> UnknownPointError:
    """The refusal of a point that nobody registered. A typing slip must not start a new history."""
    return UnknownPointError(
        f"There is no measuring point {point_id[:128]!a}. "
        "Check the id, or register it with PUT /v1/points/{id}."
    )


def _checked(point_id: str) -> str:
    if not _POINT_ID.fullmatch(point_id):
        raise unknown_point(point_id)
    return point_id


def _point_in(reply: Sequence[bytes] | None, point_id: str) -> Point:
    if not reply:
        raise unknown_point(point_id)
    return records.decode_point(records.fields_of(reply))
