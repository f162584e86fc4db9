"""An envelope or a waveform in which to follow the speed: low-passed, with its noise made white."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft

from spallwatch.arrays import ComplexArray, FloatArray, IntArray
from spallwatch.envelope.snr_spectrum import SnrSpectrum
from spallwatch.jit import kernel
from spallwatch.speed.order_tracking import SpeedProfile
from spallwatch.thresholds import speed as thresholds

# Samples to a period of the highest frequency, so that resampling loses little of it.
_OVERSAMPLING = 3
# Under this many cycles in the recording, a line cannot be told from a drift.
FEWEST_CYCLES = 8
FEWEST_BINS = 4 * FEWEST_CYCLES


@dataclass(frozen=True)
class Series:
    """A series, held as its DFT.

    Attributes:
        values: From 0 Hz, scaled so that noise has a power of 1 in each bin; shape (bins,).
    """

    values: ComplexArray

    @classmethod
    def of(cls, samples: FloatArray, bins: int) -> Self:
        """The first `bins` of the DFT of `samples`, each over its noise floor."""
        return cls.of_dft(fft.rfft(samples, norm="forward")[:bins])

    @classmethod
    def of_dft(cls, values: ComplexArray) -> Self:
        """From a one-sided DFT that is divided by its length."""
        spectrum = SnrSpectrum.of_dft(values, 1)
        # A sinusoid's amplitude, in which the floor is given, is twice that of its bin.
        noise = np.sqrt(spectrum.floor_at(np.arange(values.size, dtype=float))) / 2
        return cls((values / noise).astype(np.complex64))

    @cached_property
    def _samples(self) -> FloatArray:
        length = fft.next_fast_len(_OVERSAMPLING * self.values.size, real=True)
        return np.asarray(fft.irfft(self.values, length))[np.newaxis]

    def tracked_half_bins(self, profile: SpeedProfile) -> ComplexArray:
        """The DFT after order tracking, at every half bin."""
        (samples,) = profile.resample(self._samples)
        return np.asarray(fft.rfft(samples, 2 * samples.size)[: 2 * self.values.size])

    def tracked(self, profile: SpeedProfile) -> Self:
        """Order-tracked, without the highest orders, which it held only at its slowest."""
        bins = max(FEWEST_BINS, int(self.values.size / profile.relative_speed().max()))
        return self.of(profile.resample(self._samples)[0], bins)

    @property
    def line_power(self) -> float:
        """The sum of the highest line in each third of an octave, in nats above the noise.

        Focusing a hump into a line raises this, where it leaves the total power as it is.
        """
        return float(self._line_levels.sum())

    def proven_line_power(self, freedom: int) -> float:
        """The same, after a path with that many fitted values, without what the fit may have made.

        Noise through any resonance can be focused into one line, but its amplitude still wavers.
        So unless the highest line is pure, it counts only as much as the second.
        """
        peak = FEWEST_CYCLES + int(self._power[FEWEST_CYCLES:].argmax())
        core, whole = (
            float((self._power[max(0, peak - reach) : peak + reach + 1] - 1).sum())
            for reach in (2, min(max(FEWEST_CYCLES, freedom), peak // 3))
        )
        second, highest = np.sort(self._line_levels)[-2:]
        pure = core > max(thresholds.PURE_LINE * whole, thresholds.PURE_NATS_PER_VALUE * freedom)
        doubted = 0 if pure else highest - second
        return max(0.0, self.line_power - doubted - thresholds.NATS_PER_FITTED_VALUE * freedom)

    @cached_property
    def _power(self) -> FloatArray:
        return np.asarray(self.values.real**2 + self.values.imag**2)

    @cached_property
    def _line_levels(self) -> FloatArray:
        # The difference of two bins recovers a line that falls between them.
        power = np.maximum(self._power[1:], np.abs(np.diff(self.values)) ** 2 / 2)
        thirds = np.arange(0, math.log2(power.size / FEWEST_CYCLES), 1 / 3)
        edges = (FEWEST_CYCLES * 2**thirds - 1).astype(int)
        # The highest of n levels of noise is about ln n, and seldom 3 more.
        noise = np.log(np.diff(edges, append=power.size)) + 3
        return np.asarray(np.maximum(np.maximum.reduceat(power, edges) - noise, 0))

    @cached_property
    def moving(self) -> Self:
        """This series without its steady lines: what moves, and the noise."""
        return type(self)(_lowered(self.values, self._steady_lines()))

    @property
    def steady_power(self) -> float:
        """The part of `line_power` that is in steady lines, and not in humps."""
        return self.line_power - self.moving.line_power

    def without_hum(self, mains: FloatArray) -> Self:
        """Without the steady lines at multiples of any of `mains`, which are given in bins."""
        lines = self._steady_lines()[:, np.newaxis]
        order = np.clip(np.rint(lines / mains), 1, thresholds.HUM_HARMONICS)
        hum = np.abs(lines - order * mains) <= 0.5 + thresholds.GRID_TOLERANCE * lines
        return type(self)(_lowered(self.values, lines[hum.any(axis=1), 0]))

    def _steady_lines(self) -> IntArray:
        return _sharp_peaks(self._power, thresholds.STEADY_PROMINENCE, thresholds.STEADY_WIDTH)


@kernel
def _sharp_peaks(power: FloatArray, prominence: float, width: float) -> IntArray:
    """The bins that stand `prominence` times above the noise, and above most bins near them."""
    peaks, count = np.empty(power.size, np.int64), 0
    for peak in range(1, power.size - 1):
        if power[peak] > max(prominence, power[peak - 1], power[peak + 1]):
            reach = max(8, int(width * peak))
            near = range(max(0, peak - reach), min(power.size, peak + reach + 1), reach // 8)
            high = 0
            for index in near:
                high += power[index] * prominence > power[peak]
            peaks[count] = peak
            count += 2 * high < len(near)
    return peaks[:count]


@kernel
def _lowered(values: ComplexArray, peaks: IntArray) -> ComplexArray:
    """`values` with those peaks, and the skirts that they leak, lowered to the noise."""
    rest = values.copy()
    for peak in peaks:
        height = abs(values[peak])
        reach = int(1 + height / 2)
        for index in range(max(0, peak - reach), min(values.size, peak + reach + 1)):
            # A line leaks its height over the distance in bins, at most; twice that is a margin.
            size = abs(values[index])
            if 1.5 < size <= 3 + 2 * height / max(1, abs(index - peak)):
                rest[index] = values[index] / size
    return rest
