"""From a spectrum to judgements: whiten, listen, survey, judge."""

from collections.abc import Sequence
from dataclasses import dataclass

from spallwatch.bands.selector import Selector
from spallwatch.diagnosis.evidence.attribution import Attribution, survey
from spallwatch.diagnosis.evidence.demodulation import EnvelopeSpectra, listen
from spallwatch.diagnosis.evidence.grading import Judgement, judge
from spallwatch.diagnosis.plan import Plan
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.envelope.whitening import TONES_KEPT, TONES_LEVELLED, Whitener
from spallwatch.models.evidence import VERDICT_CODES


@dataclass(frozen=True)
class Examination:
    """What was heard, found and judged. The judgement that decides comes first."""

    hearing: EnvelopeSpectra
    survey: Attribution
    judgements: list[Judgement]
    among_tones: bool

    @property
    def severity(self) -> int:
        return max((VERDICT_CODES[each.verdict] for each in self.judgements), default=0)


def examine(spectrum: SignalSpectrum, selectors: Sequence[Selector], plan: Plan) -> Examination:
    """Examine the signal with its tones levelled, and if need be again with them kept.

    Tones beat with each other and make combs in sound machines, so they are levelled first. But
    fast impacts that keep perfect time are a row of tones too, and levelling would hide them.
    """
    colour = Whitener.of(spectrum)
    machine, tolerance = plan.machine, plan.parameters.frequency_tolerance

    def with_headroom(headroom: float) -> Examination:
        hearing = listen(spectrum, colour.whitened(headroom), selectors, machine, tolerance)
        found = survey(hearing, machine, tolerance)
        among_tones = headroom == TONES_KEPT
        judgements = judge(found, machine, among_tones=among_tones)
        return Examination(hearing, found, judgements, among_tones)

    levelled = with_headroom(TONES_LEVELLED)
    if levelled.severity == VERDICT_CODES["damaged"] or not colour.tonal:
        return levelled
    kept = with_headroom(TONES_KEPT)
    worse = kept.severity > levelled.severity
    return kept if worse and _was_looked_for(kept.judgements[0], plan) else levelled


def _was_looked_for(lead: Judgement, plan: Plan) -> bool:
    """Gears and drives make rows of tones too, so a comb that fits nothing does not count here."""
    return not lead.finding.locked_to and bool(
        lead.finding.candidate or not plan.machine.candidates
    )
