"""Turn a tachometer's pulses, or a speed signal, into the shaft's angle against time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from spallwatch.arrays import FloatArray
from spallwatch.errors import ParameterError, RecordingError
from spallwatch.jit import kernel
from spallwatch.speed.order_tracking import SpeedProfile
from spallwatch.thresholds import speed as thresholds

# The same limit as on `shaft_rpm`.
_FASTEST_RPM = 1e6
# A speed signal is read in blocks of about this length.
_RPM_BLOCK_S = 0.01
# Noisy pulses are averaged over up to this share of the recording.
_WIDEST_SMOOTHING = 1 / 400


@dataclass(frozen=True)
class _Pulses:
    """The pulses that are in step.

    Attributes:
        position: Of each leading edge, in samples.
        number: Of each pulse, counting the missing ones too.
        regularity: Their share of all the pulses that came or were due.
    """

    position: FloatArray
    number: FloatArray
    regularity: float


def read_speed(
    sample_count: int,
    sample_rate_hz: float,
    *,
    tacho: ArrayLike | None = None,
    rpm: ArrayLike | None = None,
    pulses_per_revolution: float | None = None,
) -> SpeedProfile | None:
    """The shaft's angle over a recording; None if neither signal is given.

    A tachometer that never changes, or a speed of 0 throughout, gives a mean speed of 0.

    Args:
        sample_count: Of the vibration, with which either signal was sampled.
        sample_rate_hz: Likewise.
        tacho: A tachometer's waveform: pulses of either polarity, of any height and offset.
        rpm: The speed in revolutions a minute, at each sample.
        pulses_per_revolution: Of `tacho`; 1 if left out.

    Raises:
        ParameterError: if both are given.
        RecordingError: if the signal has another length, or shows no speed.
    """
    if tacho is not None and rpm is not None:
        raise ParameterError("A tachometer and a speed signal both give the speed. Choose one.")
    if tacho is not None:
        signal = _checked(tacho, "tachometer", sample_count)
        profile = _from_pulses(signal, sample_rate_hz, pulses_per_revolution or 1)
    elif rpm is not None:
        profile = _from_rpm(_checked(rpm, "speed signal", sample_count), sample_rate_hz)
    else:
        return None
    if not 60 * profile.mean_hz <= _FASTEST_RPM:
        cure = "`pulses_per_revolution`" if rpm is None else "that the speed signal is in rpm"
        raise RecordingError(
            f"The shaft would turn at {60 * profile.mean_hz:.3g} rpm. Check {cure}."
        )
    return profile


def _checked(values: ArrayLike, name: str, sample_count: int) -> FloatArray:
    try:
        signal = np.asarray(values)
    except (TypeError, ValueError):
        raise RecordingError(f"The {name} is not one series of numbers.") from None
    if signal.dtype.kind not in "fiub":
        raise RecordingError(f"The {name} should hold real numbers, not {signal.dtype.name}.")
    if signal.size != sample_count or signal.size != max(signal.shape, default=0):
        raise RecordingError(
            f"The {name} has the shape {signal.shape}, and the vibration {sample_count:,} samples. "
            "Give one value for each sample."
        )
    if np.ma.is_masked(values) or not np.isfinite(signal).all():
        raise RecordingError(f"The {name} has values that are missing or not finite. Fill them in.")
    return signal.ravel().astype(np.float64)


def _from_rpm(rpm: FloatArray, sample_rate_hz: float) -> SpeedProfile:
    """Integrate the speed. Medians drop its spikes and dropouts, and its sign is ignored."""
    size = min(max(1, round(_RPM_BLOCK_S * sample_rate_hz)), rpm.size)
    blocks = rpm[: rpm.size // size * size].reshape(-1, size)
    level = ndimage.median_filter(np.median(blocks, axis=1), 5, mode="nearest")
    scatter = (
        np.median(np.abs(blocks - level[:, np.newaxis]).mean(axis=1)) if level.any() else rpm.std()
    )
    if scatter > thresholds.RPM_SCATTER * np.abs(level).mean():
        raise RecordingError(
            "The speed signal jumps about, as vibration, noise or pulses do. Check `rpm_channel`, "
            "or give pulses as `tacho_channel`."
        )
    time_s = np.append(np.arange(level.size) * size, rpm.size) / sample_rate_hz
    return SpeedProfile(time_s, np.append(0, np.cumsum(np.abs(level) / 60 * np.diff(time_s))))


def _from_pulses(
    tacho: FloatArray, sample_rate_hz: float, pulses_per_revolution: float
) -> SpeedProfile:
    if tacho.min() == tacho.max():
        return SpeedProfile(np.array([0, tacho.size / sample_rate_hz]), np.zeros(2))
    best = None
    for signal in _smoothings(tacho):
        pulses = _in_step(_leading_edges(signal), tacho.size)
        if pulses and (best is None or pulses.regularity > best.regularity):
            best = pulses
        if best and best.regularity >= thresholds.PULSES_CLEAN:
            break
    if best is None or best.regularity < thresholds.PULSES_USABLE:
        raise RecordingError(
            f"The tachometer shows no regular train of {thresholds.FEWEST_PULSES} pulses or more. "
            "Check `tacho_channel`, the sensor, and that the shaft was turning."
        )
    position, number = _whole_recording(best, tacho.size, pulses_per_revolution)
    return SpeedProfile(position / sample_rate_hz, (number - number[0]) / pulses_per_revolution)


def _smoothings(tacho: FloatArray) -> Iterator[FloatArray]:
    """The signal with its pulses upward, then downward, averaged over ever more samples."""
    centred = tacho / np.abs(tacho).max()
    centred -= centred.mean()
    # Pulses are the rarer level, so they skew the signal their way.
    upward = centred if np.dot(centred * centred, centred) >= 0 else -centred
    width = 1
    while width == 1 or width <= _WIDEST_SMOOTHING * tacho.size:
        smooth = ndimage.uniform_filter1d(upward, width) if width > 1 else upward
        yield from (smooth, -smooth)
        width *= 3


def _leading_edges(signal: FloatArray) -> FloatArray:
    """Where a Schmitt trigger fires, in samples. Its levels follow the pulses' base and height."""
    parts = np.array_split(signal, min(thresholds.TRIGGER_PARTS, signal.size))
    base = np.array([np.quantile(part[:: part.size // 1024 | 1], 0.1) for part in parts])
    # The median of three keeps one wild sample from raising the level.
    top = ndimage.median_filter(np.array([part.max() for part in parts]), 3, mode="mirror")
    height = np.maximum(top - base, thresholds.LOWEST_PULSE * np.quantile(top - base, 0.75))
    arm, fire = (base + share * height for share in thresholds.TRIGGER_LEVELS)
    return _trigger(signal, arm, fire)


@kernel
def _trigger(signal: FloatArray, arm: FloatArray, fire: FloatArray) -> FloatArray:
    edges = np.empty(signal.size // 2 + 1)
    count, armed = 0, False
    for index in range(signal.size):
        part = index * arm.size // signal.size
        # A signal that only drifts must not work the trigger as its levels step from part to part.
        before = max(0, part - 1)
        if signal[index] < min(arm[part], fire[before]):
            armed = True
        elif armed and signal[index] > max(fire[part], arm[before]):
            over = signal[index] - fire[part]
            edges[count] = index - over / max(over, signal[index] - signal[index - 1])
            count, armed = count + 1, False
    return edges[:count]


def _in_step(edges: FloatArray, sample_count: int) -> _Pulses | None:
    """Number the edges by the local period, which skips missing pulses, and drop the extra ones."""
    if edges.size < thresholds.FEWEST_PULSES:
        return None
    intervals = np.diff(edges)
    usual = ndimage.median_filter(intervals, thresholds.PERIOD_INTERVALS, mode="mirror")
    # An interval is one period if it lies midway between its neighbours, as it does on a ramp too.
    uneven = np.abs(np.diff(np.log(intervals), 2)) / 2
    doubt = float(np.clip(8 * np.quantile(uneven, 0.15), *thresholds.PULSE_DOUBT))
    # An edge is known only to a sample, which is much of an encoder's period.
    doubt = max(doubt, 1.2 / float(np.median(intervals)))
    single = 1 + np.flatnonzero((uneven <= doubt) & (np.abs(np.log(intervals / usual))[1:-1] < 0.4))
    # Stray pulses make such a run by chance, but not at the pace of the runs around it.
    pace = np.log(intervals[single])
    single = single[np.abs(pace - ndimage.median_filter(pace, 5, mode="nearest")) <= 2 * doubt]
    if not single.size:
        return None
    # The mean of three intervals is the period at the middle one, with less of the jitter.
    mean = (edges[single + 2] - edges[single - 1]) / 3
    period = np.exp(_continued(edges, edges[single] + mean / 2, np.log(mean)))
    count = np.append(0, np.cumsum(2 * intervals / (period[:-1] + period[1:])))
    # Each stretch between the ends of such intervals holds a whole number of periods.
    sure = np.union1d(single, single + 1)
    whole = np.append(0, np.cumsum(np.round(np.diff(count[sure]))))
    count += np.interp(edges, edges[sure], whole - count[sure])
    number = np.round(count)
    error = np.abs(count - number)
    by_number = np.lexsort((error, number))
    nearest = by_number[np.diff(number[by_number], prepend=-np.inf) > 0]
    kept = nearest[error[nearest] <= 2 * doubt]
    if kept.size < thresholds.FEWEST_PULSES:
        return None
    beyond = int(edges[0] / period[0]) + int((sample_count - edges[-1]) / period[-1])
    missing = np.ptp(number[kept]) + 1 - kept.size + beyond
    return _Pulses(edges[kept], number[kept], kept.size / (edges.size + missing))


def _continued(at: FloatArray, known_at: FloatArray, known: FloatArray) -> FloatArray:
    """Interpolate, and beyond either end keep up its trend, for as far as the trend was seen."""
    inner = min(thresholds.PERIOD_INTERVALS, known.size - 1)
    ends, inside = [0, -1], [inner, -1 - inner]
    (first_at, last_at), (first, last) = (
        2 * each[ends] - each[inside] for each in (known_at, known)
    )
    return np.asarray(np.interp(at, np.r_[first_at, known_at, last_at], np.r_[first, known, last]))


def _whole_recording(
    pulses: _Pulses, sample_count: int, pulses_per_revolution: float
) -> tuple[FloatArray, FloatArray]:
    """Positions from 0 to the end, and the count of pulses at each, on a smooth curve."""
    # Imported here, since it is slow to load and few recordings have a tachometer.
    from scipy.interpolate import PchipInterpolator

    # One pulse a turn leaves out the uneven spacing of an encoder's marks.
    stride = max(1, min(round(pulses_per_revolution), pulses.number.size // 4))
    position, number = pulses.position[::stride], pulses.number[::stride]
    pace = np.diff(number) / np.diff(position)
    first = number[0] - pace[0] * (position[0] + 1)
    last = number[-1] + pace[-1] * (sample_count - position[-1])
    curve = PchipInterpolator(np.r_[-1, position, sample_count], np.r_[first, number, last])
    knots = np.linspace(0, sample_count, 8 * position.size)
    return knots, curve(knots)
