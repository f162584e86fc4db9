"""Find the shaft's speed in a range, as the one that explains the most lines.

A speed explains its own harmonics, in the waveform and the envelopes; the comb of the bearing's
element that fits best; and that comb's sidebands. One comb alone fits each element at another
speed, so it is the shaft's lines and the sidebands that decide between them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from spallwatch.arrays import FloatArray, IntArray
from spallwatch.envelope.snr_spectrum import STEPS_PER_BIN, SnrSpectrum
from spallwatch.speed.series import FEWEST_CYCLES
from spallwatch.thresholds import speed as thresholds

_HARMONICS = np.arange(1, 13)
# Sidebands at these steps are looked for around the comb's first two harmonics.
_SIDEBANDS = np.array([[-1, 1], [-2, 2]])
# The best few speeds by the shaft's lines alone are tried, and those that the best combs imply.
_SHAFTS_TRIED, _COMBS_TRIED = 6, 4
# Speeds that are nearer to each other than this are the same.
_SAME_SPEED = 0.02
_MOST_STEPS = 50_000


@dataclass(frozen=True)
class Element:
    """One of the bearing's elements.

    Attributes:
        order: How often its fault strikes, over the shaft's speed.
        modulation: How often that fault passes through the load zone, likewise; None if it stands.
    """

    order: float
    modulation: float | None = None


@dataclass(frozen=True)
class SpeedFit:
    """One speed, and what speaks for it.

    Attributes:
        score: All the lines that it explains, less those that it predicts in vain.
        shown: Whether the shaft's lines, sidebands or a comb are plain at this speed.
        element: The one whose comb is plain at this speed, if any is.
    """

    hz: float
    score: float
    shown: bool
    element: Element | None


@dataclass(frozen=True)
class _Lines:
    """How much a line at each step of a spectrum would speak for the speed that predicts it."""

    worth: FloatArray
    step_hz: float

    @classmethod
    def of(cls, spectrum: SnrSpectrum, lowest: float) -> Self:
        height = np.log(np.maximum(spectrum.snr / lowest, 1))
        # Skirts, humps and crowded lines would favour any speed, so the usual height is taken off.
        height -= ndimage.uniform_filter1d(height, 24 * STEPS_PER_BIN + 1)
        # Hum may pass for a shaft, but a motor on the grid has lines there too: they count half.
        for hz in np.outer(thresholds.GRID_HZ, [1, 2]).ravel():
            reach_hz = spectrum.resolution_hz + thresholds.GRID_TOLERANCE * hz
            hum = slice(
                *(max(0, round(at / spectrum.step_hz)) for at in (hz - reach_hz, hz + reach_hz))
            )
            height[hum] /= 2
        height[: FEWEST_CYCLES * STEPS_PER_BIN // 2] = 0
        return cls(
            np.append(np.maximum(height, 0) - thresholds.PREDICTED_LINE, 0), spectrum.step_hz
        )

    def at(self, hz: FloatArray) -> FloatArray:
        return np.asarray(self.worth.take(np.rint(hz / self.step_hz).astype(int), mode="clip"))

    def grid(self, low_hz: float, high_hz: float, harmonics: int) -> FloatArray:
        """Fundamentals so close that the last harmonic moves by a step."""
        steps = math.ceil((high_hz - low_hz) * harmonics / self.step_hz)
        return np.linspace(low_hz, high_hz, min(steps, _MOST_STEPS) + 1)


def fit_speeds(
    envelope: SnrSpectrum,
    waveform: SnrSpectrum,
    span_hz: tuple[float, float],
    elements: Sequence[Element],
    tolerance: float,
) -> list[SpeedFit]:
    """The speeds in `span_hz` that are worth weighing, each with its score.

    Args:
        envelope: The highest level of any band's envelope spectrum.
        waveform: The spectrum of the signal itself.
        span_hz: Where the mean speed lies.
        elements: Of the bearing, if it is known.
        tolerance: How far a comb may lie from its nominal order, as a fraction.
    """
    search = _Search(
        _Lines.of(envelope, thresholds.ENVELOPE_LINE),
        _Lines.of(waveform, thresholds.WAVEFORM_LINE),
        tolerance,
    )
    low_hz, high_hz = span_hz
    speeds = search.envelope.grid(low_hz, high_hz, _HARMONICS.size)
    tried = _best_few(speeds, search.shaft(speeds), _SHAFTS_TRIED)
    for element in elements:
        low, high = (
            element.order * low_hz * (1 - tolerance),
            element.order * high_hz * (1 + tolerance),
        )
        combs = search.envelope.grid(low, high, _HARMONICS.size)
        for comb_hz in _best_few(combs, search.comb(combs), _COMBS_TRIED):
            near = np.clip(
                comb_hz / element.order * np.array([1 - tolerance, 1 + tolerance]), *span_hz
            )
            speeds = search.envelope.grid(near[0], near[1], _HARMONICS.size)
            scores = search.shaft(speeds) + search.agreement(comb_hz, speeds, element)
            tried.append(float(speeds[scores.argmax()]))
    tried += [hz / 2 for hz in tried if hz / 2 >= low_hz]
    return [search.fit(hz, elements, may_halve=hz / 2 >= low_hz) for hz in tried]


def best_of(fits: Sequence[SpeedFit]) -> SpeedFit:
    """The highest score, unless that takes for the shaft a comb that may well be an element's.

    In a range of three to one, a fault's own rate is a possible speed, and would hide the fault.
    """
    best = max(fits, key=lambda fit: fit.score)
    faults = [
        fit
        for fit in fits
        if fit.element
        and abs(fit.element.order * fit.hz / best.hz - 1) < 2 * _SAME_SPEED
        and fit.score > thresholds.FAULT_OR_SHAFT * best.score
    ]
    return max(faults, key=lambda fit: fit.score, default=best)


def rivals_of(best: SpeedFit, fits: Sequence[SpeedFit]) -> tuple[float, ...]:
    """The speeds that fit as well as `best` and would name another element, or none."""
    rivals = {
        fit.element: fit.hz
        for fit in sorted(fits, key=lambda fit: fit.score)
        if best.element
        and fit.element != best.element
        and fit.score > best.score - thresholds.RIVAL_MARGIN
        and abs(fit.hz / best.hz - 1) > _SAME_SPEED
    }
    return tuple(sorted(rivals.values()))


@dataclass(frozen=True)
class _Search:
    envelope: _Lines
    waveform: _Lines
    tolerance: float

    def shaft(self, speeds: FloatArray, orders: IntArray | FloatArray = _HARMONICS) -> FloatArray:
        """The score of each speed's own harmonics."""
        lines = np.outer(speeds, orders)
        return _series(self.envelope.at(lines)) + _series(self.waveform.at(lines))

    def comb(self, fundamentals: FloatArray, shaft_hz: float | None = None) -> FloatArray:
        """The score of each comb of impacts, without the lines that the shaft explains."""
        lines = np.outer(fundamentals, _HARMONICS)
        own = np.ones(lines.shape, bool)
        if shaft_hz:
            orders = np.rint(lines / shaft_hz)
            own = np.abs(lines - orders * shaft_hz) >= STEPS_PER_BIN * self.envelope.step_hz
        envelope, waveform = (
            _series(own * each.at(lines)) for each in (self.envelope, self.waveform)
        )
        # Impacts show in the waveform too, but a comb that is plainer there is a row of tones.
        return np.asarray(envelope + np.minimum(waveform, envelope))

    def agreement(self, comb_hz: float, speeds: FloatArray, element: Element) -> FloatArray:
        """How well each speed fits that comb: by its sidebands, less the cost of the slip."""
        offsets = np.multiply.outer(speeds * (element.modulation or 1), _SIDEBANDS)
        # A modulation makes sidebands in pairs, so each pair counts by its lesser one, twice.
        pairs = sum(self.envelope.at(order * comb_hz + offsets).min(axis=-1) for order in (1, 2))
        slip = (comb_hz / (speeds * element.order) - 1) / thresholds.SLIP
        due = thresholds.SIDEBANDS_DUE if element.modulation else 0
        return np.asarray(_series(np.asarray(pairs)) - due - np.log1p(slip**2))

    def fit(self, hz: float, elements: Sequence[Element], *, may_halve: bool) -> SpeedFit:
        speed = np.array([hz])
        shaft = float(self.shaft(speed)[0])
        best, named = 0.0, None
        for element in elements:
            span = element.order * hz * np.array([1 - self.tolerance, 1 + self.tolerance])
            combs = self.envelope.grid(span[0], span[1], _HARMONICS.size)
            scores = self.comb(combs, hz)
            agreement = self.agreement(float(combs[scores.argmax()]), speed, element)
            # Sidebands count no more than their comb, or any line between two others would do.
            score = float(scores.max() + min(agreement[0], scores.max()))
            if score > best:
                best, named = score, element
        # Twice the true speed fits every other line of every comb, and leaves those between.
        between = float(self.shaft(speed, _HARMONICS - 0.5)[0]) if may_halve else 0
        plain = thresholds.PLAIN_SCORE
        return SpeedFit(
            hz, shaft + best - between, max(shaft, best) > plain, named if best > plain else None
        )


def _series(worth: FloatArray) -> FloatArray:
    """The sum along each row, as far as suits it best. Higher members count for less."""
    weighted = worth / np.arange(1, worth.shape[-1] + 1) ** 0.5
    return np.asarray(np.maximum(np.cumsum(weighted, axis=-1).max(axis=-1), 0))


def _best_few(frequencies: FloatArray, scores: FloatArray, count: int) -> list[float]:
    """The highest-scoring frequencies that differ from each other."""
    best = []
    for _ in range(count):
        best.append(hz := float(frequencies[scores.argmax()]))
        scores = np.where(np.abs(frequencies / hz - 1) < _SAME_SPEED, -1, scores)
    return best
