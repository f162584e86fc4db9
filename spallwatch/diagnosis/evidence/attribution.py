"""Account for the lines in the envelope spectra, the strongest comb first.

Combs share lines: on a common bearing, three times the outer-race frequency is nearly twice the
inner-race one. So the bearing's elements, the machine's other sources and a blind search compete.
The strongest comb explains its own lines and sidebands, and only what is left counts for the next.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spallwatch.diagnosis.bearing import Candidate, Machine, Span
from spallwatch.diagnosis.evidence.demodulation import EnvelopeSpectra
from spallwatch.diagnosis.evidence.search import Detection, Family, Residual, Search, strength_of
from spallwatch.diagnosis.evidence.sources import Source, known_sources, measure_shaft
from spallwatch.diagnosis.wording import ELEMENTS, RIVALS
from spallwatch.envelope.snr_spectrum import SnrSpectrum
from spallwatch.models.evidence import Fault
from spallwatch.thresholds.verdict import (
    DISTANT_FIT,
    ELEMENT_ADVANTAGE,
    FEWEST_PERIODS,
    MOST_COMBS,
    PLAIN,
    RACE_ORDERS,
    SHORTEST_COMB,
    SINGLED_OUT,
    SLIP,
    SLOWEST_CAGE_ORDER,
)


@dataclass(frozen=True)
class Attributed:
    """A comb, and what could have made it.

    Attributes:
        elements: The candidate that it fits best, and any that fits nearly as well.
        distant: It lies outside that candidate's tolerance.
        source: What else in the machine it keeps exact time with.
        sidebands_hz: In a blind search, the spacing of its sidebands, if a bearing's could be so.
    """

    detection: Detection
    elements: tuple[Candidate, ...] = ()
    distant: bool = False
    source: Source | None = None
    sidebands_hz: float | None = None

    @property
    def candidate(self) -> Candidate | None:
        return self.elements[0] if self.elements else None


@dataclass(frozen=True)
class Attribution:
    """All that the envelope spectra hold.

    Attributes:
        combs: The significant ones, strongest first; then the best of each search that found none.
        machine: At the measured speed, if there is one.
        measured_hz: The shaft's speed, if its lines or a tachometer show it.
        searched: The repetition rates that the blind search covered.
        better_hz: A speed far from the given one, at which an element explains far more.
    """

    combs: list[Attributed]
    machine: Machine
    measured_hz: float | None
    searched: Span
    better_hz: float | None = None


def attribute_lines(
    spectra: EnvelopeSpectra,
    machine: Machine,
    tolerance: float,
    seams_hz: Sequence[float] = (),
    better_hz: float | None = None,
) -> Attribution:
    """Search for every candidate, for every known source, and blindly, until only noise is left."""
    machine = machine.at_speed(spectra.speed.shaft_hz) if spectra.speed.shaft_hz else machine
    measured_hz = None if better_hz else measure_shaft(spectra, machine)
    machine = machine.at_speed(measured_hz) if measured_hz else machine
    sources = known_sources(spectra, machine, measured_hz, tolerance, seams_hz)
    slowest_hz = FEWEST_PERIODS / spectra.duration_s
    searched = Span(
        max(slowest_hz, SLOWEST_CAGE_ORDER * (machine.shaft_hz or 0)),
        max(band.spectrum.top_hz for band in spectra.bands) / (SHORTEST_COMB + 0.1),
    )

    residual = Residual(spectra)
    named = {
        each: Search(residual, Span.around(each.hz, tolerance), cage=each.fault == "cage")
        for each in machine.candidates
        if each.hz >= slowest_hz
    }
    # An unknown race is searched for by itself, since its sidebands can pass for a slower comb.
    divide_hz = max(searched.low_hz, RACE_ORDERS[0] * (machine.shaft_hz or 0))
    rates_hz = dict.fromkeys(each.hz for each in sources if each.cause != "mains")
    spans = [Span(divide_hz, searched.high_hz), Span(searched.low_hz, divide_hz)]
    unnamed = [Search(residual, span, blind=True) for span in spans]
    unnamed += [Search(residual, Span(hz, hz)) for hz in rates_hz]
    first = {each: search.strongest() for each, search in named.items()}
    naming = _Naming(machine, sources, tolerance, measured_hz is not None, spectra.waveform)
    combs: list[Attributed] = []
    while len(combs) < MOST_COMBS and (strongest := _strongest(named, unnamed)):
        combs.append(comb := naming.attribute(strongest))
        residual.explained.append(_family(comb, machine.shaft_hz))
        if comb.candidate and not comb.distant:
            named.pop(comb.candidate, None)

    for candidate, search in named.items():
        if left := _what_is_left(search, first[candidate], residual):
            combs.append(replace(naming.attribute(left), elements=(candidate,), distant=False))
    if not combs and not machine.candidates and (best := unnamed[0].strongest()):
        combs.append(Attributed(best))
    return Attribution(combs, machine, measured_hz, searched, better_hz)


def _strongest(named: dict[Candidate, Search], unnamed: list[Search]) -> Detection | None:
    """The comb that next explains its lines; None if no significant one is left."""
    searches: list[tuple[Fault | None, Search]] = [(each.fault, named[each]) for each in named]
    searches += [("unidentified", unnamed[0]), *((None, search) for search in unnamed[1:])]
    found = [
        (fault, detection)
        for fault, search in searches
        if (detection := search.strongest()) and detection.significant
    ]
    if not found:
        return None
    found.sort(key=lambda pair: (pair[0] in (None, "cage", "unidentified"), -pair[1].strength))
    leader = max((detection for _, detection in found), key=lambda each: each.strength)
    return next(
        (each for fault, each in found if fault and _goes_first(fault, each, leader)), leader
    )


def _goes_first(fault: Fault, detection: Detection, leader: Detection) -> bool:
    """Whether an element's comb explains its lines before the strongest comb does."""
    comb, rival = detection.comb, leader.comb
    ratio = comb.hz / rival.hz
    # A rolling element that strikes one race harder than the other shows at half its frequency.
    if fault == "rolling_element" and abs(ratio / 2 - 1) < SLIP:
        return detection.strength > leader.strength / 2
    # Every kth harmonic of a comb makes one of 1 / sqrt(k) its strength. A comb that has clearly
    # more than that share, in its own band, is no mere part of the slower one.
    if ratio > RACE_ORDERS[0]:
        # Sharp lines can be part only of a sharp comb. Near a whole order, an inner race's lines
        # and sidebands together make a smeared one at about the shaft's rate.
        if rival.smear and not comb.smear:
            rival = replace(rival, hz=comb.hz / round(ratio), smear=0)
        share = strength_of(rival, detection.rest) / math.sqrt(ratio)
        return comb.strength > ELEMENT_ADVANTAGE * share
    return fault != "unidentified" and ELEMENT_ADVANTAGE * detection.strength > leader.strength


