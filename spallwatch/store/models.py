"""Jobs, measuring points and their history, as the API serves them and the client reads them."""

from typing import Any, Generic, Literal, TypeVar

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from spallwatch.diagnosis.parameters import Parameters
from spallwatch.diagnosis.result import Summary

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]
FailureCode = Literal["refused", "time_limit", "memory_limit", "worker_lost", "internal_error"]
PointState = Literal["unknown", "healthy", "suspect", "damaged"]

# A point that nobody can vouch for needs a look sooner than a healthy one.
WORST_FIRST: tuple[PointState, ...] = ("damaged", "suspect", "unknown", "healthy")

Item = TypeVar("Item")


class _Model(BaseModel):
    model_config = ConfigDict(**Summary.model_config)


class Page(_Model, Generic[Item]):
    """One page of a list."""

    items: list[Item]
    next: str | None
    """The `cursor` of the next page; null on the last."""


class JobError(_Model):
    """Why a job failed."""

    code: FailureCode
    """`refused`: the worker's limits or checks turned it down. `worker_lost`: its worker died
    in each of three attempts."""
    detail: str
    """The cause and the cure."""


class JobLinks(_Model):
    """Paths on this service. The last two answer once the job has succeeded."""

    self: str
    result: str
    report: str


class Job(_Model):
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
    """When the job and its result will be deleted. Null until it ends."""
    measured_at: AwareDatetime
    """When the recording was made: as given, or else its arrival."""
    point: str | None
    reference: str | None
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


class HistoryEntry(Summary):
    """The summary and the overall levels of one of a point's recordings."""

    measured_at: AwareDatetime
    job_id: str
    """The entry outlives this job."""
    reference: str | None
    shaft_rpm: float | None
    """As given."""
    unit: str | None
    """Of `rms` and `peak`."""
    rms: float
    peak: float
    crest_factor: float | None
    kurtosis: float | None
    velocity_rms_mm_s: float | None


class Point(_Model):
    """A measuring point: one sensor on one bearing."""

    id: str
    name: str
    parameters: dict[str, Any]
    """They apply to each of the point's jobs; the request's own values win."""
    state_callback_url: str | None
    """Gets a signed webhook when `state` changes."""
    state: PointState
    """Rises when two of the last three conclusive verdicts reach a level, and falls after three
    in a row below it."""
    state_changed_at: AwareDatetime | None
    repaired_at: AwareDatetime | None
    """Set by a reset. Only recordings measured later count toward `state`."""
    created_at: AwareDatetime
    updated_at: AwareDatetime
    """When the point was last registered."""
    measurements: int
    """Entries in its history."""
    latest: HistoryEntry | None
    """The entry with the latest `measured_at`."""

    @property
    def defaults(self) -> Parameters:
        """`parameters` as a model, for `Parameters.over`."""
        return Parameters.parse(self.parameters)


class StateChange(_Model):
    """The data of a `point.state_changed` webhook."""

    point: Point
    """As it was just after the change."""
    state: PointState
    previous_state: PointState
    cause: Literal["measurement", "reset", "expiry"]
    job_id: str | None
    """The job whose verdict changed the state."""
