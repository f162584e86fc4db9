"""List a comb's lines, so that an analyst can check the verdict against the spectrum."""

import math

from spallwatch.diagnosis.evidence.attribution import Attributed
from spallwatch.diagnosis.evidence.search import Detection, measure
from spallwatch.diagnosis.evidence.sources import SIDEBAND_ORDERS
from spallwatch.models.evidence import Line
from spallwatch.thresholds.verdict import SEEN, SMEAR

_LISTED_HARMONICS = 10
_HARMONICS_WITH_SIDEBANDS = 2


def harmonic_lines(detection: Detection) -> list[Line]:
    """The first harmonics: seen, absent, or set aside."""
    comb = detection.comb
    whole = measure(detection.band.spectrum, comb.hz, comb.smear).snr
    return [
        _line(detection, order, 0, order * comb.hz, whole[order - 1], comb.snr[order - 1], SEEN)
        for order in range(1, min(comb.snr.size, _LISTED_HARMONICS) + 1)
    ]


def sideband_lines(attributed: Attributed, shaft_hz: float | None) -> list[Line]:
    """The sidebands that a fault moving through the load zone has; none for one that stands."""
    detection, candidate = attributed.detection, attributed.candidate
    hz, rest = detection.comb.hz, detection.rest
    spacing_hz = shaft_hz or attributed.sidebands_hz
    if candidate and candidate.fault != "specified":
        spacing_hz = candidate.modulation_at(hz)
    if not spacing_hz or not detection.significant or spacing_hz * max(SIDEBAND_ORDERS) >= hz:
        return []
    lines = []
    for order in range(1, _HARMONICS_WITH_SIDEBANDS + 1):
        for step in SIDEBAND_ORDERS:
            at_hz = order * hz + step * spacing_hz
            reach_hz = abs(step) * spacing_hz * SMEAR + rest.resolution_hz
            whole, peak_hz = detection.band.spectrum.peak_near(at_hz, reach_hz)
            left, _ = rest.peak_near(at_hz, reach_hz)
            # The highest of several bins must be that much higher to mean as much.
            bar = SEEN + math.log(2 * reach_hz / rest.resolution_hz)
            found_hz = peak_hz if whole > bar else at_hz
            lines.append(_line(detection, order, step, found_hz, whole, left, bar))
    return lines


def _line(
    detection: Detection, order: int, step: int, hz: float, whole: float, left: float, bar: float
) -> Line:
    """`whole` is the line's SNR, and `left` what remains once other combs have explained theirs."""
    set_aside = whole > bar >= left
    nearest = min(
        detection.explained if set_aside else (),
        key=lambda family: family.distance(detection.rest, hz),
        default=None,
    )
    return Line(
        harmonic=order,
        sideband=step,
        frequency_hz=round(hz, 3),
        level_db=round(10 * math.log10(max(whole, 0.01)), 1),
        status="set_aside" if set_aside else "seen" if left > bar else "absent",
        explained_by=nearest and nearest.cause,
    )
