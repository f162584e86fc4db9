"""A measuring point's quantities over time, ready to be plotted."""

from dataclasses import dataclass
from datetime import datetime

from spallwatch.models.evidence import Verdict


@dataclass(frozen=True)
class Reading:
    """One measurement of one quantity."""

    measured_at: datetime
    verdict: Verdict
    value: float


@dataclass(frozen=True)
class Trend:
    """A quantity's readings, oldest first."""

    name: str
    unit: str | None
    readings: tuple[Reading, ...]
