"""Check a signal, bring it to unit scale, and measure its overall levels."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from spallwatch.arrays import FloatArray, IntArray
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.errors import RecordingError
from spallwatch.models.parameters import Parameters
from spallwatch.models.result import RecordingFacts
from spallwatch.thresholds import quality as thresholds
from spallwatch.units import STANDARD_GRAVITY_MM_S2, mm_s2_per_unit, mm_s_per_unit

# The band in which ISO 20816 rates a machine's vibration, and where it starts on a slow machine.
VELOCITY_BAND_HZ = (10.0, 1000.0)
_SLOW_RPM, _SLOW_BAND_FROM_HZ = 600.0, 2.0
# Beyond this, squares and sums of samples no longer fit a float64.
_LARGEST_SAMPLE = 1e150


@dataclass(frozen=True)
class Waveform:
    """A signal as given, and as `offset + rms * normalized`, so that scale cannot matter."""

    samples: FloatArray
    normalized: FloatArray
    rms: float
    peak: float

    @classmethod
    def of(cls, samples: FloatArray) -> Self:
        lowest, highest = float(samples.min()), float(samples.max())
        refuse_unless_finite(samples, lowest, highest)
        if lowest == highest:
            return cls(samples, np.zeros(samples.size, np.float32), rms=0.0, peak=0.0)
        mean = float(samples.mean(dtype=np.float64))
        peak = max(highest - mean, mean - lowest)
        centred = np.subtract(samples, mean, dtype=np.float64)
        centred /= peak
        rms = float(np.sqrt(centred @ centred / centred.size))
        centred /= rms
        return cls(samples, centred.astype(np.float32), rms=rms * peak, peak=peak)

    @property
    def flat(self) -> bool:
        return self.rms == 0

    def kurtosis(self) -> float:
        return float(np.square(np.square(self.normalized)).mean(dtype=np.float64))


def refuse_unless_finite(samples: FloatArray, lowest: float, highest: float) -> None:
    """`lowest` and `highest` are the extremes of `samples`."""
    if not -_LARGEST_SAMPLE < lowest <= highest < _LARGEST_SAMPLE:
        bad = np.flatnonzero(~(np.abs(samples, dtype=np.float64) < _LARGEST_SAMPLE))
        raise RecordingError(
            f"{bad.size:,} of {samples.size:,} samples are NaN, infinite or absurdly large, "
            f"the first at index {bad[0]:,}. Remove or bridge them."
        )


def as_samples(values: ArrayLike) -> FloatArray:
    """`values` as one channel of floats; a single row or column will do."""
    try:
        samples = np.asarray(np.ma.filled(values, np.nan) if np.ma.is_masked(values) else values)
    except (TypeError, ValueError):
        raise RecordingError("The samples are not one series of numbers.") from None
    if samples.dtype.kind not in "fiu":
        raise RecordingError(f"The samples should be real numbers, not {samples.dtype.name}.")
    if not samples.size:
        raise RecordingError("There are no samples. Send a vibration waveform.")
    if samples.size != max(samples.shape, default=0):
        raise RecordingError(f"The samples have the shape {samples.shape}. Pass one channel.")
    return samples.ravel().astype(np.result_type(samples.dtype, np.float32), copy=False)


def recording_facts(
    waveform: Waveform,
    spectrum: SignalSpectrum,
    sample_rate_hz: float,
    parameters: Parameters,
    shaft_rpm: float | None = None,
) -> RecordingFacts:
    """The overall levels that a trend follows. `shaft_rpm` is the speed, if it was measured."""
    shaft_rpm = shaft_rpm or parameters.shaft_rpm or parameters.shaft_rpm_max
    return RecordingFacts(
        samples=waveform.samples.size,
        sample_rate_hz=sample_rate_hz,
        duration_s=waveform.samples.size / sample_rate_hz,
        channel=None if parameters.channel is None else str(parameters.channel),
        unit=parameters.unit,
        rms=waveform.rms,
        peak=waveform.peak,
        crest_factor=None if waveform.flat else waveform.peak / waveform.rms,
        kurtosis=None if waveform.flat else waveform.kurtosis(),
        velocity_rms_mm_s=velocity_rms_mm_s(spectrum, waveform.rms, parameters.unit, shaft_rpm),
    )


def velocity_rms_mm_s(
    spectrum: SignalSpectrum, rms: float, unit: str | None, shaft_rpm: float | None = None
) -> float | None:
    """The velocity RMS in the band of ISO 20816, from a signal's `spectrum` at unit `rms`.

    None unless `unit` is an acceleration or a velocity, and the recording holds 10 to 1000 Hz.
    """
    per_acceleration = mm_s2_per_unit(unit)
    scale, step_hz = per_acceleration or mm_s_per_unit(unit), spectrum.resolution_hz
    low_hz, high_hz = VELOCITY_BAND_HZ
    if shaft_rpm and shaft_rpm < _SLOW_RPM and step_hz <= _SLOW_BAND_FROM_HZ / 2:
        low_hz = _SLOW_BAND_FROM_HZ
    if scale is None or spectrum.top_hz < high_hz or step_hz > low_hz / 2:
        return None
    bins = np.arange(np.ceil(low_hz / step_hz), high_hz / step_hz).astype(int)
    bins = bins[bins < spectrum.values.size - 1]
    velocity = hann_amplitudes(spectrum, bins)
    if per_acceleration:
        velocity = velocity / (2 * np.pi * bins * step_hz)
    length = 2 * (spectrum.values.size - 1)
    return float(scale * rms * np.sqrt(2 * velocity @ velocity) / length)


def hann_amplitudes(spectrum: SignalSpectrum, bins: IntArray) -> FloatArray:
    """The sizes of some inner `bins` under a Hann window, so that no strong line leaks in."""
    values = spectrum.values
    windowed = values[bins] - (values[bins - 1] + values[bins + 1]) / 2
    return np.asarray(np.abs(windowed) * np.sqrt(2 / 3), np.float64)


def level_is_possible(facts: RecordingFacts) -> bool:
    """Whether a machine and a sensor could give these levels, so that the unit may be believed."""
    return why_level_is_impossible(facts.rms, facts.velocity_rms_mm_s, facts.unit) is None


def why_level_is_impossible(
    rms: float, velocity_mm_s: float | None, unit: str | None
) -> str | None:
    """What is impossible about `rms`, in `unit`, and the velocity RMS; None if nothing is."""
    in_g = rms * (mm_s2_per_unit(unit) or 0) / STANDARD_GRAVITY_MM_S2
    if velocity_mm_s and velocity_mm_s > thresholds.HIGHEST_VELOCITY_MM_S:
        return f"a velocity RMS of {velocity_mm_s:,.0f} mm/s is more than any machine survives"
    if in_g > thresholds.HIGHEST_RMS_G:
        return f"an RMS of {in_g:,.0f} g is more than any machine survives"
    if 0 < in_g < thresholds.LOWEST_RMS_G:
        return f"an RMS of {in_g:.2g} g is less than an accelerometer's own noise"
    return None
