"""When a point's next recording is overdue."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median_high

from spallwatch.models.points import DataStatus
from spallwatch.thresholds import priority as thresholds

_VISIT = timedelta(seconds=thresholds.VISIT_S)
_DEFAULT_INTERVAL = timedelta(seconds=thresholds.DEFAULT_INTERVAL_S)


@dataclass
class Visits:
    """When the last few visits began, and the time of the last recording."""

    starts: list[datetime] = field(default_factory=list)
    last: datetime | None = None

    def add(self, at: datetime) -> None:
        """Note a recording, which is no older than the last."""
        if not self.starts or at - self.starts[-1] >= _VISIT:
            self.starts = [*self.starts[-thresholds.USUAL_INTERVALS :], at]
        self.last = at

    @property
    def usual_interval(self) -> timedelta | None:
        """None before the second visit."""
        seconds = [(later - earlier).total_seconds() for earlier, later in pairwise(self.starts)]
        return timedelta(seconds=median_high(seconds)) if seconds else None


def stale_from(
    last: datetime | None, usual_interval: timedelta | None, expected_hours: float | None
) -> datetime | None:
    """When data that was last measured at `last` becomes stale. The expected interval wins."""
    interval = timedelta(hours=expected_hours) if expected_hours else usual_interval
    return last and last + thresholds.STALE_INTERVALS * (interval or _DEFAULT_INTERVAL)


def data_status_at(
    now: datetime, signal: DataStatus | None, stale_at: datetime | None
) -> DataStatus | None:
    """What the latest recording says of its `signal`, until that is too old to say anything."""
    return "stale" if stale_at and now >= stale_at else signal
