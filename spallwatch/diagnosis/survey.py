"""Account for the lines in the envelope spectra, strongest family first.

Combs share lines: on a common bearing, three times the outer-race frequency is nearly twice the
inner-race one. So the mains and the shaft are set aside, the strongest comb explains its own lines
and sidebands, and only what is left can speak for the next.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from spallwatch.diagnosis.families import Family
from spallwatch.diagnosis.hearing import Band, Hearing
from spallwatch.diagnosis.machine import CAGE_ORDERS, FEWEST_PERIODS, Candidate, Machine, Span
from spallwatch.envelope.comb import Comb, Fit, best_blind_fit, best_fit, measure_comb, trials_in
from spallwatch.envelope.humps import best_smeared_fit, measure_humps
from spallwatch.envelope.lines import LineSpectrum

# Noise makes a comb of this significance in one search of a thousand.
SIGNIFICANT = 3.0
# Half or twice the true frequency has 1 / sqrt(2) of its strength. A comb that beats every
# candidate by nearly that much is not theirs.
_BLIND_HANDICAP = 1.3
# Bands that hear a comb nearly as well as the best may hear it deeper.
_NEARLY_AS_STRONG = 0.7
_MOST_UNNAMED = 3
# The cage's higher harmonics are the outer race's, and the sidebands of other faults.
_CAGE_HARMONICS = 8


@dataclass(frozen=True)
class Finding:
    """The best comb of one search.

    Attributes:
        candidate: The fault that was looked for; None for a blind search.
        band: Where the comb was strongest, with all its lines.
        rest: That band's spectrum without the lines of the `explained` families.
        comb: As measured in `rest`.
        strengths: The comb's strength in each band.
    """

    candidate: Candidate | None
    band: Band
    rest: LineSpectrum
    explained: tuple[Family, ...]
    comb: Comb
    strengths: tuple[float, ...]
    significance: float
    effect_size: float

    @property
    def significant(self) -> bool:
        return self.significance >= SIGNIFICANT


@dataclass(frozen=True)
class Unexplained:
    """The bands' spectra, less the lines that some family has explained."""

    bands: list[Band]
    spectra: list[LineSpectrum]
    explained: tuple[Family, ...] = ()

    @classmethod
    def of(cls, bands: list[Band], *families: Family | None) -> "Unexplained":
        rest = cls(bands, [band.spectrum for band in bands])
        for family in filter(None, families):
            rest = rest.without(family)
        return rest

    def without(self, family: Family) -> "Unexplained":
        spectra = [family.set_aside(spectrum) for spectrum in self.spectra]
        return Unexplained(self.bands, spectra, (*self.explained, family))

    def search(self, span: Span, candidate: Candidate | None = None) -> Finding | None:
        """The strongest comb, sharp or smeared, in any band; None if none would fit."""
        wide = span.high_hz > 1.5 * span.low_hz
        fits = [
            (fit, index)
            for index, spectrum in enumerate(self.spectra)
            for find in (best_blind_fit if wide else best_fit, best_smeared_fit)
            if (fit := find(spectrum, *span))
        ]
        if not fits:
            return None
        fit, index = max(fits, key=lambda pair: pair[0].strength)
        combs = [_measure(spectrum, fit) for spectrum in self.spectra]
        comb, rest = combs[index], self.spectra[index]
        strengths = tuple(each.strength for each in combs)
        effect_size = max(
            each.effect_size
            for each, strength in zip(combs, strengths, strict=True)
            if strength >= _NEARLY_AS_STRONG * comb.strength
        )
        significance = comb.significance(trials_in(rest, *span) * len(self.spectra))
        return Finding(
            candidate, self.bands[index], rest, self.explained, comb, strengths, significance,
            effect_size,
        )


def _measure(spectrum: LineSpectrum, fit: Fit) -> Comb:
    return (measure_humps if fit.smear else measure_comb)(spectrum, fit.hz)


def survey(hearing: Hearing, machine: Machine, tolerance: float) -> list[Finding]:
    """A finding for each candidate that can be tested, and for each plain comb that fits none."""
    shaft_hz = hearing.shaft.hz if hearing.shaft else machine.shaft_hz
    mains = hearing.mains and replace(hearing.mains, modulation_hz=hearing.shaft and shaft_hz)
    rest = Unexplained.of(hearing.bands, mains, hearing.shaft)
    duration_s = 1 / hearing.waveform.resolution_hz
    spans = {
        each: _span(each, machine, shaft_hz, tolerance)
        for each in machine.candidates
        if each.hz * duration_s >= FEWEST_PERIODS
    }
    # The cage goes last, since its harmonics include the outer race's.
    striking = {each: span for each, span in spans.items() if each.fault != "cage"}
    cage = {each: span for each, span in spans.items() if each.fault == "cage"}
    findings: list[Finding] = []
    rest = _explain(rest, striking, machine.blind_span(duration_s), shaft_hz, findings)
    slow = machine.blind_span(duration_s, CAGE_ORDERS) if shaft_hz and not spans else None
    _explain(rest, cage, slow, None, findings)
    return findings


def _span(candidate: Candidate, machine: Machine, shaft_hz: float | None, tolerance: float) -> Span:
    """Around the nominal frequency, and around where the measured speed would put it."""
    moved_hz = candidate.hz
    if shaft_hz and machine.shaft_hz and candidate.fault != "specified":
        moved_hz *= shaft_hz / machine.shaft_hz
    low_hz, high_hz = sorted([candidate.hz, moved_hz])
    return Span(low_hz * (1 - tolerance), high_hz * (1 + tolerance))


def _explain(
    rest: Unexplained,
    spans: dict[Candidate, Span],
    blind_span: Span | None,
    shaft_hz: float | None,
    findings: list[Finding],
) -> Unexplained:
    """Let the strongest comb explain its lines, and so on until only noise is left."""
    spans = dict(spans)
    unnamed = 0
    while True:
        named = [found for each, span in spans.items() if (found := rest.search(span, each))]
        blind = rest.search(blind_span) if blind_span and unnamed < _MOST_UNNAMED else None
        best = max(named, key=lambda found: found.comb.strength * found.significant, default=None)
        to_beat = best.comb.strength * best.significant if best else 0
        if blind and blind.significant and blind.comb.strength > _BLIND_HANDICAP * to_beat:
            best = blind
            unnamed += 1
        if best is None or not best.significant:
            findings += named
            return rest
        findings.append(best)
        if best.candidate:
            del spans[best.candidate]
        rest = rest.without(_family(best, shaft_hz))


def _family(finding: Finding, shaft_hz: float | None) -> Family:
    comb, candidate = finding.comb, finding.candidate
    cause = candidate.fault.replace("_", " ") if candidate else f"the comb at {comb.hz:.1f} Hz"
    if comb.smear:
        return Family(cause, comb.hz, smear=2 * comb.smear)
    return Family(cause, comb.hz, shaft_hz)
