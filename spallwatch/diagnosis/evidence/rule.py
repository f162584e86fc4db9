"""The default rule: assess the recording, and report the comb that decides."""

from dataclasses import replace

from spallwatch.bands.filter_bank import BANK
from spallwatch.diagnosis.bearing import Candidate, Machine, Span
from spallwatch.diagnosis.decision import Decision, Scored, score
from spallwatch.diagnosis.evidence import messages
from spallwatch.diagnosis.evidence.assessment import Assessment, assess
from spallwatch.diagnosis.evidence.attribution import Attributed
from spallwatch.diagnosis.evidence.coverage import Coverage
from spallwatch.diagnosis.evidence.demodulation import Band
from spallwatch.diagnosis.evidence.grading import Grade
from spallwatch.diagnosis.evidence.lines import harmonic_lines, sideband_lines
from spallwatch.diagnosis.evidence.search import Detection, shown_well
from spallwatch.diagnosis.plan import Plan
from spallwatch.diagnosis.quality import CheckedSamples
from spallwatch.diagnosis.selection import Selection
from spallwatch.diagnosis.wording import RIVALS, rate
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.models.evidence import FaultEvidence, OtherSource, Verdict
from spallwatch.thresholds.verdict import SHARED_BAND, SHORTEST_COMB


def decide_by_evidence(
    checked: CheckedSamples, spectrum: SignalSpectrum, selection: Selection, plan: Plan
) -> Decision:
    """The verdict on one channel, from its spectrum and the selectors that compete."""
    assessment = assess(spectrum, selection.competing, plan, checked.repeats_hz)
    spectra, machine = assessment.spectra, assessment.attribution.machine
    listed = _worth_listing(assessment)
    coverage = _coverage(assessment, checked, plan)
    verdict, message = _verdict(assessment, coverage)
    lead = listed[0][1] if verdict in ("suspect", "damaged") else None
    better_hz = assessment.attribution.better_hz
    hint = messages.speed_hint(lead.evidence, machine, better_hz) if lead else None

    bands = [_best_bands(comb.detection, spectra.bands) for comb, _ in listed]
    band, bank = bands[0] if bands else (spectra.bands[0], None)
    bank = bank or _first_of_bank(spectra.bands)
    reported = selection.selectors + ([bank.selector] if bank else [])
    found = [Candidate(grade.fault, grade.evidence.hz) for _, grade in listed]
    scored = score(spectrum, reported, found, plan, spectra.speed.profile)
    chosen = next(each for each in scored if each.selector is band.selector)
    # The curves show the ENVSI of the comb that decides, not of whichever has the highest.
    curves = [
        replace(each, scores={comb: each.scores[comb] for comb in found[:1]}) for each in scored
    ]
    faults = [
        _fault_evidence(comb, grade, best, chosen, machine, verdict)
        for (comb, grade), (best, _) in zip(listed, bands, strict=True)
    ]
    shown = {comb.candidate for comb, _ in listed}
    faults += [_no_evidence(each, coverage) for each in machine.candidates if each not in shown]
    return Decision(
        verdict=verdict,
        fault=lead.fault if lead else None,
        fault_hz=lead.evidence.hz if lead else None,
        message=message,
        envsi=chosen.scores[found[0]].value if found else 0.0,
        scored=curves,
        chosen=band.selector,
        faults=faults,
        amplitude=band.spectrum.amplitude(),
        step_hz=band.spectrum.step_hz,
        not_ruled_out=_not_ruled_out(listed, coverage),
        warnings=[hint] if hint else [],
        other_sources=_other_sources(assessment),
        speed=spectra.speed.reported(assessment.attribution.measured_hz),
    )


def _verdict(assessment: Assessment, coverage: Coverage) -> tuple[Verdict, str]:
    grades = [grade for _, grade in assessment.graded]
    if grades and grades[0].flagged:
        better_hz = assessment.attribution.better_hz
        return grades[0].verdict, messages.fault_message(grades[0], coverage.machine, better_hz)
    if shortfall := coverage.shortfall():
        return "inconclusive", " ".join([shortfall, *coverage.machine.warnings])
    if assessment.spectra.speed.lost:
        return "inconclusive", messages.SPEED_LOST
    return "healthy", messages.clear_message(grades, coverage)


def _coverage(assessment: Assessment, checked: CheckedSamples, plan: Plan) -> Coverage:
    attribution = assessment.attribution
    # An envelope spectrum reaches half the width of its band.
    fastest_hz = checked.bandwidth_hz / 2 / SHORTEST_COMB
    low_hz, high_hz = attribution.searched
    fitted = {comb.candidate for comb in attribution.combs}
    candidates = attribution.machine.candidates
    return Coverage(
        machine=attribution.machine,
        tested=tuple(each for each in candidates if each in fitted and each.hz <= fastest_hz),
        searched=Span(low_hz, min(high_hz, fastest_hz)),
        live_s=checked.live_s,
        sample_rate_hz=plan.sample_rate_hz,
        shaft_span=plan.machine.shaft_span,
        speed_shown=assessment.spectra.speed.shown or attribution.measured_hz is not None,
    )


