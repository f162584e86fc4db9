"""Filter a signal with a selector, and take the spectrum of its squared envelope."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from spallwatch.arrays import ComplexArray, FloatArray
from spallwatch.bands.selector import Selector
from spallwatch.envelope.timebase import Timebase


@dataclass(frozen=True)
class SquaredEnvelopeSpectrum:
    """The paper's SES, |DFT(|analytic signal|^2)|^2, from 0 Hz up, with the DC bin set to zero."""

    power: FloatArray
    resolution_hz: float


@dataclass(frozen=True)
class SignalSpectrum:
    """A signal's one-sided DFT, taken once and shared by every filter."""

    values: ComplexArray
    resolution_hz: float

    @classmethod
    def of(cls, samples: FloatArray, sample_rate_hz: float) -> Self:
        """Transform the longest start of `samples` whose length is fast.

        That drops a few percent at most. Padding instead would cut a gap into every envelope.
        """
        length = fft.prev_fast_len(samples.size, real=True)
        return cls(fft.rfft(samples[:length]), sample_rate_hz / length)

    @property
    def duration_s(self) -> float:
        return 1 / self.resolution_hz

    @property
    def top_hz(self) -> float:
        return (self.values.size - 1) * self.resolution_hz

    def through(self, selector: Selector) -> ComplexArray:
        """The bins that `selector` passes, weighted by its gain, without the zeros either side."""
        low_hz, high_hz = passband_hz(selector)
        first = min(int(low_hz / self.resolution_hz), self.values.size - 1)
        band = self.values[first : int(high_hz / self.resolution_hz) + 1]
        gain = selector.gain_at(np.arange(first, first + band.size) * self.resolution_hz)
        return band * gain.astype(np.float32)

    def squared_envelope_spectrum(
        self, selector: Selector, *, up_to_hz: float, timebase: Timebase | None = None
    ) -> SquaredEnvelopeSpectrum:
        """The SES of the signal through `selector`, at a steady speed or along `timebase`."""
        bins = min(int(up_to_hz / self.resolution_hz) + 2, self.values.size)
        envelope = squared_envelope(self.through(selector), clean_bins=bins)
        if timebase:
            envelope = timebase.resample(envelope)
        power = np.abs(fft.rfft(envelope)[:bins]).astype(np.float64) ** 2
        power[0] = 0
        return SquaredEnvelopeSpectrum(power, self.resolution_hz)


def passband_hz(selector: Selector) -> tuple[float, float]:
    """The span outside which `selector` passes nothing."""
    passing = np.flatnonzero(selector.gain)
    first, last = max(passing[0] - 1, 0), min(passing[-1] + 1, selector.gain.size - 1)
    return float(selector.frequency_hz[first]), float(selector.frequency_hz[last])


def squared_envelope(band: ComplexArray, *, clean_bins: int) -> FloatArray:
    """|analytic signal|^2 of a band of DFT bins (last axis), over the whole recording.

    An envelope does not depend on where its band lies, so the inverse FFT need only be long enough
    to keep aliases out of the envelope spectrum's first `clean_bins`.
    """
    length = fft.next_fast_len(max(band.shape[-1], clean_bins) + clean_bins, real=True)
    analytic = fft.ifft(band, length, norm="ortho")
    envelope: FloatArray = np.square(analytic.real)
    envelope += np.square(analytic.imag)
    return envelope


def filter_signal(samples: FloatArray, sample_rate_hz: float, selector: Selector) -> FloatArray:
    """`samples` through `selector`, with no phase shift and at their own length."""
    length = fft.next_fast_len(samples.size, real=True)
    spectrum = fft.rfft(samples, length)
    frequency_hz = np.arange(spectrum.size) * (sample_rate_hz / length)
    spectrum *= selector.gain_at(frequency_hz).astype(np.float32)
    filtered: FloatArray = fft.irfft(spectrum, length)[: samples.size]
    return filtered
