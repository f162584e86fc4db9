"""Check a signal, bring it to unit scale, and measure its overall levels."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from spallwatch.arrays import FloatArray
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.errors import RecordingError
from spallwatch.models.parameters import Parameters
from spallwatch.models.result import RecordingFacts

_STANDARD_GRAVITY_MM_S2 = 9806.65
_MM_S2_PER_UNIT = {
    "g": _STANDARD_GRAVITY_MM_S2,
    "gs": _STANDARD_GRAVITY_MM_S2,
    "mg": _STANDARD_GRAVITY_MM_S2 / 1000,
    "m/s2": 1000.0,
    "ms-2": 1000.0,
    "cm/s2": 10.0,
    "mm/s2": 1.0,
    "in/s2": 25.4,
    "ft/s2": 304.8,
}
_UNIT_SPELLINGS = str.maketrans({"²": "2", "⁻": "-", **dict.fromkeys(" ^*·'")})
# The band in which ISO 20816 rates a machine's vibration.
VELOCITY_BAND_HZ = (10.0, 1000.0)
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
        if not -_LARGEST_SAMPLE < lowest <= highest < _LARGEST_SAMPLE:
            bad = np.flatnonzero(~(np.abs(samples, dtype=np.float64) < _LARGEST_SAMPLE))
            raise RecordingError(
                f"{bad.size:,} of {samples.size:,} samples are NaN, infinite or absurdly large, "
                f"the first at index {bad[0]:,}. Remove or bridge them."
            )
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
    waveform: Waveform, spectrum: SignalSpectrum, sample_rate_hz: float, parameters: Parameters
) -> RecordingFacts:
    """The overall levels that a trend follows."""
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
        velocity_rms_mm_s=_velocity_rms_mm_s(spectrum, waveform.rms, parameters.unit),
    )


def _velocity_rms_mm_s(spectrum: SignalSpectrum, rms: float, unit: str | None) -> float | None:
    """Integrate in the spectrum. None unless the unit is an acceleration and the band is there."""
    spelling = (unit or "").lower().translate(_UNIT_SPELLINGS).replace("sec", "s")
    scale = _MM_S2_PER_UNIT.get(spelling.replace("/s/s", "/s2"))
    low_hz, high_hz = VELOCITY_BAND_HZ
    if scale is None or spectrum.top_hz < high_hz or spectrum.resolution_hz > low_hz / 2:
        return None
    bins = np.arange(np.ceil(low_hz / spectrum.resolution_hz), high_hz / spectrum.resolution_hz)
    bins = bins.astype(int)
    # A Hann window, applied in the spectrum, keeps a strong line under 10 Hz from leaking in.
    values = spectrum.values
    windowed = (values[bins] - (values[bins - 1] + values[bins + 1]) / 2) * np.sqrt(2 / 3)
    velocity = np.abs(windowed) / (2 * np.pi * bins * spectrum.resolution_hz)
    length = 2 * (values.size - 1)
    return float(scale * rms * np.sqrt(2 * velocity @ velocity) / length)