def _what_is_left(search: Search, first: Detection | None, residual: Residual) -> Detection | None:
    """For a candidate with no comb of its own, the one that it had before others explained it."""
    left = search.strongest()
    if left is None or left.significant or not (first and first.significant):
        return left
    index = next(index for index, band in enumerate(residual.bands) if band is first.band)
    return search.measured(index, first.comb.hz, first.comb.smear)


@dataclass(frozen=True)
class _Naming:
    """Says what a comb could be, from its frequency alone, whichever search found it."""

    machine: Machine
    sources: list[Source]
    tolerance: float
    speed_is_measured: bool
    waveform: SnrSpectrum

    def attribute(self, detection: Detection) -> Attributed:
        comb, rest = detection.comb, detection.rest
        misfits = {each: abs(comb.hz / each.hz - 1) for each in self.machine.candidates}
        best = min(misfits.values(), default=np.inf)
        # What misses the comb by more than this is ruled out by the nearest element. That goes for
        # a source too, since a smeared comb is often within its own width of some whole order.
        bar = SINGLED_OUT * max(best, SLIP)
        vagueness = min(2 * comb.smear, bar)
        locked = (each for each in self.sources if each.repeats_at(comb.hz, vagueness, rest))
        source = next(locked, None)
        if not self.machine.shaft_hz and not self.machine.candidates:
            return Attributed(detection, source=source, sidebands_hz=self._sidebands_hz(detection))
        # A line's width is allowed for, so that a tolerance of 0 still finds its own comb.
        near = self.tolerance + rest.step_hz / comb.hz
        synchronous = source is not None and source.cause != "mains"
        reach = DISTANT_FIT * near if self.speed_is_measured and not synchronous else near
        fitting = sorted(
            (each for each in misfits if misfits[each] <= min(reach, bar)), key=misfits.__getitem__
        )
        return Attributed(detection, tuple(fitting), bool(fitting) and best > near, source)

    def _sidebands_hz(self, detection: Detection) -> float | None:
        """The rate of a shaft that modulates the comb, if the comb is no multiple of it."""
        spectrum, hz = detection.band.spectrum, detection.comb.hz
        centre = round(hz / spectrum.step_hz)
        steps = np.arange(max(4, int(centre / RACE_ORDERS[1])), int(centre / RACE_ORDERS[0]))
        snr, tones = spectrum.snr, self.waveform.snr
        steps = steps[centre + steps < snr.size]
        itself = np.maximum(snr[steps], tones.take(steps, mode="clip"))
        support = np.minimum(itself, np.minimum(snr[centre - steps], snr[centre + steps]))
        if support.max(initial=0) <= PLAIN:
            return None
        _, spacing_hz = spectrum.peak_near(
            steps[support.argmax()] * spectrum.step_hz, spectrum.step_hz
        )
        # The spacing is known to a step, and the ratio only as well as that.
        ratio = 2 * hz / spacing_hz
        synchronous = abs(ratio - round(ratio)) <= ratio * max(
            SLIP, spectrum.step_hz / spacing_hz / 2
        )
        return None if synchronous else spacing_hz


def _family(attributed: Attributed, shaft_hz: float | None) -> Family:
    comb, candidate, source = attributed.detection.comb, attributed.candidate, attributed.source
    cause = f"the comb at {comb.hz:.4g} Hz"
    spacing_hz = shaft_hz or attributed.sidebands_hz
    if candidate:
        cause = ELEMENTS[candidate.fault]
        if candidate.fault == "rolling_element":
            spacing_hz = candidate.modulation_hz
    elif source:
        cause = RIVALS[source.cause].lower()
    if comb.smear or not spacing_hz or comb.hz < RACE_ORDERS[0] * spacing_hz:
        return Family(cause, comb.hz, smear=2 * comb.smear)
    return Family(cause, comb.hz, spacing_hz)
