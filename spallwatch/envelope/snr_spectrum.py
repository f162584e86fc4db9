"""An envelope spectrum in units of its own noise floor, where every line has a known chance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from spallwatch.arrays import ComplexArray, FloatArray
from spallwatch.jit import kernel
from spallwatch.thresholds.verdict import ENVELOPE_KNEE, LINE_WIDTH

# A spectrum holds a level at every bin and half-way between bins.
STEPS_PER_BIN = 2

# Between the impacts of a noiseless signal, the usual power is taken as this much of the mean.
_QUIETEST = 1e-4
# This far under the highest line lies only the rounding of float32.
_DEEPEST_FLOOR = 1e-7
_TINY = 1e-20
# Kept for every band, the running scores of a long recording would double its memory.
_LONGEST_KEPT_SCORE = 2**19
_SMALLEST_FLOOR_BLOCK = 32
_FLOOR_BLOCK_GROWTH = 1.25
# The root of Exp(1) is Rayleigh, with this mean and standard deviation.
ROOT_MEAN, ROOT_DEVIATION = math.sqrt(math.pi) / 2, math.sqrt(1 - math.pi / 4)


def compress(envelopes: FloatArray) -> FloatArray:
    """Compress the peaks of each row, in place, and express it as a fraction over its own mean."""
    for envelope in envelopes:
        # An odd stride keeps the samples from falling in step with a power-of-two period.
        sample = np.sort(envelope[:: envelope.size // 2048 | 1])
        usual = max(sample[sample.size // 2] / math.log(2), _QUIETEST * _mean(envelope), _TINY)
        _scale_and_shift(envelope, 1 / (ENVELOPE_KNEE * float(usual)), 1)
        np.log(envelope, out=envelope)
        _scale_and_shift(envelope, 1 / max(_mean(envelope), _TINY), -1)
    return envelopes


@dataclass(frozen=True)
class SnrSpectrum:
    """The power of a series over its noise floor, scaled so that noise is Exp(1).

    Noise exceeds a level x with a chance of e^-x, whatever the band and the recording's length.

    Attributes:
        snr: A ratio of powers, or level, for each `step_hz`, from 0 Hz.
        step_hz: Half the DFT's resolution.
        floor_hz: Where the noise floor was taken.
        floor: The mean squared amplitude of the sinusoids that noise amounts to there.
    """

    snr: FloatArray
    step_hz: float
    floor_hz: FloatArray
    floor: FloatArray

    @classmethod
    def of_dft(cls, values: ComplexArray, resolution_hz: float) -> Self:
        """From a one-sided DFT that is divided by its length. Its first bin is set to 0."""
        values[0] = 0
        centres, floor = _noise_floor(values)
        level = _levels(values, centres, floor)
        # A sinusoid's amplitude is twice that of its bin.
        return cls(level, resolution_hz / STEPS_PER_BIN, centres * resolution_hz, 4 * floor)

    @classmethod
    def loudest(cls, spectra: Sequence[Self]) -> Self:
        """The highest level that any of `spectra` has at each frequency."""
        longest = max(spectra, key=lambda spectrum: spectrum.snr.size)
        level = np.zeros_like(longest.snr)
        for spectrum in spectra:
            shared = level[: spectrum.snr.size]
            np.maximum(shared, spectrum.snr, out=shared)
        return replace(longest, snr=level)

    @property
    def running_score(self) -> FloatArray:
        """The cumulative sum, bin by bin, of the root of the level as a standard score."""
        if self.snr.size > _LONGEST_KEPT_SCORE:
            return _running_score(self.snr)
        return self._kept_running_score

    @cached_property
    def _kept_running_score(self) -> FloatArray:
        return _running_score(self.snr)

    @property
    def resolution_hz(self) -> float:
        return STEPS_PER_BIN * self.step_hz

    @property
    def top_hz(self) -> float:
        return (self.snr.size - 1) * self.step_hz

    def floor_at(self, frequency_hz: FloatArray) -> FloatArray:
        return np.interp(frequency_hz, self.floor_hz, self.floor)

    def error_at(self, frequency_hz: FloatArray) -> FloatArray:
        """The standard error of a line's amplitude: only the noise in phase with it counts."""
        return np.sqrt(self.floor_at(frequency_hz) / 2)

    def amplitude(self) -> FloatArray:
        """Each step's amplitude, in the unit of the series."""
        floor = self.floor_at(np.arange(self.snr.size) * self.step_hz)
        return np.asarray(np.sqrt(self.snr * floor))

    def half_width_hz(self, frequency_hz: FloatArray) -> FloatArray:
        """How close two lines may be before they cannot be told apart."""
        return np.asarray(np.maximum(self.resolution_hz, LINE_WIDTH * frequency_hz))

    def peak_near(self, frequency_hz: float, reach_hz: float) -> tuple[float, float]:
        """The highest level within reach, and its frequency, interpolated between steps."""
        first = max(1, round((frequency_hz - reach_hz) / self.step_hz))
        last = min(self.snr.size - 2, round((frequency_hz + reach_hz) / self.step_hz))
        if last < first:
            return 0.0, frequency_hz
        step = first + int(self.snr[first : last + 1].argmax())
        before, peak, after = np.sqrt(self.snr[step - 1 : step + 2]).tolist()
        if max(before, after) >= peak:  # The slope of a line that lies out of reach.
            return 0.0, frequency_hz
        return peak**2, (step + (after - before) / (2 * (2 * peak - before - after))) * self.step_hz

    def without(self, lines_hz: FloatArray, half_widths_hz: FloatArray) -> Self:
        """This spectrum with those lines, and the skirts that they leak, lowered into the noise."""
        level = _without(self.snr, lines_hz / self.step_hz, half_widths_hz / self.step_hz)
        return replace(self, snr=level)


