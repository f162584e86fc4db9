"""Filter a signal with a selector, and take the spectrum of its squared envelope."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from spallwatch.arrays import ComplexArray, FloatArray
from spallwatch.bands.selector import Selector
from spallwatch.envelope.dft import BATCH_ROWS, inverse_dft, real_dft, real_dfts
from spallwatch.jit import kernel

# The DFT joins a recording's ends. They fade in and out, or the step would ring in every band.
_FADE_SAMPLES = 64
_LARGEST_FADED_SHARE = 1 / 16
# Four rows longer than this do not fit the cache, and go faster one at a time.
_LONGEST_BATCHED = 2**17
# At this many samples to a period of the highest bin, a twentieth of its noise is an alias.
_OVERSAMPLING = 8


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
        faded = samples[:length].copy()
        if steps := min(_FADE_SAMPLES, int(_LARGEST_FADED_SHARE * length)):
            fade = np.sin(np.pi / 2 * (np.arange(steps) + 0.5) / steps) ** 2
            faded[:steps] *= fade
            faded[-steps:] *= fade[::-1]
        return cls(real_dft(faded), sample_rate_hz / length)

    @property
    def duration_s(self) -> float:
        return 1 / self.resolution_hz

    @property
    def top_hz(self) -> float:
        return (self.values.size - 1) * self.resolution_hz

    @property
    def faded_share(self) -> float:
        """How much of the signal the fade at each end touches."""
        return min(_FADE_SAMPLES / (2 * self.values.size), _LARGEST_FADED_SHARE)

    def width_in_bins(self, selector: Selector) -> int:
        low_hz, high_hz = _passband_hz(selector)
        return max(1, round((high_hz - low_hz) / self.resolution_hz))

    def squared_envelopes(self, selectors: Sequence[Selector], length: int) -> Iterator[FloatArray]:
        """|analytic signal|^2 through each selector, as `length` samples, a few rows at a time.

        An envelope does not depend on where its band lies, so each band is moved down to 0 Hz, and
        `length` need only be its width in bins.
        """
        rows = BATCH_ROWS if length <= _LONGEST_BATCHED else 1
        room = np.empty((rows, length), np.complex64)
        for start in range(0, len(selectors), rows):
            batch = selectors[start : start + rows]
            bands = room if len(batch) > 1 else room[:1]
            bands[len(batch) :] = 0
            for band, selector in zip(bands, batch, strict=False):
                first = int(_passband_hz(selector)[0] / self.resolution_hz)
                knots = np.asarray(selector.frequency_hz, np.float64) / self.resolution_hz - first
                _weigh(
                    self.values[first : first + length], knots, selector.gain.astype(float), band
                )
            if len(batch) > 1:
                analytic = fft.ifft(bands, norm="ortho", overwrite_x=True)
            else:
                analytic = inverse_dft(bands[0], length**-0.5)[np.newaxis]
            yield _squared_magnitude(analytic[: len(batch)])

    def squared_envelope_spectra(
        self,
        selectors: Sequence[Selector],
        *,
        up_to_hz: float,
        resample: Callable[[FloatArray], FloatArray] | None = None,
    ) -> list[SquaredEnvelopeSpectrum]:
        """The SES through each selector, at a steady speed or order-tracked by `resample`."""
        bins = min(int(up_to_hz / self.resolution_hz) + 2, self.values.size)
        # That much room beyond the widest band keeps aliases out of the bins that are wanted.
        width = max(bins, *map(self.width_in_bins, selectors))
        # Only the lowest bins are wanted, so a wide band's envelope is summed in short runs first.
        run = fft.prev_fast_len(max(1, width // (_OVERSAMPLING * bins)), real=True)
        length = run * fft.next_fast_len(-(-(width + bins) // run), real=True)
        droop = np.sinc(np.arange(bins) * run / length) / np.sinc(np.arange(bins) / length)
        spectra = []
        for envelopes in self.squared_envelopes(selectors, length):
            summed = _sums(resample(envelopes) if resample else envelopes, run)
            values = real_dfts(summed)[:, :bins] * (summed.shape[1] / droop)
            power = np.abs(values).astype(np.float64) ** 2
            power[:, 0] = 0
            spectra += [SquaredEnvelopeSpectrum(row, self.resolution_hz) for row in power]
        return spectra


def filter_signal(samples: FloatArray, sample_rate_hz: float, selector: Selector) -> FloatArray:
    """`samples` through `selector`, with no phase shift and at their own length."""
    length = fft.next_fast_len(samples.size, real=True)
    spectrum = fft.rfft(samples, length)
    frequency_hz = np.arange(spectrum.size) * (sample_rate_hz / length)
    spectrum *= selector.gain_at(frequency_hz).astype(np.float32)
    filtered: FloatArray = fft.irfft(spectrum, length)[: samples.size]
    return filtered


def _passband_hz(selector: Selector) -> tuple[float, float]:
    """The span outside which `selector` passes nothing."""
    passing = np.flatnonzero(selector.gain)
    first, last = max(passing[0] - 1, 0), min(passing[-1] + 1, selector.gain.size - 1)
    return float(selector.frequency_hz[first]), float(selector.frequency_hz[last])


@kernel
def _weigh(values: ComplexArray, knots: FloatArray, gain: FloatArray, band: ComplexArray) -> None:
    """Fill `band` with `values`, times a gain that is linear between its knots and 0 outside."""
    edges = np.clip(np.ceil(knots), 0, values.size).astype(np.int64)
    band[: edges[0]] = 0
    band[edges[-1] :] = 0
    for knot in range(knots.size - 1):
        first, stop = edges[knot], edges[knot + 1]
        slope = (gain[knot + 1] - gain[knot]) / (knots[knot + 1] - knots[knot])
        start = gain[knot] + slope * (first - knots[knot])
        source, target = values[first:stop], band[first:stop]
        for index in range(source.size):
            weight = np.float32(start + slope * np.int32(index))
            target[index] = complex(weight * source[index].real, weight * source[index].imag)


@kernel
def _sums(rows: FloatArray, run: int) -> FloatArray:
    """The sum of each `run` of samples in every row."""
    sums = np.zeros((rows.shape[0], rows.shape[1] // run), np.float32)
    for row in range(sums.shape[0]):
        for index in range(sums.shape[1]):
            total = np.float32(0)
            for offset in range(index * run, (index + 1) * run):
                total += rows[row, np.uint64(offset)]
            sums[row, index] = total
    return sums


@kernel
def _squared_magnitude(values: ComplexArray) -> FloatArray:
    return values.real * values.real + values.imag * values.imag
