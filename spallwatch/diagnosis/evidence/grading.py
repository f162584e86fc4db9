"""Weigh each finding: is it significant, is it large, and is there a doubt?"""

import math
from dataclasses import dataclass, replace
from functools import partial

from spallwatch.diagnosis.bearing import CAGE_ORDERS, Machine
from spallwatch.diagnosis.evidence.attribution import Attribution
from spallwatch.diagnosis.evidence.lines import sideband_lines
from spallwatch.diagnosis.evidence.search import Detection, measure
from spallwatch.diagnosis.wording import ELEMENTS
from spallwatch.envelope.harmonics import FEWEST_HARMONICS, SHORTEST_COMB
from spallwatch.models.evidence import VERDICT_CODES, Fault, Verdict

# Sound bearings show faint ball-pass lines, since their load shifts from element to element.
# On the healthy machines that we have, those stay under this effect size.
NOTICEABLE = 0.4
# Impacts that lift the envelope by this much are damage.
LARGE = 0.75
# A strong fault makes lines at sums and differences, up to about this share of its strength.
_BY_PRODUCT = 0.5
# Slip and a rounded order leave a fault frequency this uncertain.
_SLIP = 0.005


@dataclass(frozen=True)
class Ladder:
    """The effect sizes from which a comb is suspect, and damaged."""

    suspect: float
    damaged: float


# A comb that fits an element; one that could be a bearing's; one that is more likely not.
CLEAR = Ladder(NOTICEABLE, LARGE)
DOUBTFUL = Ladder(NOTICEABLE, 2 * LARGE)
FOREIGN = Ladder(LARGE, math.inf)


@dataclass(frozen=True)
class Judgement:
    """The verdict on one finding.

    Attributes:
        note: Why, in words.
        rival: Another cause that fits it too, in words.
    """

    finding: Detection
    verdict: Verdict
    fault: Fault
    note: str
    rival: str | None = None

    @property
    def flagged(self) -> bool:
        return self.verdict != "healthy"

    @property
    def rank(self) -> tuple[int, bool, bool, bool, float]:
        """The worst verdict leads, then a race or an element. Equals keep the survey's order."""
        finding, candidate = self.finding, self.finding.candidate
        named = finding.significant and candidate is not None and candidate.fault != "cage"
        if not finding.significant:
            tiebreak = finding.comb.strength
        else:
            # A smeared comb is never strong, so named suspects, which may be smeared, rank by size.
            tiebreak = finding.effect_size if named and self.verdict == "suspect" else 0
        free = finding.locked_to is None
        return VERDICT_CODES[self.verdict], free, named, finding.significant, tiebreak


@dataclass(frozen=True)
class _Doubt:
    ladder: Ladder
    reason: str
    rival: str | None = None
    hides_element: bool = False


def judge(survey: Attribution, machine: Machine, *, among_tones: bool) -> list[Judgement]:
    """A judgement for each finding, the one that decides the verdict first."""
    weigh = partial(_weigh, survey=survey, machine=machine, among_tones=among_tones)
    judgements = [weigh(finding) for finding in survey.findings]
    if survey.locked and (locked := weigh(survey.locked)).flagged:
        judgements = _with_locked(judgements, locked)
    if not judgements:
        return []
    lead, *others = sorted(judgements, key=lambda each: each.rank, reverse=True)
    if not lead.flagged:
        return [lead if among_tones else _pooled(lead, others), *others]
    return [lead, *(_beside(lead, each) for each in others)]


def _weigh(
    finding: Detection, survey: Attribution, machine: Machine, among_tones: bool
) -> Judgement:
    fault = finding.candidate.fault if finding.candidate else "unidentified"
    if not finding.significant:
        return Judgement(finding, "healthy", fault, "No comb of its own stands out of the noise.")
    doubt = _doubt(finding, survey, machine)
    if among_tones:
        doubt = _among_tones(doubt)
    ladder = doubt.ladder if doubt else CLEAR
    size = f"The envelope rises by {math.floor(100 * finding.effect_size)}%"
    if finding.effect_size < ladder.suspect:
        why = f", and {doubt.reason}" if doubt and ladder.suspect > NOTICEABLE else ""
        note = f"{size}, under the {ladder.suspect:.0%} that would be suspect{why}."
        return Judgement(finding, "healthy", fault, note)
    verdict: Verdict = "damaged" if finding.effect_size >= ladder.damaged else "suspect"
    if doubt is None:
        under = "" if verdict == "damaged" else f", under the {LARGE:.0%} that would be damage"
        return Judgement(finding, verdict, fault, f"{size}{under}.")
    fault = "unidentified" if doubt.hides_element else fault
    return Judgement(finding, verdict, fault, f"{size}, but {doubt.reason}.", doubt.rival)


