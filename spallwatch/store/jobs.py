"""Jobs as their sender sees them: submit, read, list, cancel, delete."""

import hashlib
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.errors import LimitError
from spallwatch.models.base import Page
from spallwatch.models.evidence import Verdict
from spallwatch.models.jobs import Job, JobStatus
from spallwatch.models.parameters import Parameters
from spallwatch.models.result import Result
from spallwatch.store import records
from spallwatch.store.connection import Connection
from spallwatch.store.errors import (
    IdempotencyConflictError,
    NoResultError,
    QueueFullError,
    StoreFullError,
    StoreUnavailableError,
    UnknownJobError,
)
from spallwatch.store.paging import checked_cursor, checked_limit
from spallwatch.store.points import unknown_point
from spallwatch.store.samples import drop_staged, pieces_of, stage_piece

# A job's own records count against the budget too, so that tiny recordings cannot queue for ever.
_JOB_BYTES = 1024
_PICTURES_POLL_S = 0.02


@dataclass(frozen=True)
class Idempotency:
    """A sender's key for one submission, and a digest of what it sent under that key."""

    key: str
    fingerprint: str


@dataclass(frozen=True)
class Submission:
    """The job that a submission made or, if it is a retry, the one that the first try made."""

    job: Job
    created: bool


class Jobs:
    """The jobs in a store. Any method may raise StoreUnavailableError."""

    def __init__(self, connection: Connection) -> None:
        self._redis = connection
        self._settings = connection.settings

    def check_room(self, *, idempotency_key: str | None = None) -> None:
        """Take a cheap look, before a body is read, at whether a job would be turned away.

        A key that already has its job always passes.

        Raises:
            QueueFullError, StoreFullError
        """
        digest = _digest(idempotency_key)
        if digest is None or not self._redis.read("job_under_key", idempotency=digest):
            self._require_room(_JOB_BYTES)

    def find(self, idempotency: Idempotency) -> Job | None:
        """The job that was submitted under this key, if it still exists.

        Raises:
            IdempotencyConflictError: if it had another payload.
        """
        reply = self._redis.read("job_under_key", idempotency=_digest(idempotency.key))
        return _replayed(reply, idempotency) if reply else None

    def submit(
        self,
        samples: FloatArray,
        parameters: Parameters,
        *,
        warnings: Sequence[str] = (),
        idempotency: Idempotency | None = None,
        request_id: str | None = None,
    ) -> Submission:
        """Store a job with its samples and publish its task, in one atomic step.

        Args:
            samples: One channel, float32 or float64.
            parameters: Complete: merged with the point's, and with `sample_rate_hz` set.
            warnings: The reader's, for the result.
            idempotency: Makes a retry return the first try's job.
            request_id: For the worker's log.

        Raises:
            QueueFullError, StoreFullError, IdempotencyConflictError, UnknownPointError
            LimitError: if the samples are larger than the whole byte budget.
        """
        if parameters.sample_rate_hz is None:
            raise ValueError("A job's parameters must have `sample_rate_hz`.")
        if idempotency and (earlier := self.find(idempotency)):
            return Submission(earlier, created=False)
        samples = np.ascontiguousarray(samples, "<f4" if samples.itemsize == 4 else "<f8")
        size = samples.nbytes + _JOB_BYTES
        if size > self._settings.max_queued_bytes:
            raise LimitError(
                f"The samples take {size:,} bytes, and the whole queue holds "
                f"{self._settings.max_queued_bytes:,}. Send a shorter recording, or ask the "
                "operator to raise SPALLWATCH_MAX_QUEUED_BYTES."
            )

        arrival = datetime.now(UTC)
        job_id = records.new_job_id(arrival)
        pieces = pieces_of(samples)
        recording = {"dtype": samples.dtype.str, "samples": samples.size, "warnings": [*warnings]}
        fields = {
            "id": job_id,
            "parameters": records.to_json(parameters.given()),
            "recording": records.to_json(recording),
            "pieces": len(pieces),
            "bytes": size,
            "keep_result": _microseconds_in(self._settings.keep_results_days),
            "keep_pictures": _microseconds_in(self._settings.keep_pictures_days),
            "point": parameters.point,
            "reference": _digest(parameters.reference),
            "callback": parameters.callback_url,
            "request_id": request_id,
            "idempotency": idempotency and _digest(idempotency.key),
            "fingerprint": idempotency and _digest(idempotency.fingerprint),
        }
        self._stage(job_id, pieces, size)
        outcome, reply = self._redis.add(
            "submit",
            job={name: str(value) for name, value in fields.items() if value is not None},
            budget=self._settings.max_queued_bytes,
        )
        match outcome:
            case b"created":
                return Submission(records.decode_job(records.fields_of(reply)), created=True)
            case b"replayed" if idempotency:
                return Submission(_replayed(reply, idempotency), created=False)
            case b"unknown_point":
                raise unknown_point(str(parameters.point))
            case b"queue_full":
                raise _queue_full()
        raise StoreUnavailableError("The store lost part of the upload. Send it again.")

    def get(self, job_id: str) -> Job:
        """The job, or UnknownJobError."""
        return _job_in(self._redis.read("get_job", id=_checked(job_id)))

    def result(self, job_id: str) -> Result:
        """The job's result, or UnknownJobError, or NoResultError if it has not succeeded."""
        if record := self._redis.read("get_result", id=_checked(job_id)):
            return records.decode_result(record)
        job = self.get(job_id)
        if job.status == "succeeded":  # It ended between the two reads.
            if record := self._redis.read("get_result", id=job_id):
                return records.decode_result(record)
            raise _unknown_job()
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
            pictures: bytes | None = self._redis.read("get_pictures", id=_checked(job_id))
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
            "reference": _digest(reference),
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
        """Cancel the job unless it has ended, and delete it. Its history entry stays."""
        if not self._redis.change("delete_job", id=_checked(job_id)):
            raise _unknown_job()

    def _require_room(self, size: int) -> None:
        # Through `add`, though it writes nothing, so that a full server refuses it.
        if self._redis.add("queued_bytes") + size > self._settings.max_queued_bytes:
            raise _queue_full()

    def _stage(self, job_id: str, pieces: Sequence[memoryview], size: int) -> None:
        """Send pieces ahead of their job. They expire by themselves if it never follows."""
        try:
            for index, piece in enumerate(pieces):
                self._require_room(size)
                stage_piece(self._redis, job_id, index, piece)
        except (QueueFullError, StoreFullError):
            drop_staged(self._redis, job_id)
            raise


def _digest(text: str | None) -> str | None:
    """Stands for a sender's text in a key."""
    if text is None:
        return None
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]


def _microseconds_in(days: float) -> int:
    return timedelta(days=days) // timedelta(microseconds=1)


def _checked(job_id: str) -> str:
    if not records.JOB_ID.fullmatch(job_id):
        raise _unknown_job()
    return job_id


def _job_in(reply: Sequence[bytes] | None) -> Job:
    if not reply:
        raise _unknown_job()
    return records.decode_job(records.fields_of(reply))


def _replayed(reply: Sequence[bytes], idempotency: Idempotency) -> Job:
    if records.fields_of(reply)["fingerprint"] != _digest(idempotency.fingerprint):
        raise IdempotencyConflictError(
            "This Idempotency-Key was used with another recording or other parameters. "
            "Use a new key for each new submission."
        )
    return _job_in(reply)


def _unknown_job() -> UnknownJobError:
    return UnknownJobError("There is no job with this id. It may have expired or been deleted.")


def _queue_full() -> QueueFullError:
    return QueueFullError(
        "The queue is full. Try again shortly, or ask the operator to add workers."
    )
