"""Jobs as their sender sees them: submit, read, list, cancel, delete."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import datetime

import structlog

from spallwatch.archive.errors import UnreadableFileError
from spallwatch.archive.files import Kind
from spallwatch.archive.recordings import Picks
from spallwatch.arrays import FloatArray
from spallwatch.errors import LimitError
from spallwatch.models.base import Page
from spallwatch.models.evidence import Verdict
from spallwatch.models.jobs import Job, JobStatus
from spallwatch.models.parameters import Parameters
from spallwatch.models.result import Result
from spallwatch.recordings.model import ChannelSet, Recording
from spallwatch.store import records
from spallwatch.store.archive import Archive
from spallwatch.store.connection import Connection
from spallwatch.store.errors import (
    IdempotencyConflictError,
    NoResultError,
    NotFoundError,
    QueueFullError,
    StoreFullError,
    StoreUnavailableError,
    unknown_job,
)
from spallwatch.store.job_records import JOB_BYTES, Idempotency, NewJob, channels_named, text_digest
from spallwatch.store.paging import checked_cursor, checked_limit
from spallwatch.store.points import unknown_point
from spallwatch.store.samples import drop_staged, pieces_of, stage_piece

__all__ = ["Idempotency", "Jobs", "Submission"]

log = structlog.get_logger()

_PICTURES_POLL_S = 0.02
# Redis serves nobody else while it stores these.
_BACKFILL_A_STEP = 100


@dataclass(frozen=True)
class Submission:
    """The job that a submission made or, if it is a retry, the one that the first try made."""

    job: Job
    created: bool


class Jobs:
    """The jobs in a store. Any method may raise StoreUnavailableError."""

    def __init__(self, connection: Connection, archive: Archive) -> None:
        self._redis = connection
        self._archive = archive
        self._settings = connection.settings

    def check_room(self, *, idempotency_key: str | None = None) -> None:
        """Take a cheap look, before a body is read, at whether a job would be turned away.

        A key that already has its job always passes.

        Raises:
            QueueFullError, StoreFullError
        """
        digest = text_digest(idempotency_key)
        if digest is None or not self._redis.read("job_under_key", idempotency=digest):
            self._require_room(JOB_BYTES)

    def find(self, idempotency: Idempotency) -> Job | None:
        """The job that was submitted under this key, if it still exists.

        Raises:
            IdempotencyConflictError: if it had another payload.
        """
        reply = self._redis.read("job_under_key", idempotency=text_digest(idempotency.key))
        return _replayed(reply, idempotency) if reply else None

    def submit(
        self,
        channels: ChannelSet | FloatArray,
        parameters: Parameters,
        *,
        requested: Parameters | None = None,
        warnings: Sequence[str] = (),
        idempotency: Idempotency | None = None,
        request_id: str | None = None,
    ) -> Submission:
        """Store a job for a new recording, as `add` does.

        Args:
            channels: As read, before `scale`. Or one channel's samples, float32 or float64,
                whose rate is then in `parameters`.
            parameters: The request's over its point's.
            requested: The request's own, if the point gave some.
            warnings: The reader's, for bare samples.
            idempotency: Makes a retry return the first try's job.
            request_id: For the worker's log.
        """
        if not isinstance(channels, ChannelSet):
            if (rate_hz := parameters.sample_rate_hz) is None:
                raise ValueError("The parameters of bare samples must have `sample_rate_hz`.")
            axis = Recording(samples=channels, sample_rate_hz=rate_hz, warnings=tuple(warnings))
            channels = ChannelSet(axes=(axis,))
        return self.add(
            NewJob(
                channels=channels,
                parameters=parameters,
                requested=frozenset((requested or parameters).given()),
                asked_channels=channels_named(parameters),
                rate_given=parameters.sample_rate_hz is not None,
                idempotency=idempotency,
                request_id=request_id,
            )
        )

    def add(self, new: NewJob) -> Submission:
        """Store a job with its samples and publish its task, in one atomic step.

        Raises:
            QueueFullError, StoreFullError, IdempotencyConflictError, UnknownPointError
            LimitError: if the samples are larger than the whole byte budget.
        """
        if (idempotency := new.idempotency) and (earlier := self.find(idempotency)):
            return Submission(earlier, created=False)
        self.check_size(new)
        fields, pieces = new.fields(self._settings), pieces_of(new.channels)
        with self._staged(fields["id"], pieces, new.size):
            outcome, reply = self._redis.add(
                "submit", job=fields, pieces=len(pieces), budget=self._settings.max_queued_bytes
            )
        match outcome:
            case b"created":
                return Submission(records.decode_job(records.fields_of(reply)), created=True)
            case b"replayed" if idempotency:
                return Submission(_replayed(reply, idempotency), created=False)
            case b"unknown_point":
                raise unknown_point(fields["point"])
            case b"queue_full":
                raise _queue_full()
            case b"share_full":
                raise QueueFullError(
                    "This point's recordings fill most of the queue, and the rest is kept for "
                    "other points. Try again shortly."
                )
        raise StoreUnavailableError("The store lost part of the upload. Send it again.")

    def add_backfill(
        self, point_id: str, planned: Sequence[tuple[NewJob, Picks]]
    ) -> Sequence[Job | None]:
        """Store reanalyses of a point's jobs. Their samples are loaded as the queue has room.

        Returns:
            Each job, or None if its source has lost its recording meanwhile.
        """
        jobs: list[Job | None] = []
        for start in range(0, len(planned), _BACKFILL_A_STEP):
            hashes = [
                new.fields(self._settings, backfill=True)
                | {"picks": records.to_json(asdict(picks))}
                for new, picks in planned[start : start + _BACKFILL_A_STEP]
            ]
            replies = self._redis.add("submit_backfill", point=point_id, jobs=hashes)
            if replies is None:
                raise unknown_point(point_id)
            jobs += [_job_in(reply) if reply else None for reply in replies]
        return jobs

    def check_size(self, new: NewJob) -> None:
        """Raise LimitError if the job's samples are larger than the queue's whole byte budget."""
        if new.size > self._settings.max_queued_bytes:
            raise LimitError(
                f"The samples take {new.size:,} bytes, and the whole queue holds "
                f"{self._settings.max_queued_bytes:,}. Send a shorter recording, or ask the "
                "operator to raise SPALLWATCH_MAX_QUEUED_BYTES."
            )

    def get(self, job_id: str) -> Job:
        """The job, or UnknownJobError."""
        return _job_in(self._redis.read("get_job", id=_checked(job_id)))

    def result(self, job_id: str) -> Result:
        """The job's result, or UnknownJobError, or NoResultError if it has not succeeded."""
        if record := self._report_file("result", job_id):
            return records.decode_result(record)
        job = self.get(job_id)
        if job.status == "succeeded":  # It ended between the two reads.
            if record := self._report_file("result", job_id):
                return records.decode_result(record)
            raise unknown_job()
        if job.error:
            raise NoResultError(f"The job failed, so it has no result. {job.error.detail}")
        if job.ended:
            raise NoResultError("The job was cancelled, so it has no result. Submit it again.")
        raise NoResultError(f"The job is still {job.status}. Ask again once it has succeeded.")

    def pictures(self, job_id: str, *, wait_s: float = 5) -> bytes | None:
        """The report's pictures, or None if there are none (any more).

        They are drawn just after the verdict is stored; this waits up to `wait_s` for that.
        """
        deadline = time.monotonic() + wait_s
        while True:
            try:
                pictures = self._report_file("pictures", job_id)
            except NotFoundError:
                return None
            if pictures != b"" or time.monotonic() >= deadline:
                return pictures or None
            time.sleep(_PICTURES_POLL_S)

    def list(
        self,
        *,
        status: JobStatus | None = None,
        verdict: Verdict | None = None,
        point: str | None = None,
        reference: str | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
        limit: int = 50,
        cursor: str | None = None,
    ) -> Page[Job]:
        """The jobs that pass every filter, newest first, with since <= `created_at` < until.

        The search for a page is bounded, so under several filters a page may be short, or even
        empty, and still have a `next`.
        """
        filters = {
            "status": status,
            "verdict": verdict,
            "point": point,
            "reference": text_digest(reference),
        }
        ends = [checked_cursor(cursor, records.JOB_ID), until and records.id_prefix(until)]
        found, following = self._redis.read(
            "list_jobs",
            filters={name: value for name, value in filters.items() if value is not None},
            first=since and records.id_prefix(since),
            before=min(filter(None, ends), default=None),
            limit=checked_limit(limit),
        )
        return Page[Job](
            items=[_job_in(reply) for reply in found], next=following and following.decode()
        )

    def cancel(self, job_id: str) -> Job:
        """Cancel the job unless it has ended, and return it as it then is."""
        return _job_in(self._redis.change("cancel_job", id=_checked(job_id)))

    def delete(self, job_id: str) -> None:
        """Cancel the job unless it has ended, and delete it with its files. Its entry stays."""
        if not self._redis.change("delete_job", id=_checked(job_id)):
            raise unknown_job()
        self._archive.delete_files_of(job_id)

    def _report_file(self, kind: Kind, job_id: str) -> bytes | None:
        """A result or pictures: from Redis while they are fresh, and then from the archive."""
        reply = self._redis.read("get_report_file", id=_checked(job_id), kind=kind)
        fresh, is_archived = reply or (None, False)
        if fresh is not None or not is_archived:
            return fresh
        try:
            return bytes(self._archive.read(kind, job_id))
        except UnreadableFileError as error:
            self.get(job_id)  # It may have been deleted meanwhile.
            log.error("archived file unreadable", job_id=job_id, detail=str(error))
            raise NotFoundError(str(error)) from None

    def _require_room(self, size: int) -> None:
        # Through `add`, though it writes nothing, so that a full server refuses it.
        if self._redis.add("queued_bytes") + size > self._settings.max_queued_bytes:
            raise _queue_full()

    @contextmanager
    def _staged(self, job_id: str, pieces: Sequence[memoryview], size: int) -> Iterator[None]:
        """Send pieces ahead of their job. They expire by themselves if it never follows."""
        try:
            for index, piece in enumerate(pieces):
                self._require_room(size)
                stage_piece(self._redis, job_id, index, piece)
            yield
        except (QueueFullError, StoreFullError) as refusal:
            drop_staged(self._redis, job_id)
            if isinstance(refusal, StoreFullError):
                self._redis.note_refusal(size)
            raise


def _checked(job_id: str) -> str:
    if not records.JOB_ID.fullmatch(job_id):
        raise unknown_job()
    return job_id


def _job_in(reply: Sequence[bytes] | None) -> Job:
    if not reply:
        raise unknown_job()
    return records.decode_job(records.fields_of(reply))


def _replayed(reply: Sequence[bytes], idempotency: Idempotency) -> Job:
    if records.fields_of(reply)["fingerprint"] != text_digest(idempotency.fingerprint):
        raise IdempotencyConflictError(
            "This Idempotency-Key was used with another recording or other parameters. "
            "Use a new key for each new submission."
        )
    return _job_in(reply)


def _queue_full() -> QueueFullError:
    return QueueFullError(
        "The queue is full. Try again shortly, or ask the operator to add workers."
    )
