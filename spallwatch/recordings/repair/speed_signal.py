"""Put a tachometer's pulses or a speed signal on an even grid that starts with the vibration.

Neither is a waveform: it may be slow, constant, clipped or stored only when it changes.
"""

from contextlib import suppress

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_samples
from spallwatch.recordings.model import Channel, Clock, Recording
from spallwatch.recordings.repair.rates import agree
from spallwatch.recordings.repair.timing import Timed, follow_clock
from spallwatch.recordings.repair.waveform import EMPTY
from spallwatch.recordings.wording import count

# Stamps this close to an even grid are taken to lie on it.
_ROUNDING_S = 0.002


def repair_speed_signal(
    signal: Channel, stored: Channel, axis: Recording, limits: Limits
) -> Recording:
    """`signal` as finite samples. `axis` is the vibration beside it, and `stored` its channel."""
    if not np.isfinite(signal.values).any():
        raise RecordingError(signal.refusal or EMPTY)
    # A speed that only rises passes for time in a table that names no column.
    if signal.refusal and (signal.name or not np.nanmin(signal.values) > 0):
        raise RecordingError(signal.refusal)
    check_samples(len(signal.values), limits)
    timed, rate_hz = _timed(signal, stored, axis)
    slots = np.arange(len(timed.values)) if timed.slots is None else timed.slots
    check_samples(int(slots[-1]) + 1, limits)
    samples, warnings = timed.values, timed.warnings
    good = np.isfinite(samples)
    if missing := int(slots[-1]) + 1 - int(good.sum()):
        samples = np.interp(np.arange(slots[-1] + 1), slots[good], samples[good])
        warnings += (f"Bridged {count(missing, 'missing or bad value')} of the speed signal.",)
    samples = np.require(samples, requirements=["C", "A", "W"])
    return Recording(samples=samples, sample_rate_hz=float(rate_hz), warnings=warnings)


def _timed(signal: Channel, stored: Channel, axis: Recording) -> tuple[Timed, float]:
    clock, values, axis_hz = signal.clock, signal.values, axis.sample_rate_hz
    if clock and stored.clock and np.array_equal(clock.ticks, stored.clock.ticks, equal_nan=True):
        return follow_clock(values, clock, axis_hz), axis_hz
    if clock and not clock.counts_samples and np.isfinite(clock.ticks + values).any():
        return _on_own_clock(signal, clock, stored, axis)
    if signal.sample_rate_hz and signal.sample_rate_hz != stored.sample_rate_hz:
        return Timed(values=values), signal.sample_rate_hz
    spanning_hz = axis_hz * len(values) / len(axis.samples)
    if agree(spanning_hz, axis_hz, 0.05):
        return Timed(values=values), axis_hz
    note = (
        f"The speed signal has {count(len(values), 'value')} and no sample rate of its own, so it "
        f"was taken to span the recording, at {spanning_hz:.6g} Hz."
    )
    return Timed(values=values, warnings=(note,)), spanning_hz


def _on_own_clock(
    signal: Channel, clock: Clock, stored: Channel, axis: Recording
) -> tuple[Timed, float]:
    """Even stamps that start with the vibration give a rate. Others are interpolated to its own."""
    origin, tick_s = np.nanmin(clock.ticks), clock.tick_s or 1.0
    if stored.clock and not stored.clock.counts_samples:
        origin, last = np.nanmin(stored.clock.ticks), np.nanmax(stored.clock.ticks)
        if not clock.tick_s and last > origin:
            tick_s = (len(axis.samples) - 1) / axis.sample_rate_hz / float(last - origin)
    times: FloatArray = (clock.ticks - origin) * tick_s
    with suppress(RecordingError):
        timed = follow_clock(signal.values, Clock(ticks=times, tick_s=1.0), signal.sample_rate_hz)
        if rate_hz := timed.sample_rate_hz:
            strays = np.abs(np.sort(times) - np.arange(len(times)) / rate_hz)
            if timed.slots is None and strays.max() <= _ROUNDING_S:
                return timed, rate_hz
    known = np.flatnonzero(np.isfinite(times + signal.values))
    known = known[np.argsort(times[known], kind="stable")]
    grid = np.arange(len(axis.samples)) / axis.sample_rate_hz
    return Timed(values=np.interp(grid, times[known], signal.values[known])), axis.sample_rate_hz
