"""Jobs as a worker sees them: claim one, keep its lease, end it once. And the sweep.

The Celery message is a ticket: it says that a job waits, not which. The worker that gets one
claims the job whose turn it is. So a doubled message does nothing, a lost one shows as fewer
tickets than queued jobs, and a job that is tried again goes first.
"""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from spallwatch.models.jobs import JobError
from spallwatch.models.result import Result
from spallwatch.recordings.model import ChannelSet
from spallwatch.store import records
from spallwatch.store.connection import NAMESPACE, Connection
from spallwatch.store.health import stage_counts
from spallwatch.store.job_records import StoredJob, decode_stored_job, microseconds_in
from spallwatch.store.points import Points
from spallwatch.store.samples import read_samples

# lua/queue.lua publishes this task to this queue.
TASK = "spallwatch.analyse_next"
QUEUE = f"{NAMESPACE}tickets"

MOST_ATTEMPTS = 3
_WORKER_LOST = JobError(
    code="worker_lost",
    detail=f"Its worker died or fell silent in each of {MOST_ATTEMPTS} attempts. Submit it again; "
    "if that fails too, send a shorter recording and tell the operator.",
).model_dump_json()


@dataclass(frozen=True)
class Lease:
    """The right to run one attempt at a job. Every write checks that it still stands."""

    job_id: str
    token: str


@dataclass(frozen=True)
class Claim(StoredJob):
    """A job that a worker has taken on."""

    lease: Lease


@dataclass(frozen=True)
class Sweep:
    """What one sweep did."""

    requeued: tuple[str, ...]
    failed: tuple[str, ...]
    tickets: int
    unfinished: bool
    """More has expired than one step may delete."""


class Leases:
    """A worker's side of the store. A method that returns a bool says whether the lease stood."""

    def __init__(self, connection: Connection) -> None:
        self._redis = connection
        self._settings = connection.settings
        self._points = Points(connection)

    def claim(self) -> Claim | None:
        """Take on the next queued job, if there is one, and count the attempt."""
        token = secrets.token_hex(8)
        reply = self._redis.change("claim", token=token, lease_s=self._settings.lease_s)
        if not reply:
            return None
        stored = decode_stored_job(records.fields_of(reply))
        return Claim(**vars(stored), lease=Lease(stored.job.id, token))

    def channels(self, claim: Claim) -> ChannelSet:
        """The job's channels, or SamplesLostError if it has ended or Redis has evicted them."""
        return read_samples(self._redis, claim.job.id, claim.outline)

    def renew(self, leases: Sequence[Lease]) -> list[bool]:
        """Extend each lease."""
        pairs = [(lease.job_id, lease.token) for lease in leases]
        reply = self._redis.change("renew", leases=pairs, lease_s=self._settings.lease_s)
        return [bool(stands) for stands in reply]

    def report(self, lease: Lease, stage: str, progress: float) -> bool:
        """Say how far the job has come."""
        return self._under(lease, "report", stage=stage, progress=f"{min(max(progress, 0), 1):.3f}")

    def succeed(
        self,
        claim: Claim,
        result: Result,
        seconds: Mapping[str, float] | None = None,
        *,
        pictures_follow: bool = False,
    ) -> bool:
        """Store the result, extend the point's history and release the samples, in one step.

        Args:
            claim: The job.
            result: Its diagnosis.
            seconds: The time spent in each stage, for the metrics.
            pictures_follow: Makes readers of the pictures wait for `attach_pictures`.
        """
        while True:
            change, entry = self._points.prepare_entry(
                claim.job, result, digest=claim.digest, asked_channels=claim.asked_channels
            )
            outcome = self._run_under(
                claim.lease,
                "succeed",
                records.encode_result(result),
                entry,
                pictures_follow=pictures_follow,
                digest=claim.digest,
                verdict=result.summary.verdict,
                summary=result.summary.model_dump_json(),
                change=change,
                counts=stage_counts(seconds or {}),
            )
            if outcome != b"outdated":
                return bool(outcome)

    def attach_pictures(self, job_id: str, pictures: bytes | None, seconds: float = 0) -> None:
        """Store the pictures of a job that has succeeded, or with None say that none will come."""
        counts = stage_counts({"pictures": seconds})
        self._redis.change("attach_pictures", pictures or b"", id=job_id, counts=counts)

    def fail(self, lease: Lease, error: JobError) -> bool:
        """End the job as failed, for a reason that another attempt would meet too."""
        return self._under(lease, "fail", error=error.model_dump_json())

    def hand_back(self, lease: Lease) -> bool:
        """Queue the job again, without counting this attempt."""
        return self._under(lease, "hand_back")

    def forfeit(self, lease: Lease) -> bool:
        """Give up an attempt whose process died: queue the job again, or fail it after the last."""
        return self._under(lease, "forfeit", most_attempts=MOST_ATTEMPTS, error=_WORKER_LOST)

    def sweep(self, *, reclaim: bool = True) -> Sweep:
        """Forfeit lapsed leases (if `reclaim`), replace lost tickets, and delete what expired."""
        requeued, failed, tickets, unfinished = self._redis.change(
            "sweep",
            reclaim=reclaim,
            archiving=self._settings.has_archive,
            most_attempts=MOST_ATTEMPTS,
            error=_WORKER_LOST,
            keep_history_s=self._settings.keep_history_days * 86_400,
        )
        return Sweep(
            requeued=tuple(map(bytes.decode, requeued)),
            failed=tuple(map(bytes.decode, failed)),
            tickets=tickets,
            unfinished=self._points.sweep() or bool(unfinished),
        )

    def review(self, after: str | None) -> str | None:
        """Apply today's settings to the next few hundred jobs, and return the last one's id.

        A retention that is set shortens theirs. One that is only the default does not, or a worker
        that was not given the API's settings would delete what the API has promised to keep.
        """
        settings = self._settings
        retention = {"keep_result": "keep_results_days", "keep_pictures": "keep_pictures_days"}
        last: bytes | None = self._redis.change(
            "review_jobs",
            after=after,
            archiving=settings.has_archive,
            keep_history_s=settings.keep_history_days * 86_400,
            **{
                field: microseconds_in(getattr(settings, name))
                for field, name in retention.items()
                if name in settings.model_fields_set
            },
        )
        return last.decode() if last else None

    def _under(self, lease: Lease, operation: str, **arguments: object) -> bool:
        return bool(self._run_under(lease, operation, **arguments))

    def _run_under(
        self, lease: Lease, operation: str, *blobs: bytes, **arguments: object
    ) -> object:
        arguments["archiving"] = self._settings.has_archive
        return self._redis.change(
            operation, *blobs, id=lease.job_id, token=lease.token, **arguments
        )
