"""Smeared harmonics, broad humps in place of lines: the comb of a fault that comes and goes."""

import math

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.envelope.harmonics import Comb, Fit, comb_strength
from spallwatch.envelope.snr_spectrum import STEPS_PER_BIN, SnrSpectrum
from spallwatch.jit import kernel
from spallwatch.thresholds.verdict import FEWEST_HARMONICS, SHORTEST_COMB, SMEAR

# The first hump must span this many bins; any narrower, and it is a line.
_FEWEST_BINS = 2
# A standard score z has a chance of about e^-(z^2 / 2). The fifth taken off that pays for the
# skew of a short sum and for the error of the noise floor.
_LEVEL_PER_SQUARED_SCORE = 0.4


def best_smeared_fit(spectrum: SnrSpectrum, low_hz: float, high_hz: float) -> Fit | None:
    """The strongest comb of humps with a fundamental in that span, if the span can hold one."""
    resolution_hz = spectrum.resolution_hz
    low = max(low_hz / resolution_hz, _FEWEST_BINS / (2 * SMEAR))
    strength, position = _search(spectrum.running_score, low, high_hz / resolution_hz)
    return Fit(strength, position * resolution_hz, SMEAR) if strength else None


def measure_smeared(spectrum: SnrSpectrum, fundamental_hz: float) -> Comb:
    """Read off the humps at the harmonics, each as the level of a line that is as unlikely."""
    fundamental = fundamental_hz / spectrum.resolution_hz
    levels = _levels(spectrum.running_score, fundamental, np.empty(FEWEST_HARMONICS))
    orders = np.arange(1, levels.size + 1)
    bins = spectrum.snr[::STEPS_PER_BIN]
    # A hump's size includes its skirts, which lie outside the window that best detects it.
    excess = [(bins[slice(*_window(at, 3 * SMEAR))] - 1).sum() for at in orders * fundamental]
    humps_hz = orders * fundamental_hz
    amplitudes = np.sqrt(np.maximum(excess, 0) * spectrum.floor_at(humps_hz))
    return Comb(fundamental_hz, levels, amplitudes, spectrum.error_at(humps_hz), SMEAR)


@kernel
def _window(centre: float, reach: float) -> tuple[int, int]:
    return int(centre * (1 - reach) + 0.5), int(centre * (1 + reach) + 0.5) + 1


@kernel
def _levels(running: FloatArray, fundamental: float, room: FloatArray) -> FloatArray:
    """Summing roots, not powers, lets a broad hump count for more than one sharp line."""
    for index in range(room.size):
        first, stop = _window((index + 1) * fundamental, SMEAR)
        if stop >= running.size:
            return room[:index]
        score = max(0.0, running[stop] - running[first]) / math.sqrt(stop - first)
        room[index] = _LEVEL_PER_SQUARED_SCORE * score**2
    return room


@kernel
def _lifted(running: FloatArray, centre: float) -> bool:
    """Whether the window around `centre` stands two standard deviations above the noise."""
    first, stop = _window(centre, SMEAR)
    return bool(running[stop] - running[first] > 2 * math.sqrt(stop - first))


@kernel
def _search(running: FloatArray, low: float, high: float) -> tuple[float, float]:
    room = np.empty(FEWEST_HARMONICS)
    best, found = 0.0, low
    fundamental = low
    while fundamental <= high:
        if _window(SHORTEST_COMB * fundamental, SMEAR)[1] >= running.size:
            break
        # A comb with neither of its first two harmonics has no size, so the rest are not read.
        if _lifted(running, fundamental) or _lifted(running, 2 * fundamental):
            strength = comb_strength(_levels(running, fundamental, room))
            if strength > best:
                best, found = strength, fundamental
        fundamental *= 1 + SMEAR / 4
    return best, found
