"""What changes a point's assessment: a job, a person, or the passing of time."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from spallwatch.errors import ParameterError
from spallwatch.models.jobs import Job
from spallwatch.models.points import Acknowledgement, LogEntry, LogKind, Point, Span
from spallwatch.models.result import Result
from spallwatch.monitoring.dates import CLOCK_SKEW
from spallwatch.store import records
from spallwatch.store.connection import Connection
from spallwatch.store.errors import FormatError, UnknownJobError, UnknownPointError
from spallwatch.store.points.definitions import LONGEST_NAME, check_text, checked_id, unknown_point
from spallwatch.store.points.entries import Entry
from spallwatch.store.points.record import PointRecord
from spallwatch.store.points.replay import BEGINNING, Edit, History
from spallwatch.store.points.revision import Revision, work_out

LONGEST_NOTE = 2000

# One sweep takes on this many points, and entries of each, and begins none after this time.
_SWEEP_STEP = 200
_SWEEP_S = 0.25
# Once no more entries than this are left, expiry also forgets what the expired ones taught.
_SHORT_HISTORY = 100


class Actions:
    """Each of these is one atomic step, with its log entries and its webhooks."""

    def __init__(self, connection: Connection) -> None:
        self._redis = connection
        self._settings = connection.settings

    def prepare_entry(
        self, job: Job, result: Result, *, digest: str | None, asked_channels: Sequence[str] = ()
    ) -> tuple[dict[str, Any] | None, bytes]:
        """What a finished job changes. It is stored in the step that ends the job.

        A reanalysis takes the place of its recording's entry, unless a later one has already.

        Returns:
            The arguments of `apply_change` in lua/points.lua. The first is None with no point.
        """
        try:
            record = self._record(job.point or "")
        except UnknownPointError:
            return None, b""
        replaced = self._replaced_by(job, digest) if job.replaces else []
        if any(entry.job_id > job.id for entry in replaced):
            return {"expected": {record.id: record.fields["revision"]}, "points": []}, b""
        arrived_at = min((entry.measurement.arrived_at for entry in replaced), default=None)
        added = Entry.of(
            job, result, digest=digest, asked_channels=asked_channels, arrived_at=arrived_at
        )
        revision = Revision(record, "measurement", Edit(added, replaced), job.id)
        return work_out(self._redis, revision).arguments, added.member

    def reset(self, point_id: str, *, repaired_at: datetime | None = None) -> Point:
        """Start the state, the baselines and the priority afresh after a repair. The history stays.

        Args:
            point_id: The point.
            repaired_at: Only recordings measured later count from now on. Left out, it is now,
                and nothing that has already arrived counts, even if its sensor's clock ran ahead.
        """
        now = datetime.now(UTC)
        if repaired_at is not None and repaired_at > now + CLOCK_SKEW:
            raise ParameterError(
                "`repaired_at` lies in the future, which would silence the point until then. "
                "Reset it once the repair is done."
            )
        stamp = records.to_stamp(repaired_at or now)
        since = records.from_stamp(stamp)
        logged = _logged("repaired", f"It was reset, for a repair at {since:%Y-%m-%d %H:%M} UTC.")

        def revision(record: PointRecord) -> Revision:
            fields = {name: each for name, each in record.fields.items() if name != "counts_from"}
            fields["repaired"] = stamp
            if repaired_at is None:
                fields["counts_from"] = str(records.to_microseconds(now))
            record = _with(record, normal=None, acknowledged_at=None, acknowledgement=None)
            record = replace(record, fields=fields)
            return Revision(record, "reset", Edit(since=since, repair=True), logged=[logged])

        return self._revise(point_id, revision)

    def acknowledge(
        self, point_id: str, *, note: str | None = None, work_order: str | None = None
    ) -> Point:
        """Say that somebody has taken the point's alarm on. That holds until its priority rises."""
        check_text("note", note, LONGEST_NOTE)
        check_text("work_order", work_order, LONGEST_NAME)
        said = Acknowledgement(note=note or None, work_order=work_order or None)

        def revision(record: PointRecord) -> Revision:
            priority = record.assessed.advice.priority
            message = f"It was acknowledged, at priority {priority}."
            logged = _logged("acknowledged", message, value=priority, **dict(said))
            record = _with(record, acknowledged_at=logged.at, acknowledgement=said)
            return Revision(record, "measurement", logged=[logged])

        return self._revise(point_id, revision, assess_first=True)

    def set_baseline(self, point_id: str, span: Span | None) -> Point:
        """Take the baselines from that span of the history, or with None learn them again.

        Raises:
            ParameterError: if no measurement since the last repair lies in the span.
        """

        def revision(record: PointRecord) -> Revision:
            message = "It learns its baselines by itself again."
            if span:
                first, last = self._ends_of(record, span)
                message = f"Its recordings from {first} to {last} were named as normal."
            spans = filter(None, (span, record.assessed.normal))
            since = min((each.since or BEGINNING for each in spans), default=None)
            logged = _logged("baseline_set", message)
            return Revision(
                _with(record, normal=span), "baseline", Edit(since=since), logged=[logged]
            )

        return self._revise(point_id, revision)

    def strike_out(self, point_id: str, job_id: str) -> Point:
        """Take one measurement out of the history, or raise UnknownJobError. Its job stays."""

        def revision(record: PointRecord) -> Revision:
            entries = History(self._redis, point_id).entries(newest_first=True)
            entry = next((each for each in entries if each.job_id == job_id), None)
            if entry is None:
                raise UnknownJobError("This point's history has no measurement with that job's id.")
            message = f"The measurement of {_time(entry)} was struck out."
            logged = _logged("struck_out", message, job_id=job_id)
            return Revision(record, "measurement", Edit(removed=[entry]), job_id, logged=[logged])

        return self._revise(point_id, revision)

    def sweep(self) -> bool:
        """Tell of points that have gone stale, expire old entries, and assess points of format 1.

        It first stores any definitions that `put_many` has accepted and was stopped from storing.

        Returns:
            Whether more may be due.
        """
        if self._redis.change("put_accepted") is not None:
            return True
        now, deadline = datetime.now(UTC), time.monotonic() + _SWEEP_S
        kept = timedelta(days=self._settings.keep_history_days)
        bounds = {"cutoff": str(records.to_microseconds(now - kept)), "most": _SWEEP_STEP}
        due, expiring = self._redis.change(
            "points_due", now=str(records.to_microseconds(now)), **bounds
        )

        def expiry(record: PointRecord) -> Revision:
            arrivals, members = self._redis.read("expired", id=record.id, **bounds)
            expired = [*map(Entry, {*members})]
            since = BEGINNING if record.measurements - len(expired) <= _SHORT_HISTORY else None
            edit = Edit(removed=expired, since=since, expired=arrivals)
            return Revision(record, "expiry", edit)

        tasks = [*((each, _as_it_is) for each in due), *((each, expiry) for each in expiring)]
        revised = False
        for point_id, revision in tasks:
            # A machine that has a point of a newer format is left to a worker of that release.
            with suppress(UnknownPointError, FormatError):
                revised = bool(self._revise(point_id.decode(), revision))
            if time.monotonic() > deadline:
                break
        return revised

    def _replaced_by(self, job: Job, digest: str | None) -> list[Entry]:
        """The entry of the job that `job` analyses again, or of another reanalysis of that one."""
        history, stamp = History(self._redis, job.point or ""), records.to_stamp(job.measured_at)

        def is_replaced(entry: Entry) -> bool:
            if digest and entry.digest == digest and entry.is_reanalysis:
                return True
            return entry.job_id == job.replaces

        # Only a reanalysis that corrects the date has to search the whole history.
        at_its_date = [*filter(is_replaced, history.entries(stamp, f"{stamp}~"))]
        return at_its_date or [*filter(is_replaced, history.entries())]

    def _record(self, point_id: str) -> PointRecord:
        for reply in self._redis.read("get_points", ids=[checked_id(point_id)]):
            return PointRecord.from_reply(reply)
        raise unknown_point(point_id)

    def _revise(
        self,
        point_id: str,
        revision_of: Callable[[PointRecord], Revision],
        *,
        assess_first: bool = False,
    ) -> Point:
        """Work a revision out and store it, again and again until nobody has come in between."""
        if assess_first and self._record(point_id).assessment is None:
            self._revise(point_id, _as_it_is)
        while True:
            change = work_out(self._redis, revision_of(self._record(point_id)))
            if self._redis.change("revise_point", change=change.arguments):
                return change.record.shown(datetime.now(UTC))

    def _reassess(self, point_ids: Sequence[bytes]) -> None:
        for point_id in point_ids:
            with suppress(UnknownPointError):
                self._revise(point_id.decode(), _as_it_is)

    def _ends_of(self, record: PointRecord, span: Span) -> tuple[str, str]:
        """When the first and the last measurement in `span` were made."""
        starts = (span.since or BEGINNING, record.marks.repaired_at or BEGINNING)
        bounds = (max(map(records.to_stamp, starts)), records.to_stamp(span.until))
        history = History(self._redis, record.id)
        first, last = (history.page(*bounds, 1, newest_first=each) for each in (False, True))
        if not (first and last):
            raise ParameterError(
                "No measurement since the point's last repair lies in that span. Give `since` and "
                "`until` around some recordings of the sound machine."
            )
        return _time(first[0]), _time(last[0])


def _as_it_is(record: PointRecord) -> Revision:
    """Nothing has happened to the point itself, but time has passed or its machine has changed."""
    return Revision(record, "machine" if record.assessment else "measurement")


def _with(record: PointRecord, **changes: Any) -> PointRecord:
    return replace(record, assessment=replace(record.assessed, **changes))


def _logged(kind: LogKind, message: str, **more: str | None) -> LogEntry:
    return LogEntry(at=datetime.now(UTC), kind=kind, message=message, **more)


def _time(entry: Entry) -> str:
    return f"{entry.measurement.measured_at:%Y-%m-%d %H:%M} UTC"
