"""Find a comb of harmonics in a line spectrum, and say how sure and how large it is."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from spallwatch.arrays import BoolArray, FloatArray, IntArray
from spallwatch.envelope.snr_spectrum import ROOT_DEVIATION, ROOT_MEAN, STEPS_PER_BIN, SnrSpectrum
from spallwatch.jit import inlined, kernel
from spallwatch.thresholds.verdict import (
    FEWEST_HARMONICS,
    HARMONICS_REACH_HZ,
    HIGHEST_LINE,
    HUM_ECHO,
    HUM_HARMONICS,
    LINE_WIDTH,
    MOST_HARMONICS,
    SEEN,
    SHARP_FALL,
    SHARP_HARMONICS,
    SHORTEST_COMB,
)


@dataclass(frozen=True)
class Fit:
    """A fundamental, the `comb_strength` of its harmonics, and their smear as in `Comb`."""

    strength: float
    hz: float
    smear: float = 0.0


@dataclass(frozen=True)
class Comb:
    """The harmonics of one fundamental, in one spectrum.

    Attributes:
        hz: The fundamental.
        snr: Each harmonic's power over the noise floor.
        amplitudes: How deeply each modulates the envelope, as a fraction of its mean.
        errors: The standard error of each amplitude.
        smear: How far each harmonic spreads either way, as a fraction; 0 for sharp lines.
    """

    hz: float
    snr: FloatArray
    amplitudes: FloatArray
    errors: FloatArray
    smear: float = 0.0

    @property
    def seen(self) -> BoolArray:
        return self.snr > SEEN

    @property
    def strength(self) -> float:
        return comb_strength(self.snr)

    def significance(self, log_trials: float) -> float:
        """-log10 of the chance that noise gives such levels in any of e^`log_trials` attempts.

        The sum of n noise levels is Gamma(n). The highest line is left out, since any machine has
        stray lines.
        """
        count = np.arange(1, self.snr.size)
        total = (np.cumsum(self.snr) - np.maximum.accumulate(self.snr))[1:]
        with np.errstate(divide="ignore"):
            surprise = -np.log(special.gammaincc(count, total))
            # Where that underflows, the tail's leading term is as good as exact.
            leading = total - special.xlogy(count - 1, total) + special.gammaln(count)
        best = np.where(np.isfinite(surprise), surprise, leading).max(initial=0)
        # Nested combs are far from independent: trying every length costs about log2 trials.
        return max(
            0.0, float(best - log_trials - math.log(math.log2(count.size + 2))) / math.log(10)
        )

    @property
    def sharp(self) -> bool:
        """Whether it has the long, unbroken row of harmonics that only short impacts make.

        A fast comb has too few in reach for that, so its row must also hardly fall.
        """
        if self.snr.size > SHARP_HARMONICS:
            return bool(self.seen[: SHARP_HARMONICS + 1].sum() >= SHARP_HARMONICS)
        lower, upper = np.array_split(self._falling_heights(), 2)
        whole = self.snr.size >= FEWEST_HARMONICS and self.seen.all()
        return bool(whole and upper.mean() > SHARP_FALL * lower.mean())

    @property
    def smooth(self) -> bool:
        """Whether it has no more harmonics than hum, or only the faint echoes of those."""
        heights = self._heights()
        higher = heights[HUM_HARMONICS:][self.seen[HUM_HARMONICS:]]
        return bool((higher > HUM_ECHO * heights.max(initial=0)).sum() < 2)

    def effect_size(self) -> float:
        """How far the envelope rises at each impact, as a fraction of its mean.

        An impulse's harmonics add up in phase, so this is the sum of their amplitudes.
        """
        return float(self._rise(self._falling_heights()).max(initial=0))

    def effect_size_without_slip(self) -> float:
        """The same for a comb so slow that slip wipes out its higher harmonics; else 0.

        Its impacts are as short as any, so the harmonics that outlast a smooth modulation stand
        for them all: their mean power, less the noise and three standard errors of it.
        """
        if self.snr.size < MOST_HARMONICS:
            return 0.0
        lasting = slice(HUM_HARMONICS, SHARP_HARMONICS)
        power, noise = self._falling_heights()[lasting] ** 2, 2 * self.errors[lasting] ** 2
        excess = power.mean() - noise.mean() * (1 + 3 / math.sqrt(power.size))
        return MOST_HARMONICS * math.sqrt(max(0.0, excess))

    def modulation_depth(self) -> float:
        """The same for a slow modulation of any shape: the sum of its first few harmonics."""
        return float(self._rise(self._heights()[:FEWEST_HARMONICS]).max(initial=0))

    def _heights(self) -> FloatArray:
        """Each harmonic's amplitude: with its skirts where it is seen, and otherwise at its bin."""
        at_bin = np.sqrt(2 * self.snr) * self.errors
        heights = np.where(self.seen, np.maximum(self.amplitudes, at_bin), at_bin)
        second = np.sort(heights)[-2] if heights.size > 1 else 0
        return np.asarray(np.minimum(heights, HIGHEST_LINE * second))

    def _falling_heights(self) -> FloatArray:
        """Impacts skip no harmonic, and their harmonics fall with frequency.

        So none counts for more than the mean of those below it, give or take the noise.
        """
        heights, total = self._heights(), 0.0
        for below, noise in enumerate((math.sqrt(2) * self.errors).tolist()):
            if below:
                heights[below] = min(heights[below], total / below + noise)
            total += heights[below]
        return heights

    def _rise(self, heights: FloatArray) -> FloatArray:
        """The running sum, less what noise would give it and less two standard errors.

        So a short recording cannot look worse than a long one.
        """
        noise = math.sqrt(2) * self.errors[: heights.size]
        errors = ROOT_DEVIATION * np.sqrt(np.cumsum(noise**2))
        return np.asarray(np.cumsum(heights - ROOT_MEAN * noise) - 2 * errors)


