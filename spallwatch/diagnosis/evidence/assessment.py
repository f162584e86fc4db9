"""From a signal's spectrum to graded combs: whiten, demodulate, attribute, grade."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from spallwatch.bands.selector import Selector
from spallwatch.diagnosis.bearing import Span
from spallwatch.diagnosis.evidence.attribution import Attributed, Attribution, attribute_lines
from spallwatch.diagnosis.evidence.demodulation import EnvelopeSpectra, demodulate
from spallwatch.diagnosis.evidence.grading import Evidence, Grade, grade_all
from spallwatch.diagnosis.evidence.search import measure, shown_well
from spallwatch.diagnosis.evidence.sources import measure_shaft
from spallwatch.diagnosis.plan import Plan
from spallwatch.diagnosis.shaft_speed import better_speed
from spallwatch.envelope.harmonics import Comb
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.envelope.whitening import Whitener
from spallwatch.models.evidence import VERDICT_CODES
from spallwatch.thresholds.verdict import (
    HUM_HARMONICS,
    NO_BEARING_ORDERS,
    SLIP,
    TONES_KEPT,
    TONES_LEVELLED,
)


@dataclass(frozen=True)
class Assessment:
    """The envelope spectra, the combs in them, and each comb's grade, the deciding one first."""

    spectra: EnvelopeSpectra
    attribution: Attribution
    graded: list[tuple[Attributed, Grade]]

    @property
    def severity(self) -> int:
        return VERDICT_CODES[self.graded[0][1].verdict] if self.graded else 0


def assess(
    spectrum: SignalSpectrum,
    selectors: Sequence[Selector],
    plan: Plan,
    seams_hz: Sequence[float] = (),
) -> Assessment:
    """The graded combs of a signal: with its tones levelled, unless keeping them shows worse."""
    assessments = []
    for spectra, tones_kept in demodulations(spectrum, selectors, plan):
        assessments.append(assess_spectra(spectra, plan, seams_hz, tones_kept=tones_kept))
        if assessments[-1].severity == VERDICT_CODES["damaged"]:
            break
    return max(assessments, key=lambda each: each.severity)


def demodulations(
    spectrum: SignalSpectrum, selectors: Sequence[Selector], plan: Plan
) -> Iterator[tuple[EnvelopeSpectra, bool]]:
    """The envelope spectra with the tones levelled, and then, if there are any, with them kept.

    Tones beat with each other and make combs in sound machines, so they are levelled first. But
    fast impacts that keep perfect time are a row of tones too, and levelling would hide them.
    """
    whitener, tolerance = Whitener.of(spectrum), plan.parameters.frequency_tolerance
    for tones_kept in (False, True) if whitener.tonal else (False,):
        whitened = whitener.whitened(TONES_KEPT if tones_kept else TONES_LEVELLED)
        spectra = demodulate(
            spectrum, whitened, selectors, plan.machine, tolerance, plan.tachometer
        )
        yield spectra, tones_kept


def assess_spectra(
    spectra: EnvelopeSpectra, plan: Plan, seams_hz: Sequence[float], *, tones_kept: bool
) -> Assessment:
    """Attribute the lines of one set of envelope spectra, and grade the combs.

    A wrong speed can find a false shaft, which then claims a fault's lines. So if a large comb is
    not plainly an element's, and another speed explains far more, the given one is doubted.
    """
    machine, tolerance = plan.machine, plan.parameters.frequency_tolerance

    def assessed(better_hz: float | None) -> Assessment:
        attribution = attribute_lines(spectra, machine, tolerance, seams_hz, better_hz)
        measured = [_evidence(each, attribution, spectra, tones_kept) for each in attribution.combs]
        graded = list(zip(attribution.combs, grade_all(measured), strict=True))
        graded.sort(key=lambda pair: pair[1].rank, reverse=True)
        return Assessment(spectra, attribution, graded)

    assessment = assessed(None)
    large = [grade for _, grade in assessment.graded if grade.flagged or grade.dismissed]
    if spectra.speed.shaft_hz or not large or not all(grade.doubts for grade in large):
        return assessment
    envelopes = [band.spectrum for band in spectra.bands]
    better_hz = better_speed(envelopes, spectra.waveform, machine, tolerance)
    # Any comb fits an element at some speed, so the shaft's own lines must show that one.
    shown_hz = better_hz and measure_shaft(spectra, machine.at_speed(better_hz))
    if not (better_hz and shown_hz and Span.around(better_hz, tolerance).holds(shown_hz)):
        return assessment
    doubted = assessed(better_hz)
    return doubted if doubted.severity else assessment


def _evidence(
    attributed: Attributed, attribution: Attribution, spectra: EnvelopeSpectra, tones_kept: bool
) -> Evidence:
    detection, machine = attributed.detection, attribution.machine
    comb = detection.comb
    order = comb.hz / machine.shaft_hz if machine.shaft_hz else None
    source = attributed.source.cause if attributed.source else None
    return Evidence(
        hz=comb.hz,
        significance=detection.significance,
        effect_size=_effect_size(attributed, order),
        sharp=comb.sharp,
        smeared=comb.smear > 0,
        smooth=source == "mains" and _is_smooth(comb, spectra),
        strength=detection.strength,
        order=order,
        speed_measured=attribution.measured_hz is not None,
        elements=tuple(each.fault for each in attributed.elements),
        distant=attributed.distant,
        described=bool(machine.candidates),
        races_known={"outer_race", "inner_race"} <= {each.fault for each in machine.candidates},
        source=source,
        among_tones=tones_kept or detection.tonal,
        shaft_sidebands=attributed.sidebands_hz is not None,
        modulates=any(
            abs(each.sidebands_hz - comb.hz) <= SLIP * comb.hz + detection.rest.step_hz
            for each in attribution.combs
            if each.sidebands_hz
        ),
        rival_speed=bool(spectra.speed.rivals_hz or attribution.better_hz),
    )


def _is_smooth(comb: Comb, spectra: EnvelopeSpectra) -> bool:
    """Hum is smooth in every band, and impacts only in those too narrow for their harmonics."""
    combs = [
        measure(each.spectrum, comb.hz, comb.smear) for each in shown_well(comb, spectra.bands)
    ]
    wide_enough = any(each.snr.size >= 2 * HUM_HARMONICS for each in combs)
    return wide_enough and all(each.smooth for each in combs)


def _effect_size(attributed: Attributed, order: float | None) -> float:
    comb = attributed.detection.comb
    # Elements of unequal size repeat with the cage in any bearing, over dozens of faint lines.
    if order is not None and order < NO_BEARING_ORDERS[0]:
        return comb.effect_size() if comb.sharp else comb.modulation_depth()
    # Found blindly, a slow comb of faint lines is more often other combs that happen to fit.
    return max(comb.effect_size(), comb.effect_size_without_slip() if attributed.elements else 0)
