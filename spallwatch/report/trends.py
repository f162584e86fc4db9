"""A measuring point's quantities over time, ready to be plotted."""

from dataclasses import dataclass
from datetime import datetime

from spallwatch.models.evidence import Verdict

_HEADROOM = 1.12


@dataclass(frozen=True)
class Reading:
    """One measurement of one quantity, with what is normal at its speed if that is known."""

    measured_at: datetime
    verdict: Verdict
    value: float
    job_id: str | None = None
    baseline: float | None = None


@dataclass(frozen=True)
class Trend:
    """A quantity's readings, oldest first.

    Attributes:
        zone_limits: The three limits between the vibration zones, for a velocity that has them.
        left_out: How many measurements are in another unit, and so are not among the readings.
    """

    name: str
    unit: str | None
    readings: tuple[Reading, ...]
    zone_limits: tuple[float, ...] = ()
    left_out: int = 0

    @property
    def top(self) -> float:
        """Where the axis ends: over every value, and over the limit at which an alarm begins."""
        values = (max(each.value, each.baseline or 0) for each in self.readings)
        return _HEADROOM * max(0, *values, *self.zone_limits[1:2]) or 1

    @property
    def zones(self) -> list[tuple[str, float, float]]:
        """The name and the lower and upper limit of each zone that lies under `top`."""
        if not self.zone_limits:
            return []
        edges = [0, *(limit for limit in self.zone_limits if limit < self.top), self.top]
        return list(zip("ABCD", edges, edges[1:], strict=False))
