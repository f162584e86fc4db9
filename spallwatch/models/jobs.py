"""Jobs, as the API serves them and the client reads them."""

from typing import Any, Literal

from pydantic import AwareDatetime, Field

from spallwatch.models.base import Model, WithParameters
from spallwatch.models.result import Summary

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]
FailureCode = Literal["refused", "time_limit", "memory_limit", "worker_lost", "internal_error"]


class JobError(Model):
    """Why a job failed."""

    code: FailureCode
    """`refused`: the worker's limits or checks turned it down. `worker_lost`: its worker died
    in each of three attempts."""
    detail: str
    """The cause and the cure."""


class JobLinks(Model):
    """Paths on this service. The last two answer once the job has succeeded."""

    self: str
    result: str
    report: str


class Job(WithParameters):
    """The diagnosis of one recording, from its arrival to its end."""

    id: str
    status: JobStatus
    stage: str
    """The step of the analysis while the job runs, and otherwise its status."""
    progress: float = Field(ge=0, le=1)
    attempts: int
    """How often a worker has started it."""
    created_at: AwareDatetime
    started_at: AwareDatetime | None
    finished_at: AwareDatetime | None
    expires_at: AwareDatetime | None
    """When the job and its result will be deleted. Null until it ends. For a job that is
    evidence of its point's baseline or of a change, it then moves to the end of the history."""
    measured_at: AwareDatetime
    """When the recording was made: as given, or else its arrival."""
    point: str | None
    reference: str | None
    replaces: str | None = None
    """For a reanalysis, the job whose recording it took and whose history entry it replaces."""
    parameters: dict[str, Any]
    """Those that the request, its point or its file gave. The result has the defaults too."""
    summary: Summary | None
    """The decision, once the job has succeeded."""
    error: JobError | None
    """The reason, if the job has failed."""
    links: JobLinks

    @property
    def ended(self) -> bool:
        """Whether the job has succeeded, failed or been cancelled."""
        return self.status not in ("queued", "running")


class SkippedEntry(Model):
    """A history entry that cannot be analysed again."""

    job_id: str
    measured_at: AwareDatetime
    detail: str
    """Why: its recording is gone, or the parameters do not fit it."""


class Reanalysis(Model):
    """The new jobs for a span of a point's history, oldest measurement first."""

    jobs: list[Job]
    skipped: list[SkippedEntry]
    """The latest 100 of the entries that stay as they are."""
    skipped_count: int
    """How many stay as they are."""