def harmonic_count(spectrum: SnrSpectrum, fundamental_hz: float) -> int:
    """How many harmonics are worth a look, of those that the spectrum holds."""
    wanted = min(max(round(HARMONICS_REACH_HZ / fundamental_hz), FEWEST_HARMONICS), MOST_HARMONICS)
    return min(wanted, int(spectrum.top_hz / fundamental_hz))


def best_fit(spectrum: SnrSpectrum, low_hz: float, high_hz: float) -> Fit | None:
    """The strongest comb with a fundamental in that span; None if too few harmonics fit."""
    harmonics = harmonic_count(spectrum, high_hz)
    if harmonics < SHORTEST_COMB:
        return None
    step_hz = spectrum.step_hz
    strength, position = _search(spectrum.snr, low_hz / step_hz, high_hz / step_hz, harmonics)
    return Fit(strength, position * step_hz)


def best_blind_fit(spectrum: SnrSpectrum, low_hz: float, high_hz: float) -> Fit | None:
    """The same over a span of many octaves, trying only combs through one of the highest lines."""
    step_hz = spectrum.step_hz
    high_hz = min(high_hz, spectrum.top_hz / (SHORTEST_COMB + 0.1))
    if high_hz <= low_hz:
        return None
    strength, position = _search_from_peaks(
        spectrum.snr, low_hz / step_hz, high_hz / step_hz, HARMONICS_REACH_HZ / step_hz
    )
    return Fit(strength, position * step_hz) if position else None


def trials_in(spectrum: SnrSpectrum, low_hz: float, high_hz: float) -> float:
    """How many distinct combs that span holds: one for each bin that the last harmonic moves."""
    edges = np.geomspace(low_hz, high_hz, 9)
    harmonics = [harmonic_count(spectrum, float(edge)) for edge in edges[:-1]]
    return 1 + float(np.diff(edges) @ harmonics) / spectrum.resolution_hz


def strength_at(spectrum: SnrSpectrum, fundamental_hz: float) -> float:
    """The strength of the comb at `fundamental_hz`, without measuring the rest of it."""
    position = fundamental_hz / spectrum.step_hz
    return _search(spectrum.snr, position, position, harmonic_count(spectrum, fundamental_hz))[0]


def measure_comb(spectrum: SnrSpectrum, fundamental_hz: float) -> Comb:
    """Read off the harmonics of `fundamental_hz`."""
    lines_hz = fundamental_hz * np.arange(1, harmonic_count(spectrum, fundamental_hz) + 1)
    levels, amplitudes = measure_lines(spectrum, lines_hz)
    return Comb(fundamental_hz, levels, amplitudes, spectrum.error_at(lines_hz))


