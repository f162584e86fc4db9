"""When a recording counts, if its date cannot be right."""

from datetime import UTC, datetime, timedelta

from spallwatch.thresholds import priority as thresholds

CLOCK_SKEW = timedelta(seconds=thresholds.CLOCK_SKEW_S)
_TIME_ZONE_ERROR = timedelta(seconds=thresholds.TIME_ZONE_ERROR_S)
_EARLIEST = datetime(thresholds.EARLIEST_YEAR, 1, 1, tzinfo=UTC)


def counts_at(measured_at: datetime, arrived_at: datetime) -> datetime:
    """A recording's date or, if that cannot be right, its arrival."""
    return measured_at if _EARLIEST <= measured_at <= arrived_at + CLOCK_SKEW else arrived_at


def is_undated(measured_at: datetime, arrived_at: datetime) -> bool:
    """Whether the date is more than a time zone off, so that the recording may be of any age."""
    return not _EARLIEST <= measured_at <= arrived_at + _TIME_ZONE_ERROR


def date_warnings(measured_at: datetime, arrived_at: datetime) -> list[str]:
    """What a result says of a date that cannot be right."""
    if counts_at(measured_at, arrived_at) == measured_at:
        return []
    lies = "in the future" if measured_at > arrived_at else "too far in the past to be right"
    return [
        f"`measured_at` ({measured_at:%Y-%m-%d %H:%M} UTC) lies {lies}. Check the sender's clock "
        "and time zone. At a measuring point, the recording counts as of its arrival."
    ]
