"""The steps by which an archiver moves files into the archive, and backfill out of it."""

import json
from dataclasses import dataclass
from typing import Any, Literal

from spallwatch.archive.files import Kind
from spallwatch.archive.recordings import Picks, encode_recording
from spallwatch.models.jobs import JobError
from spallwatch.recordings.model import ChannelSet
from spallwatch.store import records
from spallwatch.store.archive import redis_memory
from spallwatch.store.connection import Connection
from spallwatch.store.errors import SamplesLostError
from spallwatch.store.job_records import StoredJob, decode_stored_job
from spallwatch.store.samples import pieces_of, read_samples, stage_piece

# Waiting recordings take a quarter of Redis's memory at most, so that new jobs still fit.
_BACKLOG_SHARE = 4


@dataclass(frozen=True)
class Loss:
    """A recording that was given up."""

    job_id: str
    reason: Literal["evicted", "evidence_evicted", "lost"]


@dataclass(frozen=True)
class Backfill:
    """A queued reanalysis whose samples are still to be loaded."""

    job_id: str
    source_id: str
    picks: Picks


class Archiving:
    """An archiver's side of the store. What it takes is held for a lease, and then due again."""

    def __init__(self, connection: Connection) -> None:
        self._redis = connection
        self._settings = connection.settings

    def take(self) -> tuple[StoredJob, list[Kind]] | None:
        """A job, with the kinds of file that it has in Redis alone. End the hold by `release`."""
        reply = self._redis.change("take_unarchived", hold_s=self._settings.lease_s)
        if not reply:
            return None
        return decode_stored_job(records.fields_of(reply[0])), [kind.decode() for kind in reply[1]]

    def payload(self, stored: StoredJob, kind: Kind) -> bytes | None:
        """What the file is to hold, or None if Redis no longer has it."""
        if kind != "recording":
            return self._redis.read("get_unarchived", id=stored.job.id, kind=kind) or None
        try:
            return encode_recording(read_samples(self._redis, stored.job.id, stored.outline))
        except SamplesLostError:
            return None

    def make_room(
        self, job_id: str | None = None, kind: Kind | None = None, size: int = 0
    ) -> tuple[bool, list[Loss]]:
        """Keep to the byte budget, with a file about to be written. Say whether to write it."""
        wanted, losses = self._redis.change(
            "make_room", id=job_id, kind=kind, bytes=size, budget=self._settings.archive_max_bytes
        )
        return bool(wanted), _losses(losses)

    def free_disk(self, size: int) -> list[Loss]:
        """Give up the oldest routine recordings, of `size` bytes together."""
        return _losses(self._redis.change("free_disk", bytes=size))

    def shed(self) -> list[Loss]:
        """Give up the waiting recordings that pass the backlog, routine and old ones first."""
        if not self._redis.read("waiting_bytes"):
            return []
        backlog = self._settings.archive_backlog_bytes
        backlog = min(backlog, redis_memory(self._redis, "maxmemory") // _BACKLOG_SHARE or backlog)
        return _losses(self._redis.change("shed_backlog", backlog=backlog))

    def lose(self, job_id: str) -> list[Loss]:
        """Give up a recording that waits but cannot be read."""
        return _losses(self._redis.change("lose_recording", id=job_id))

    def settle(self, job_id: str, kind: Kind, size: int | None) -> None:
        """Record a file of `size` bytes as written, or with None as tried in vain."""
        fresh_s = self._settings.keep_fresh_hours * 3600
        self._redis.change("settle_file", id=job_id, kind=kind, bytes=size, fresh_s=fresh_s)

    def release(self, job_id: str) -> None:
        """End the hold of `take`."""
        self._redis.change("release_unarchived", id=job_id)

    def take_backfill(self) -> Backfill | None:
        """The next reanalysis, if the queue has room for it. End the hold by `settle_backfill`."""
        reply = self._redis.change(
            "take_backfill", hold_s=self._settings.lease_s, budget=self._settings.max_queued_bytes
        )
        if not reply:
            return None
        fields = records.fields_of(reply)
        return Backfill(fields["id"], fields["replaces"], Picks(**json.loads(fields["picks"])))

    def settle_backfill(self, job_id: str, outcome: ChannelSet | JobError | None) -> None:
        """Queue the job with these channels, fail it, or with None leave it for another try."""
        pieces = pieces_of(outcome) if isinstance(outcome, ChannelSet) else []
        for index, piece in enumerate(pieces):
            stage_piece(self._redis, job_id, index, piece)
        error = outcome.model_dump_json() if isinstance(outcome, JobError) else None
        self._redis.change("settle_backfill", id=job_id, pieces=len(pieces), error=error)

    def report(self, problem: str | None) -> None:
        """Say why the archive takes no files, or that it does. A problem lapses unless repeated."""
        for_s = 2 * self._settings.archive_timeout_s + self._settings.lease_s
        self._redis.change("report_archive", problem=problem, for_s=for_s)


def _losses(reply: Any) -> list[Loss]:
    return [Loss(job_id.decode(), reason.decode()) for job_id, reason in reply]
