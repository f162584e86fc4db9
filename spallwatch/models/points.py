"""Measuring points and their history, as the API serves them and the client reads them."""

from typing import Any, Literal

from pydantic import AwareDatetime

from spallwatch.models.base import Model
from spallwatch.models.parameters import Parameters
from spallwatch.models.result import Summary

PointState = Literal["unknown", "healthy", "suspect", "damaged"]

# A point that nobody can vouch for needs a look sooner than a healthy one.
WORST_FIRST: tuple[PointState, ...] = ("damaged", "suspect", "unknown", "healthy")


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


class Point(Model):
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


class StateChange(Model):
    """The data of a `point.state_changed` webhook."""

    point: Point
    """As it was just after the change."""
    state: PointState
    previous_state: PointState
    cause: Literal["measurement", "reset", "expiry"]
    job_id: str | None
    """The job whose verdict changed the state."""