def _mean(values: FloatArray) -> float:
    """einsum adds in vector registers, several times as fast as `mean`."""
    return float(np.einsum("i->", values)) / values.size


@kernel
def _scale_and_shift(values: FloatArray, scale: float, shift: int) -> None:
    for index in range(values.size):
        values[index] = values[index] * np.float32(scale) + np.float32(shift)


@kernel
def _noise_floor(values: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """The centres of overlapping blocks that widen with frequency, and each one's noise power."""
    power = values.real * values.real + values.imag * values.imag
    lowest = max(_DEEPEST_FLOOR * power.max(), _TINY)
    centres, floor = [], []
    start, size = 1, _SMALLEST_FLOOR_BLOCK
    last = False
    while not last:
        last = start + 2 * size >= power.size
        if last:
            start = max(1, power.size - 2 * size)
        block = power[start : start + 2 * size]
        centres.append(start + block.size / 2)
        floor.append(max(_mean_of_noise(block), lowest))
        start += size
        size = int(size * _FLOOR_BLOCK_GROWTH)
    return np.array(centres), np.array(floor)


@kernel
def _mean_of_noise(power: FloatArray) -> float:
    """The mean of exponential noise, unmoved by lines, from the share of it under a threshold.

    This is a median that needs no sort: a few values place the threshold, and all are counted.
    """
    few = np.sort(power[:: max(1, power.size // _SMALLEST_FLOOR_BLOCK)])
    threshold = np.float32(1.5 * few[few.size // 2])
    under = 0
    for index in range(power.size):
        under += power[index] <= threshold
    return float(threshold) / -math.log(1 - under / (power.size + 1))


@kernel
def _levels(values: ComplexArray, centres: FloatArray, floor: FloatArray) -> FloatArray:
    """Power over the floor. The difference of two bins recovers a line that falls between them."""
    count = values.size - 1
    noise = np.full(count, floor[0], np.float32)
    for block in range(centres.size - 1):
        first = math.ceil(centres[block])
        slope = (floor[block + 1] - floor[block]) / (centres[block + 1] - centres[block])
        stretch = noise[first : math.ceil(centres[block + 1])]
        for index in range(stretch.size):
            stretch[index] = floor[block] + slope * (np.int32(index) + (first - centres[block]))
    noise[math.ceil(centres[-1]) :] = floor[-1]
    level, after = np.empty(STEPS_PER_BIN * count, np.float32), values[1:]
    for index in range(count):
        on, between = values[index], values[index] - after[index]
        scale = np.float32(1) / noise[index]
        level[2 * index] = (on.real * on.real + on.imag * on.imag) * scale
        power = between.real * between.real + between.imag * between.imag
        level[2 * index + 1] = power * scale * np.float32(0.5)
    return level


@kernel
def _running_score(level: FloatArray) -> FloatArray:
    running = np.zeros(level.size // STEPS_PER_BIN + 1)
    for index in range(running.size - 1):
        score = (math.sqrt(level[STEPS_PER_BIN * index]) - ROOT_MEAN) * (1 / ROOT_DEVIATION)
        running[index + 1] = running[index] + score
    return running


@kernel
def _without(level: FloatArray, centres: FloatArray, half_widths: FloatArray) -> FloatArray:
    """Divide each step by the floor plus what the nearest such line puts there."""
    rest = level.copy()
    for line in range(centres.size):
        centre, width = centres[line], half_widths[line]
        first, last = max(0, int(np.ceil(centre - width))), int(centre + width)
        if first >= level.size or last < first:
            continue
        peak = level[first : last + 1].max()
        # A line leaks 1 / (pi d)^2 of its power to d bins away; four times that leaves a margin.
        leak = 0.4 * peak * width**2
        reach = max(width, np.sqrt(leak))
        for step in range(max(0, int(centre - reach)), min(level.size, int(centre + reach) + 1)):
            skirt = peak if first <= step <= last else leak / (step - centre) ** 2
            rest[step] = min(rest[step], level[step] / max(1.0, skirt))
    return rest