def _worth_listing(assessment: Assessment) -> list[tuple[Attributed, Grade]]:
    """Each candidate's best comb, every flagged one, and the best that a blind search could do."""
    listed: list[tuple[Attributed, Grade]] = []
    for comb, grade in assessment.graded:
        if comb.candidate:
            wanted = all(comb.candidate != other.candidate for other, _ in listed)
        else:
            wanted = grade.flagged or not (listed or assessment.attribution.machine.candidates)
        if wanted:
            listed.append((comb, grade))
    return listed


def _first_of_bank(bands: list[Band]) -> Band | None:
    return next((band for band in bands if band.selector.name == BANK), None)


def _best_bands(detection: Detection, bands: list[Band]) -> tuple[Band, Band | None]:
    """Of the bands that show a comb well, the one that says where it rings; and the bank's best.

    A selector can show it through its floor and peak elsewhere, so the bank points to the place.
    """
    good = shown_well(detection.comb, bands)
    bank = _first_of_bank(good)
    pointer = bank or good[0]
    low_hz, high_hz = pointer.selector.half_power_band()
    for band in good:
        own_low_hz, own_high_hz = band.selector.half_power_band()
        shared_hz = min(high_hz, own_high_hz) - max(low_hz, own_low_hz)
        if band.selector.name != BANK and shared_hz >= SHARED_BAND * (high_hz - low_hz):
            return band, bank
    return pointer, bank


def _fault_evidence(
    comb: Attributed, grade: Grade, band: Band, chosen: Scored, machine: Machine, overall: Verdict
) -> FaultEvidence:
    candidate, evidence = comb.candidate, grade.evidence
    low_hz, high_hz = band.selector.half_power_band()
    return FaultEvidence(
        fault=candidate.fault if candidate else "unidentified",
        verdict=overall if overall == "inconclusive" else grade.verdict,
        expected_hz=candidate and candidate.hz,
        found_hz=evidence.hz,
        selector=band.selector.name,
        band_low_hz=low_hz,
        band_high_hz=high_hz,
        envsi=chosen.scores[Candidate(grade.fault, evidence.hz)].value,
        significance=round(evidence.significance, 1),
        effect_size=round(evidence.effect_size, 3),
        harmonics=harmonic_lines(comb.detection),
        sidebands=sideband_lines(comb, machine.shaft_hz),
        note=grade.note,
    )


def _no_evidence(candidate: Candidate, coverage: Coverage) -> FaultEvidence:
    return FaultEvidence(
        fault=candidate.fault,
        verdict="inconclusive",
        expected_hz=candidate.hz,
        found_hz=None,
        note=coverage.why_untested(candidate),
    )


def _other_sources(assessment: Assessment) -> list[OtherSource]:
    """The combs that are put down to something other than the bearing, largest first."""
    sources = [
        OtherSource(
            cause=comb.source,
            frequency_hz=comb.hz,
            order=comb.order and round(comb.order, 3),
            significance=round(comb.significance, 1),
            effect_size=round(comb.effect_size, 3),
            note=messages.what_it_is(grade, assessment.attribution.machine),
        )
        for _, grade in assessment.graded
        if (comb := grade.evidence).source and comb.strength and not grade.flagged
    ]
    return sorted(sources, key=lambda each: -each.effect_size)


def _not_ruled_out(listed: list[tuple[Attributed, Grade]], coverage: Coverage) -> list[str]:
    questions = [
        doubt.rival
        for _, grade in listed
        for doubt in grade.doubts
        if doubt.rival and (grade.flagged or grade.dismissed)
    ]
    questions += map(coverage.why_untested, coverage.untested)
    if not any(grade.flagged for _, grade in listed):
        questions += [
            f"A small fault at {rate(comb.candidate.hz, None, comb.candidate.fault)} would be "
            f"taken for {RIVALS[comb.source.cause].lower()}."
            for comb, _ in listed
            if comb.source
            and comb.candidate
            and harmonic_lines(comb.detection)[0].status != "absent"
        ]
    if not coverage.machine.candidates:
        low_hz, high_hz = coverage.searched
        questions.append(
            f"A faint fault, or one outside {low_hz:.3g} to {high_hz:.0f} Hz. Give the bearing's "
            "orders or geometry for a finer search that names the element."
        )
    return list(dict.fromkeys(questions))
