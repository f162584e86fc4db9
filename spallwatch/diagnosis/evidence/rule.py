"""The default rule: find every comb, weigh it, and report the one that decides."""

from dataclasses import replace

from spallwatch.diagnosis.bearing import Candidate
from spallwatch.diagnosis.decision import Decision, Scored, score
from spallwatch.diagnosis.evidence.assessment import examine
from spallwatch.diagnosis.evidence.attribution import Attribution
from spallwatch.diagnosis.evidence.demodulation import Band, EnvelopeSpectra
from spallwatch.diagnosis.evidence.grading import Judgement
from spallwatch.diagnosis.evidence.lines import harmonic_lines, sideband_lines
from spallwatch.diagnosis.evidence.search import Detection
from spallwatch.diagnosis.overall_levels import Waveform
from spallwatch.diagnosis.plan import Plan
from spallwatch.diagnosis.quality import why_not_cleared, why_untested
from spallwatch.diagnosis.selection import Selection
from spallwatch.diagnosis.wording import ELEMENTS, flagged_message, healthy_message
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.envelope.whitening import BANK
from spallwatch.models.evidence import FaultEvidence, Verdict
from spallwatch.models.speed import Speed

# A band hears a comb well at this share of its strength in the best band.
_HEARD_WELL = 0.5
# The method's own selector is reported as chosen if it covers this much of the bank's best band.
_SHARED_BAND = 0.25


def decide_by_evidence(
    waveform: Waveform, spectrum: SignalSpectrum, selection: Selection, plan: Plan
) -> Decision:
    examination = examine(spectrum, selection.competing, plan)
    machine, hearing, found = plan.machine, examination.hearing, examination.survey
    judgements = _worth_listing(examination.judgements, plan)
    lead = judgements[0] if judgements else None
    tested = [each.finding.candidate for each in judgements]
    untested = [each for each in machine.candidates if each not in tested]

    band = _best_band(lead.finding, hearing) if lead else hearing.bands[0]
    bank = _best_of_bank(lead.finding if lead else None, hearing)
    combs = tuple(_as_found(each) for each in judgements)
    reported = selection.selectors + ([bank.selector] if bank else [])
    scored = score(spectrum, reported, combs, plan, hearing.timebase)
    chosen = next(each for each in scored if each.selector is band.selector)

    # The curves show the ENVSI of the comb that decides, not of whichever has the highest.
    curves = [
        replace(each, scores={comb: each.scores[comb] for comb in combs[:1]}) for each in scored
    ]

    verdict: Verdict = lead.verdict if lead else "healthy"
    fault = fault_hz = None
    if lead and lead.flagged:
        fault, fault_hz = lead.fault, lead.finding.comb.hz
        message = flagged_message(verdict, fault, fault_hz, band.selector.half_power_band())
    else:
        shortfall = why_not_cleared(waveform, plan, untested)
        verdict = "inconclusive" if shortfall else "healthy"
        message = shortfall or healthy_message([each.hz for each in tested if each])
    return Decision(
        verdict=verdict,
        fault=fault,
        fault_hz=fault_hz,
        message=message,
        envsi=next(each.envsi for each in curves if each.selector is band.selector),
        scored=curves,
        chosen=band.selector,
        faults=[
            *(_evidence(each, found, hearing, chosen, verdict) for each in judgements),
            *(_no_evidence(each, plan) for each in untested),
        ],
        amplitude=band.spectrum.amplitude(),
        step_hz=band.spectrum.step_hz,
        not_ruled_out=_not_ruled_out(judgements, untested, found, hearing, plan),
        speed=Speed(
            measured_rpm=hearing.shaft and round(60 * hearing.shaft.hz, 2),
            wander_percent=hearing.timebase and round(100 * hearing.timebase.wander(), 2),
        ),
    )


