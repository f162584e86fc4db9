"""Settle on one sample rate among the caller's, the file's and that of its time stamps."""

from spallwatch.errors import RecordingError
from spallwatch.recordings.model import Channel

# Rates this close are one rate, written with fewer digits or counted by another crystal.
RATE_TOLERANCE = 0.005
_DAY_S = 86_400.0
# The size of a present-day time tells its unit: from, to, and the length of a tick.
_EPOCHS = (
    (6e8, 5e9, 1.0),  # Unix and LabVIEW seconds
    (6e11, 5e12, 1e-3),
    (6e14, 5e15, 1e-6),
    (1.2e17, 1.5e17, 1e-7),  # Windows FILETIME
    (6.2e17, 6.5e17, 1e-7),  # .NET ticks
    (6.5e17, 5e18, 1e-9),
)
# Excel's and MATLAB's day numbers, which could also be seconds since midnight or since a boot.
_DAY_NUMBERS = ((32_000, 60_000), (725_000, 755_000))
_FASTEST_HZ = 2e6


def agree(rate_hz: float, other_hz: float, tolerance: float = RATE_TOLERANCE) -> bool:
    return abs(other_hz / rate_hz - 1) <= tolerance * (1 + 1e-9)


def tick_length(first: float, step: float, mean: float, expected_hz: float | None) -> float | None:
    """The unit of a time column that names none, or None if it only numbers the rows.

    `step` is the typical step from one row to the next and `mean` the mean one, in that unit.
    """
    in_days = any(low <= first <= high for low, high in _DAY_NUMBERS)
    if expected_hz:
        for tick_s in (1.0, 1e-3, 1e-6, 1e-9, *[_DAY_S] * in_days):
            if any(agree(1 / (each * tick_s), expected_hz, 0.05) for each in (step, mean)):
                return tick_s
    for low, high, tick_s in _EPOCHS:
        if low <= first <= high:
            return tick_s
    if in_days and step < 1 / _FASTEST_HZ:
        return _DAY_S
    if in_days and step * _DAY_S > 0.99 and agree(step * _DAY_S, round(step * _DAY_S), 1e-3):
        raise RecordingError(
            f"The time column could be in days, as Excel keeps it, which makes this a trend with "
            f"a value every {step * _DAY_S:.0f} s, or in seconds. If it is a waveform at "
            f"{1 / step:.6g} Hz, give that as `sample_rate_hz`."
        )
    return None if expected_hz and step == 1 and first in (0, 1) else 1.0


def rate_in_file(
    channel: Channel, stamped_hz: float | None, given_hz: float | None
) -> float | None:
    """The file's rate, from what it states and from its time stamps."""
    stated_hz = channel.sample_rate_hz
    if not stated_hz or not stamped_hz:
        return stated_hz or stamped_hz
    if agree(stated_hz, stamped_hz, max(RATE_TOLERANCE, channel.rate_rounding)):
        return stamped_hz if channel.rate_rounding else stated_hz
    for rate_hz in (stated_hz, stamped_hz):
        if given_hz and agree(rate_hz, given_hz):
            return rate_hz
    raise RecordingError(
        f"The file states a sample rate of {stated_hz:.8g} Hz, but its time stamps give "
        f"{stamped_hz:.8g} Hz. Correct the file, or say which is right with `sample_rate_hz`."
    )


def settle_rate(channel: Channel, file_hz: float | None, given_hz: float | None) -> float:
    """The caller's rate wins where the two agree, because files round theirs."""
    if given_hz is None:
        if file_hz:
            return file_hz
        coarse = channel.clock and not channel.clock.counts_samples
        reason = "time stamps are too coarse to give its" if coarse else "content gives no"
        raise RecordingError(f"The file's {reason} sample rate. Give `sample_rate_hz`.")
    rounding = channel.rate_rounding if file_hz == channel.sample_rate_hz else 0
    if file_hz and not agree(file_hz, given_hz, max(RATE_TOLERANCE, rounding)):
        raise RecordingError(
            f"`sample_rate_hz` is {given_hz:.8g} Hz, but the file's sample rate is "
            f"{file_hz:.8g} Hz. Leave it out, or correct whichever is wrong."
        )
    return given_hz