def measure_lines(spectrum: SnrSpectrum, lines_hz: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each line's level at its frequency, and its amplitude from all the power within its width."""
    steps = np.minimum(np.rint(lines_hz / spectrum.step_hz).astype(int), spectrum.snr.size - 1)
    levels = spectrum.snr[steps].astype(np.float64)
    reach = np.rint(spectrum.half_width_hz(lines_hz) / spectrum.step_hz).astype(int)
    excess = _excess(spectrum.snr, steps, reach)
    return levels, np.sqrt(np.maximum(excess, 0) * spectrum.floor_at(lines_hz))


@kernel
def _excess(level: FloatArray, steps: IntArray, reach: IntArray) -> FloatArray:
    excess = np.empty(steps.size)
    for line in range(steps.size):
        near = level[max(0, steps[line] - reach[line]) : steps[line] + reach[line] + 1]
        excess[line] = max((near.sum() - near.size) / STEPS_PER_BIN, level[steps[line]] - 1)
    return excess


@inlined
def _larger(first: Any, second: Any) -> Any:
    """Unlike `max`, this lets a loop vectorise."""
    return first if first > second else second


@inlined
def _score(level: Any) -> Any:
    """A line's power over the noise up to a level of 9, and a tangent in its amplitude above."""
    root = np.sqrt(level)
    knee = root if root < np.float32(3) else np.float32(3)
    return knee * (root + root - knee) - np.float32(1)


@kernel
def comb_strength(levels: FloatArray) -> float:
    """A matched filter for a comb of equal lines, over as many harmonics as suits it best.

    Faint lines add by power, which detects best. Plain ones add by amplitude, and the highest only
    as much as the second, so that several lines beat one tall line. Dividing by the root of their
    number makes the true frequency win over its half, whose every other line is empty, and over
    its double, which misses half.
    """
    best = total = 0.0
    highest = second = -1.0
    for index in range(levels.size):
        score = _score(np.float32(levels[index]))
        second = max(second, min(highest, score))
        highest = max(highest, score)
        total += score
        capped = total - highest + second
        if index + 1 >= SHORTEST_COMB and capped > 0 and capped * capped > best * (index + 1):
            best = capped * capped / (index + 1)
    return math.sqrt(best)


@kernel
def _search(level: FloatArray, low: float, high: float, harmonics: int) -> tuple[float, float]:
    """Try fundamentals from `low` to `high` steps, moving the last harmonic one step at a time.

    This is `comb_strength` for all of them at once, with the loops turned so that they vectorise.
    """
    middle = (low + high) / 2
    reach = int((high - middle) * harmonics)
    count = 2 * reach + 1
    # No score is under -1. The sum starts at 1, since that first `highest` passes into it.
    levels, rest = np.empty(count, np.float32), np.ones(count, np.float32)
    best, highest = np.zeros(count, np.float32), np.full(count, -1, np.float32)
    second = highest.copy()
    for order in range(1, harmonics + 1):
        # Positions are in fixed point, which takes no conversion from floats.
        first = int((order * (middle - reach / harmonics) + 0.5) * 2**24)
        stride = order * 2**24 // harmonics
        for trial in range(count):
            levels[trial] = level[np.uint64(min((first + trial * stride) >> 24, level.size - 1))]
        _add_line(levels, rest, highest)
        _keep_best(levels, rest, second, best, (order >= SHORTEST_COMB) / order)
    found = int(np.argmax(best)) if best.max() else reach
    return math.sqrt(best[found]), middle + (found - reach) / harmonics


@kernel
def _add_line(levels: FloatArray, rest: FloatArray, highest: FloatArray) -> None:
    """Turn `levels` into scores. Each trial keeps the higher in `highest`, and sums the lower."""
    for trial in range(levels.size):
        score, top = _score(levels[trial]), highest[trial]
        lower = top if top < score else score
        highest[trial], levels[trial] = _larger(top, score), lower
        rest[trial] += lower


@kernel
def _keep_best(
    lower: FloatArray, rest: FloatArray, second: FloatArray, best: FloatArray, weight: float
) -> None:
    """Keep each trial's best squared strength, in which its highest line counts as its second."""
    for trial in range(lower.size):
        second[trial] = runner_up = _larger(second[trial], lower[trial])
        capped = _larger(rest[trial] + runner_up, np.float32(0))
        best[trial] = _larger(best[trial], capped * capped * np.float32(weight))


@kernel
def _search_from_peaks(
    level: FloatArray, low: float, high: float, reach: float
) -> tuple[float, float]:
    """Take the highest line of every sixth of an octave as harmonic 1, 2 or 3 of a comb."""
    best, found = 0.0, 0.0
    start = int(low)
    while start < min(SHORTEST_COMB * high, level.size):
        stop = int(start * 2 ** (1 / 6)) + 1
        # The highest of n noise levels is about ln n, and seldom 2 more.
        stretch, bar, plain = level[start:stop], np.float32(math.log(stop - start) + 2), 0
        for step in range(stretch.size):
            plain += stretch[step] > bar
        peak = start + np.argmax(stretch) if plain else 0
        start = stop
        if not plain:
            continue
        for harmonic in range(1, SHORTEST_COMB + 1):
            fundamental = peak / harmonic
            if low <= fundamental <= high:
                wanted = min(max(round(reach / fundamental), FEWEST_HARMONICS), MOST_HARMONICS)
                harmonics = min(wanted, int(level.size / (fundamental + 1)))
                doubt = max(1.0, LINE_WIDTH * peak) / harmonic
                strength, at = _search(level, fundamental - doubt, fundamental + doubt, harmonics)
                if strength > best:
                    best, found = strength, at
    return best, found
