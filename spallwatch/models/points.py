"""Measuring points, their history and their log, as the API serves and the client reads them."""

from typing import Any, Literal, NamedTuple, get_args

from pydantic import AwareDatetime, Field

from spallwatch.models.base import Model, WithParameters
from spallwatch.models.events import EventType as EventType
from spallwatch.models.evidence import Fault, Verdict
from spallwatch.models.parameters import Parameters
from spallwatch.models.result import Summary
from spallwatch.models.trend import TrendLevels

PointState = Literal["unknown", "healthy", "suspect", "damaged"]
Priority = Literal["none", "watch", "plan", "urgent"]
DataStatus = Literal["fresh", "stale", "stopped", "no_signal"]
LogKind = Literal[
    "state_changed",
    "priority_changed",
    "data_status_changed",
    "acknowledged",
    "repaired",
    "baseline_set",
    "struck_out",
    "edited",
]

# A point that nobody can vouch for needs a look sooner than a healthy one.
WORST_FIRST: tuple[PointState, ...] = ("damaged", "suspect", "unknown", "healthy")
# A priority's index is its `priority_code`.
PRIORITIES: tuple[Priority, ...] = get_args(Priority)
DATA_STATUSES: tuple[DataStatus, ...] = get_args(DataStatus)
DEFAULT_EVENTS: tuple[EventType, ...] = ("point.state_changed",)


class ChannelTrend(Model):
    """One channel's part in a history entry."""

    channel: str | None
    """As the job asked for it. Jobs that ask for none are one series, whose channel is null."""
    verdict: Verdict
    unit: str | None
    rms: float
    velocity_rms_mm_s: float | None
    levels: TrendLevels | None
    """Null if the recording was flat, stopped or too short for them."""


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
    high_frequency_rms: float | None = None
    """The RMS in a high band that stays put, in `unit`."""
    trends: list[ChannelTrend] = []
    """What is held against the baselines, for each channel that was analysed."""


class Baseline(Model):
    """What is normal for one channel of a point, at like speeds."""

    channel: str | None
    shaft_rpm: float | None
    """The speed that it holds for; null for recordings of unknown speed."""
    unit: str | None
    levels: TrendLevels
    since: AwareDatetime
    """When the first of the recordings behind it was measured."""
    until: AwareDatetime
    """When the last of them was."""
    job_ids: list[str]
    """Those recordings, oldest first."""


class Span(Model):
    """A stretch of a point's history, with since <= `measured_at` < until."""

    since: AwareDatetime | None
    until: AwareDatetime


class Acknowledgement(Model):
    """What somebody said when they took an alarm on."""

    note: str | None
    work_order: str | None


class PointOutline(NamedTuple):
    """What a point is found, sorted and grouped by. It is light, as a search reads them all."""

    id: str
    name: str
    machine: str | None
    area: str | None
    state: PointState
    priority: Priority
    data_status: DataStatus | None
    acknowledged: bool


class Point(WithParameters):
    """A measuring point: one sensor on one bearing."""

    id: str
    name: str
    machine: str | None = None
    """Points with the same `machine` may pick up each other's faults."""
    area: str | None = None
    expected_interval_hours: float | None = None
    """How often a recording is due."""
    parameters: dict[str, Any]
    """They apply to each of the point's jobs; the request's own values win."""
    state_callback_url: str | None
    """Gets a signed webhook for each of `callback_events`."""
    callback_events: list[EventType] = [*DEFAULT_EVENTS]
    state: PointState
    """The worst among its channels. A channel's rises when two of its last three votes reach a
    level, and falls after three in a row below it."""
    state_changed_at: AwareDatetime | None
    priority: Priority = "none"
    """`watch`: measure more often. `plan`: inspect or repair at the next stop. `urgent`: act."""
    priority_code: int = Field(0, ge=0, le=3)
    """0 none, 1 watch, 2 plan, 3 urgent."""
    priority_changed_at: AwareDatetime | None = None
    fault: Fault | None = None
    """The element behind the state and the priority; null if no evidence points at the bearing."""
    message: str = ""
    """Why it has this state and priority. It is fit for a work order."""
    trouble_since: AwareDatetime | None = None
    """When the recording was measured in which the present trouble first showed."""
    source_point: str | None = None
    """The point of the same machine whose fault this one only picks up."""
    data_status: DataStatus | None = None
    """`stale`: the latest recording is three expected or usual intervals old. `stopped`: it is of
    a machine at rest. `no_signal`: it is flat. Null before the first recording."""
    acknowledged_at: AwareDatetime | None = None
    """Null until somebody acknowledges, and again when the priority rises."""
    acknowledgement: Acknowledgement | None = None
    baselines: list[Baseline] = []
    """One for each channel and class of speed, the one in use last."""
    baseline_span: Span | None = None
    """The span that somebody named as normal; null while the point learns by itself."""
    repaired_at: AwareDatetime | None
    """Set by a reset. Only recordings measured later count toward `state` and `priority`."""
    created_at: AwareDatetime
    updated_at: AwareDatetime
    """When the point was last registered or edited."""
    measurements: int
    """Entries in its history."""
    latest: HistoryEntry | None
    """The entry that was measured last. One whose date cannot be right counts as of its arrival."""

    @property
    def defaults(self) -> Parameters:
        """`parameters` as a model, for `Parameters.over`."""
        return Parameters.parse(self.parameters)


class LogEntry(Model):
    """One change of a point, or one thing that somebody did about it."""

    at: AwareDatetime
    kind: LogKind
    message: str
    """What happened, in a sentence or two."""
    value: str | None = None
    """The new state, priority or data status."""
    previous_value: str | None = None
    job_id: str | None = None
    """The job that brought the change about, or whose measurement was struck out."""
    note: str | None = None
    work_order: str | None = None


class StateChange(Model):
    """The data of a `point.state_changed` webhook."""

    point: Point
    """As it was just after the change."""
    state: PointState
    previous_state: PointState
    cause: Literal["measurement", "reset", "expiry"]
    job_id: str | None
    """The job whose verdict changed the state."""


class PriorityChange(Model):
    """The data of a `point.priority_changed` webhook."""

    point: Point
    """As it was just after the change."""
    priority: Priority
    previous_priority: Priority
    cause: Literal["measurement", "reset", "expiry", "baseline", "machine"]
    """`machine`: another point of its machine changed, or it moved to another machine."""
    job_id: str | None
    """The job whose measurement changed the priority."""


class DataStatusChange(Model):
    """The data of a `point.data_status_changed` webhook."""

    point: Point
    """As it was just after the change."""
    data_status: DataStatus | None
    previous_data_status: DataStatus | None
    job_id: str | None
    """The job whose measurement changed it; null if none arrived."""
