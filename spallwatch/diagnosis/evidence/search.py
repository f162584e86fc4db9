"""Search all the bands for a comb, among the lines that nothing has explained yet."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spallwatch.diagnosis.bearing import Candidate, Span
from spallwatch.diagnosis.evidence.demodulation import Band
from spallwatch.diagnosis.evidence.interference import Family
from spallwatch.envelope.harmonics import (
    Comb,
    Fit,
    best_blind_fit,
    best_fit,
    comb_strength,
    measure_comb,
    trials_in,
)
from spallwatch.envelope.smeared_harmonics import best_smeared_fit, measure_humps
from spallwatch.envelope.snr_spectrum import SnrSpectrum

# Noise makes a comb of this significance in one search of a thousand, at most.
SIGNIFICANT = 3.0
# Bands that hear a comb nearly as well as the best one may hear it deeper.
NEARLY_AS_STRONG = 0.7
# Lines between a comb's teeth, at this share of its strength, show that its period is longer.
_STRENGTH_BETWEEN_TEETH = 0.25
# Teeth this many times as high as the rest of a comb are a comb of their own.
_TOWERING = 2.0


@dataclass(frozen=True)
class Detection:
    """The best comb of one search.

    Attributes:
        candidate: The fault that was looked for; None for a blind search.
        span: Where it was looked for.
        band: Where the comb was strongest, with all its lines.
        rest: That band's spectrum, without the lines of the `explained` families.
        comb: As measured in `rest`.
        strengths: The comb's strength in each band.
        locked_to: The shaft or the mains, if the comb keeps exact time with either.
    """

    candidate: Candidate | None
    span: Span
    band: Band
    rest: SnrSpectrum
    explained: tuple[Family, ...]
    comb: Comb
    strengths: tuple[float, ...]
    significance: float
    effect_size: float
    locked_to: Family | None = None

    @property
    def significant(self) -> bool:
        return self.significance >= SIGNIFICANT

    @property
    def strength(self) -> float:
        """What it competes with; nothing, if noise could have made it."""
        return self.comb.strength if self.significant else 0.0


@dataclass(frozen=True)
class Unexplained:
    """The bands' spectra, less the lines that some family has explained."""

    bands: list[Band]
    spectra: list[SnrSpectrum]
    explained: tuple[Family, ...] = ()

    @classmethod
    def of(cls, bands: list[Band]) -> Self:
        return cls(bands, [band.spectrum for band in bands])

    def without(self, family: Family | None) -> Self:
        if family is None:
            return self
        spectra = [family.set_aside(spectrum) for spectrum in self.spectra]
        return replace(self, spectra=spectra, explained=(*self.explained, family))

    def search(self, span: Span, candidate: Candidate | None = None) -> Detection | None:
        """The strongest comb, sharp or smeared, in any band; None if there is no room for one."""
        fits = [
            (fit, index)
            for index, spectrum in enumerate(self.spectra)
            for find in (best_fit if candidate else best_blind_fit, best_smeared_fit)
            if (fit := find(spectrum, *span))
        ]
        if not fits:
            return None
        fit, index = max(fits, key=lambda pair: pair[0].strength)
        if candidate is None:
            fit = _true_period(self.spectra[index], fit, span)
        return self._finding(candidate, span, fit, index)

    def measure_again(self, finding: Detection) -> Detection:
        """What is left here of a comb that was found while more lines stood."""
        index = next(index for index, band in enumerate(self.bands) if band is finding.band)
        fit = Fit(finding.strength, finding.comb.hz, finding.comb.smear)
        return self._finding(finding.candidate, finding.span, fit, index)

    def _finding(self, candidate: Candidate | None, span: Span, fit: Fit, index: int) -> Detection:
        combs = [measure(spectrum, fit.hz, fit.smear) for spectrum in self.spectra]
        strengths = tuple(each.strength for each in combs)
        # A rolling element's spall drifts in and out of the track. Its upper harmonics then melt
        # into the floor, and its first hump is nearly all there is to measure.
        melted = fit.smear > 0 and candidate is not None and candidate.fault == "rolling_element"
        # A slow bearing spreads its impacts over dozens of faint lines. At the cage's pace, or at
        # one found blindly, such lines are more often other combs that happen to fit.
        pooled = candidate is not None and candidate.fault != "cage"
        effect_size = max(
            max(each.effect_size(capped=not melted), each.pooled_effect_size() if pooled else 0)
            for each, strength in zip(combs, strengths, strict=True)
            if strength >= NEARLY_AS_STRONG * strengths[index]
        )
        trials = trials_in(self.spectra[index], *span) * len(self.spectra)
        return Detection(
            candidate=candidate,
            span=span,
            band=self.bands[index],
            rest=self.spectra[index],
            explained=self.explained,
            comb=combs[index],
            strengths=strengths,
            significance=combs[index].significance(trials),
            effect_size=effect_size,
        )


def measure(spectrum: SnrSpectrum, fundamental_hz: float, smear: float) -> Comb:
    """The comb of humps, if it is smeared, or else of lines."""
    return (measure_humps if smear else measure_comb)(spectrum, fundamental_hz)


def _true_period(spectrum: SnrSpectrum, fit: Fit, span: Span) -> Fit:
    """Correct the two ways in which the strongest comb is not the train of impacts itself."""
    # Modulated impacts fill the gaps between their lines with lesser ones, all multiples of a much
    # lower frequency.
    comb = measure(spectrum, fit.hz, fit.smear)
    orders, heights = np.arange(1, comb.levels.size + 1), np.sqrt(comb.levels)
    towering = [
        (heights[on].sum() / np.sqrt(on.sum()), step)
        for step in range(3, min(comb.levels.size // 2, int(span.high_hz / fit.hz)) + 1)
        if np.median(heights[on := orders % step == 0]) > _TOWERING * heights[~on].mean()
        and heights[step - 1] > _TOWERING * heights[~on].mean()
    ]
    if towering:
        return replace(fit, hz=max(towering)[1] * fit.hz)
    # Two unequal impacts in a period make its even harmonics the strongest.
    half = measure(spectrum, fit.hz / 2, fit.smear)
    between = comb_strength(half.levels[::2]) > _STRENGTH_BETWEEN_TEETH * fit.strength
    if span.holds(half.hz) and half.seen[:4:2].all() and between:
        return replace(fit, hz=half.hz)
    return fit
