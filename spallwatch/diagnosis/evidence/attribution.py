"""Account for the lines in the envelope spectra, strongest family first.

Combs share lines: on a common bearing, three times the outer-race frequency is nearly twice the
inner-race one. So the mains and the shaft are set aside, the strongest comb explains its own lines
and sidebands, and only what is left can speak for the next.
"""

from dataclasses import dataclass, replace

import numpy as np

from spallwatch.diagnosis.bearing import (
    CAGE_ORDERS,
    FEWEST_PERIODS,
    STRIKING_ORDERS,
    Candidate,
    Machine,
    Span,
)
from spallwatch.diagnosis.evidence.demodulation import EnvelopeSpectra
from spallwatch.diagnosis.evidence.interference import PLAIN, SHAFT_HARMONIC, Family
from spallwatch.diagnosis.evidence.search import Detection, Unexplained
from spallwatch.envelope.harmonics import measure_comb, measure_lines

# Half or twice the true frequency has 1 / sqrt(2) of its strength. A comb that beats every
# candidate by nearly that much is not theirs.
_BLIND_HANDICAP = 1.3
_MOST_UNNAMED = 3
# Hum is common, so a fault is taken to hide on a mains line only if it is due this close to it.
_HIDING_DISTANCE = 0.01
# Impacts give a waveform harmonics of even height. A shaft gives it some this many times higher.
_TONE_DOMINANCE = 3.0
# A fault that the shaft modulates has at least this share of the strength of the shaft's comb.
_CARRIED = 0.4
# A two-pole motor on 60 Hz mains, with a margin.
_FASTEST_USUAL_SHAFT_HZ = 62.0
# Unbalance, misalignment and looseness show at once and twice the speed; no bearing is so slow.
_SLOWEST_HIDDEN_ORDER = 2.5


@dataclass(frozen=True)
class Attribution:
    """All that the envelopes hold.

    Attributes:
        findings: One for each candidate that could be tested, and for each comb that fits none.
        locked: The strongest comb, if it lies wholly on lines of the shaft or the mains.
        shaft_hz: As measured, or else as given.
    """

    findings: list[Detection]
    locked: Detection | None
    shaft_hz: float | None


def survey(hearing: EnvelopeSpectra, machine: Machine, tolerance: float) -> Attribution:
    """Search for every candidate, and blindly, until only noise is left."""
    shaft_hz = hearing.shaft.hz if hearing.shaft else machine.shaft_hz
    mains = hearing.mains
    if mains and hearing.shaft:
        mains = replace(mains, modulation_hz=shaft_hz)
    spans = {
        each: _span(each, machine, shaft_hz, tolerance)
        for each in machine.candidates
        if each.hz * hearing.duration_s >= FEWEST_PERIODS
    }
    # The cage goes last, since its harmonics include the outer race's.
    striking = {each: span for each, span in spans.items() if each.fault != "cage"}
    cage = {each: span for each, span in spans.items() if each.fault == "cage"}
    blind_span, slow_span = machine.blind_span(hearing.duration_s), None
    if shaft_hz and not machine.candidates:
        slow_span = machine.blind_span(hearing.duration_s, CAGE_ORDERS)

    everything = Unexplained.of(hearing.bands)
    start = everything.without(mains).without(hearing.shaft)
    findings, rest = _explain(start, striking, blind_span, hearing, shaft_hz)
    if findings and _are_overtones(findings[0], start, cage):
        slow, start = _explain(start, cage, None, hearing, None)
        findings, rest = _explain(start, striking, blind_span, hearing, shaft_hz)
    else:
        slow, _ = _explain(rest, cage, slow_span, hearing, None)
    findings += slow
    if not rest.explained:
        return Attribution(findings, None, shaft_hz)

    # A second look, with every line standing, shows what was set aside and what may hide there.
    searches = [(span, each) for each, span in striking.items()]
    tempting = [
        found
        for search in (searches if machine.candidates else [(blind_span, None)])
        if (found := everything.search(*search)) and found.significant
    ]
    findings = [_with_lines_set_aside(each, tempting, rest) for each in findings]
    return Attribution(findings, _locked(tempting, hearing), shaft_hz)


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
    hearing: EnvelopeSpectra,
    shaft_hz: float | None,
) -> tuple[list[Detection], Unexplained]:
    """Let the strongest comb explain its lines, then the next. Returns them and what is left."""
    spans = dict(spans)
    findings: list[Detection] = []
    while True:
        named = [found for each, span in spans.items() if (found := rest.search(span, each))]
        unnamed = sum(each.candidate is None for each in findings)
        blind = rest.search(blind_span) if blind_span and unnamed < _MOST_UNNAMED else None
        best = _strongest(named, blind)
        if best is None or not best.significant:
            return [*findings, *named, *([blind] if blind else [])], rest
        if best.candidate:
            del spans[best.candidate]
        elif not shaft_hz and _is_a_shaft(best, rest, hearing):
            shaft_hz = best.comb.hz
            best = replace(best, locked_to=Family(SHAFT_HARMONIC, shaft_hz))
        findings.append(best)
        rest = rest.without(best.locked_to or _family(best, shaft_hz))