def _doubt(finding: Detection, survey: Attribution, machine: Machine) -> _Doubt | None:
    """The gravest reason not to take a significant comb at face value."""
    candidate, comb = finding.candidate, finding.comb
    if finding.locked_to:
        cause = finding.locked_to.cause
        rival = f"{cause.capitalize()}: the lines at {comb.hz:.4g} Hz keep exact time with it."
        return _Doubt(FOREIGN, f"the comb cannot be told from {cause}", rival)
    if candidate is None:
        return _doubt_of_unnamed(comb.hz, survey, machine)
    if candidate.fault == "cage" and not _strikes(finding):
        rival = "Rolling element: a damaged one goes round with the cage."
        return _Doubt(FOREIGN, "it swells with the cage instead of striking", rival, True)
    for other in machine.candidates:
        if other != candidate and _misfit(other.hz, comb.hz) < 2 * _misfit(candidate.hz, comb.hz):
            both = f"{ELEMENTS[candidate.fault]} and {ELEMENTS[other.fault]}"
            rival = f"{both.capitalize()}: both would strike near {comb.hz:.4g} Hz."
            return _Doubt(CLEAR, f"the {both} both fit", rival, hides_element=True)
    if comb.seen.sum() < SHORTEST_COMB:
        return _Doubt(Ladder(NOTICEABLE, math.inf), "only two harmonics show")
    if candidate.fault in ("inner_race", "rolling_element") and candidate.modulation_hz:
        sidebands = sideband_lines(finding, survey.shaft_hz)
        if sidebands and sum(line.status == "seen" for line in sidebands) < 2:
            rival = f"Another source of impacts at {comb.hz:.4g} Hz."
            return _Doubt(DOUBTFUL, "the sidebands of a moving fault are missing", rival)
    return None


def _strikes(finding: Detection) -> bool:
    """Impacts leave no gap in their low harmonics, though the shaft may share one of them."""
    comb = measure(finding.band.spectrum, finding.comb.hz, finding.comb.smear)
    return bool(comb.seen[:FEWEST_HARMONICS].all())


def _doubt_of_unnamed(hz: float, survey: Attribution, machine: Machine) -> _Doubt:
    rival = f"Another source of impacts at {hz:.4g} Hz, such as a gear, a pump or a neighbour."
    if machine.candidates:
        return _Doubt(FOREIGN, "the comb fits none of the given frequencies", rival)
    if not survey.shaft_hz:
        rival = f"A shaft that turns at {60 * hz:.4g} rpm. Give `shaft_rpm` to rule it out."
    elif hz <= CAGE_ORDERS[1] * survey.shaft_hz:
        return _Doubt(FOREIGN, "a belt or a slower shaft repeats as slowly as a cage", rival)
    return _Doubt(DOUBTFUL, "the bearing's frequencies are not known", rival)


def _among_tones(doubt: _Doubt | None) -> _Doubt:
    doubt = doubt or _Doubt(CLEAR, "it shows only among tones, which beat with each other")
    return replace(doubt, ladder=Ladder(LARGE, max(doubt.ladder.damaged, DOUBTFUL.damaged)))


def _misfit(expected_hz: float, found_hz: float) -> float:
    return max(_SLIP, abs(found_hz / expected_hz - 1))


def _with_locked(judgements: list[Judgement], locked: Judgement) -> list[Judgement]:
    """Add a comb that keeps time with the shaft or the mains, unless its other lines speak."""
    candidate = locked.finding.candidate
    same = [each for each in judgements if candidate and each.finding.candidate == candidate]
    if any(each.flagged for each in same):
        return judgements
    return [locked, *(each for each in judgements if not any(each is other for other in same))]


def _pooled(lead: Judgement, others: list[Judgement]) -> Judgement:
    """Faint combs at several of the bearing's frequencies add up, though they name no element."""
    faint = [
        each
        for each in (lead, *others)
        if each.finding.significant and each.fault not in ("cage", "unidentified")
    ]
    total = sum(each.finding.effect_size for each in faint)
    if len(faint) < 2 or faint[0] is not lead or total < NOTICEABLE:
        return lead
    elements = " and ".join(ELEMENTS[each.fault] for each in faint)
    note = f"Faint combs of the {elements} together lift the envelope by {total:.0%}."
    rival = f"{elements.capitalize()}: each shows a faint comb."
    return Judgement(lead.finding, "suspect", "unidentified", note, rival)


def _beside(lead: Judgement, other: Judgement) -> Judgement:
    """`other` as it stands beside a stronger fault, whose by-product it may be."""
    weaker = other.finding.strength < _BY_PRODUCT * lead.finding.strength
    in_step = other.finding.candidate and other.finding.candidate.fault == "cage"
    if not other.flagged or not (weaker or in_step):
        return other
    fault = other.finding.candidate.fault if other.finding.candidate else other.fault
    note = "Its lines are taken for by-products of the stronger comb."
    return replace(other, verdict="healthy", fault=fault, note=note, rival=None)
