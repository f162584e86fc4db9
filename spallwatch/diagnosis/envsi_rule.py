"""The paper's rule: the highest ENVSI picks the selector, and over a threshold it means damage."""

import numpy as np

from spallwatch.diagnosis.bearing import Candidate
from spallwatch.diagnosis.decision import Decision, Scored, score
from spallwatch.diagnosis.evidence.assessment import assess
from spallwatch.diagnosis.plan import Plan
from spallwatch.diagnosis.selection import Selection
from spallwatch.diagnosis.wording import flagged_message, healthy_message
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.models.evidence import FaultEvidence, Verdict


def decide_by_envsi(spectrum: SignalSpectrum, selection: Selection, plan: Plan) -> Decision:
    """With no frequency given, the evidence rule's blind search supplies one, if there is any."""
    candidates = plan.machine.striking or _searched(spectrum, selection, plan)
    scored = score(spectrum, selection.selectors, candidates, plan)
    if bank := score(spectrum, selection.bank, candidates, plan):
        scored.append(max(bank, key=lambda each: each.envsi))
    chosen = max(scored, key=lambda each: each.envsi)

    verdict, fault, fault_hz = _verdict(chosen.envsi, plan), None, None
    if chosen.best and verdict == "damaged":
        fault, fault_hz = chosen.best[0].fault, chosen.best[1].fault_hz
        message = flagged_message(verdict, fault, fault_hz, plan.machine.shaft_hz)
    elif plan.machine.candidates:
        message = healthy_message(candidates)
    else:
        message = "No sign of bearing damage in a blind search for repeating impacts."
    return Decision(
        verdict=verdict,
        fault=fault,
        fault_hz=fault_hz,
        message=message,
        envsi=chosen.envsi,
        scored=scored,
        chosen=chosen.selector,
        faults=[_evidence(each, scored, plan) for each in candidates],
        amplitude=np.sqrt(chosen.spectrum.power),
        step_hz=chosen.spectrum.resolution_hz,
    )


def _searched(spectrum: SignalSpectrum, selection: Selection, plan: Plan) -> tuple[Candidate, ...]:
    leads = [comb.detection for comb, _ in assess(spectrum, selection.competing, plan).graded[:1]]
    return tuple(Candidate("unidentified", each.comb.hz) for each in leads if each.significant)


def _verdict(envsi: float, plan: Plan) -> Verdict:
    return "damaged" if envsi > plan.parameters.envsi_threshold else "healthy"


def _evidence(candidate: Candidate, scored: list[Scored], plan: Plan) -> FaultEvidence:
    best = max(scored, key=lambda each: each.scores[candidate].value)
    envsi = best.scores[candidate]
    verdict = _verdict(envsi.value, plan)
    low_hz, high_hz = best.selector.half_power_band()
    side = "over" if verdict == "damaged" else "not over"
    return FaultEvidence(
        fault=candidate.fault,
        verdict=verdict,
        expected_hz=candidate.hz if plan.machine.candidates else None,
        found_hz=envsi.fault_hz,
        selector=best.selector.name,
        band_low_hz=low_hz,
        band_high_hz=high_hz,
        envsi=envsi.value,
        note=f"ENVSI is {envsi.value:.3f}, {side} {plan.parameters.envsi_threshold:g}.",
    )