def _worth_listing(judgements: list[Judgement], plan: Plan) -> list[Judgement]:
    """Every candidate, every flagged comb, and the best that a blind search could do."""
    return [
        each
        for place, each in enumerate(judgements)
        if each.finding.candidate or each.flagged or not (place or plan.machine.candidates)
    ]


def _as_found(judgement: Judgement) -> Candidate:
    return Candidate(judgement.fault, judgement.finding.comb.hz)


def _best_of_bank(finding: Detection | None, hearing: EnvelopeSpectra) -> Band | None:
    strengths = finding.strengths if finding else [0.0] * len(hearing.bands)
    pairs = zip(strengths, hearing.bands, strict=True)
    bank = [(strength, band) for strength, band in pairs if band.selector.name == BANK]
    return max(bank, key=lambda pair: pair[0])[1] if bank else None


def _best_band(finding: Detection, hearing: EnvelopeSpectra) -> Band:
    """Of the bands that hear the comb well, the one that best says where the fault rings.

    A selector can hear it through its floor and peak elsewhere, so the bank points to the place.
    """
    pairs = sorted(zip(finding.strengths, hearing.bands, strict=True), key=lambda pair: -pair[0])
    good = [band for strength, band in pairs if strength >= _HEARD_WELL * pairs[0][0]]
    pointer = next((band for band in good if band.selector.name == BANK), good[0])
    low_hz, high_hz = pointer.selector.half_power_band()
    for band in good:
        own_low_hz, own_high_hz = band.selector.half_power_band()
        shared_hz = min(high_hz, own_high_hz) - max(low_hz, own_low_hz)
        if band.selector.name != BANK and shared_hz >= _SHARED_BAND * (high_hz - low_hz):
            return band
    return pointer


def _evidence(
    judgement: Judgement,
    found: Attribution,
    hearing: EnvelopeSpectra,
    chosen: Scored,
    overall: Verdict,
) -> FaultEvidence:
    finding, candidate = judgement.finding, judgement.finding.candidate
    selector = _best_band(finding, hearing).selector
    low_hz, high_hz = selector.half_power_band()
    return FaultEvidence(
        fault=candidate.fault if candidate else "unidentified",
        verdict=overall if overall == "inconclusive" else judgement.verdict,
        expected_hz=candidate and candidate.hz,
        found_hz=finding.comb.hz,
        selector=selector.name,
        band_low_hz=low_hz,
        band_high_hz=high_hz,
        envsi=chosen.scores[_as_found(judgement)].value,
        significance=round(finding.significance, 1),
        effect_size=round(finding.effect_size, 3),
        harmonics=harmonic_lines(finding),
        sidebands=sideband_lines(finding, found.shaft_hz),
        note=judgement.note,
    )


def _no_evidence(candidate: Candidate, plan: Plan) -> FaultEvidence:
    return FaultEvidence(
        fault=candidate.fault,
        verdict="inconclusive",
        expected_hz=candidate.hz,
        found_hz=None,
        note=why_untested(candidate, plan),
    )


def _not_ruled_out(
    judgements: list[Judgement],
    untested: list[Candidate],
    found: Attribution,
    hearing: EnvelopeSpectra,
    plan: Plan,
) -> list[str]:
    open_questions = [each.rival for each in judgements if each.rival]
    open_questions += [why_untested(each, plan) for each in untested]
    locked = found.locked
    if locked and locked.locked_to and not any(each.flagged for each in judgements):
        what = ELEMENTS[locked.candidate.fault] if locked.candidate else "a fault"
        open_questions.append(
            f"{what.capitalize()} at {locked.comb.hz:.4g} Hz: a small fault there would be taken "
            f"for {locked.locked_to.cause}."
        )
    if not plan.machine.candidates:
        low_hz, high_hz = plan.machine.blind_span(hearing.duration_s)
        open_questions.append(
            f"A faint fault, or one outside {low_hz:.3g} to {high_hz:.4g} Hz. Give the bearing's "
            "orders or geometry for a finer search that names the element."
        )
    return list(dict.fromkeys(open_questions))