def _are_overtones(finding: Detection, rest: Unexplained, cage: dict[Candidate, Span]) -> bool:
    """Whether an unnamed comb is only some harmonics of a stronger one of the cage."""
    if finding.candidate or not finding.significant:
        return False
    return any(
        (slow := rest.search(span, candidate))
        and slow.strength > _BLIND_HANDICAP * finding.strength
        and _family(slow, None).distance(slow.rest, finding.comb.hz) <= 1
        for candidate, span in cage.items()
    )


def _strongest(named: list[Detection], blind: Detection | None) -> Detection | None:
    best = max(named, key=lambda found: found.strength, default=None)
    if best is None or blind is None:
        return best or blind
    # A rolling element that strikes one race harder than the other shows at half its frequency.
    spinning = best.candidate and best.candidate.fault == "rolling_element" and best.significant
    if spinning and best.span.holds(2 * blind.comb.hz):
        return best
    return blind if blind.strength > _BLIND_HANDICAP * best.strength else best


def _family(finding: Detection, shaft_hz: float | None) -> Family:
    comb, candidate = finding.comb, finding.candidate
    cause = candidate.fault.replace("_", " ") if candidate else f"the comb at {comb.hz:.4g} Hz"
    if comb.smear:
        return Family(cause, comb.hz, smear=2 * comb.smear)
    if candidate and candidate.fault == "rolling_element":
        return Family(cause, comb.hz, candidate.modulation_at(comb.hz))
    return Family(cause, comb.hz, shaft_hz)


def _is_a_shaft(finding: Detection, rest: Unexplained, hearing: EnvelopeSpectra) -> bool:
    """A shaft shows as a tone in the waveform, or carries a faster fault through the load zone."""
    hz = finding.comb.hz
    if hz >= _FASTEST_USUAL_SHAFT_HZ:
        return False
    levels, amplitudes = measure_lines(hearing.waveform, hz * np.arange(1, 9))
    tones = (levels > PLAIN) & (amplitudes > _TONE_DOMINANCE * np.median(amplitudes))
    if tones[:4].any():
        return True
    span = Span(_SLOWEST_HIDDEN_ORDER * hz, STRIKING_ORDERS[1] * hz)
    faster = rest.without(_family(finding, None)).search(span)
    if faster is None or faster.strength < _CARRIED * finding.strength:
        return False
    sidebands_hz = np.add.outer(faster.comb.hz * np.arange(1, 3), [-hz, hz]).ravel()
    return bool((measure_lines(faster.rest, sidebands_hz)[0] > PLAIN).all())


def _with_lines_set_aside(
    finding: Detection, tempting: list[Detection], rest: Unexplained
) -> Detection:
    """For a candidate with no comb of its own, show the lines that it does not get."""
    for each in tempting:
        if each.candidate and each.candidate == finding.candidate and not finding.significant:
            left = rest.measure_again(each)
            return finding if left.significant else left
    return finding


def _locked(tempting: list[Detection], hearing: EnvelopeSpectra) -> Detection | None:
    if not tempting:
        return None
    best = max(tempting, key=lambda found: found.strength)
    hz, spectrum = best.comb.hz, best.band.spectrum
    far_off = best.candidate and abs(hz / best.candidate.hz - 1) > _HIDING_DISTANCE
    if hearing.shaft and not best.candidate and hz < _SLOWEST_HIDDEN_ORDER * hearing.shaft.hz:
        return None
    for family in filter(None, (None if far_off else hearing.mains, hearing.shaft)):
        # Part of the shaft's own comb is weaker than the whole of it.
        part_of_it = measure_comb(spectrum, family.hz).strength > _BLIND_HANDICAP * best.strength
        if family.distance(spectrum, hz) <= 1 and not part_of_it:
            return replace(best, locked_to=family)
    return None
