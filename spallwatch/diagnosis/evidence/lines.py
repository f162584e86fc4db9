"""List a finding's lines, so that an analyst can check the verdict against the spectrum."""

import math

from spallwatch.diagnosis.evidence.interference import SIDEBAND_ORDERS
from spallwatch.diagnosis.evidence.search import Detection, measure
from spallwatch.envelope.harmonics import SEEN
from spallwatch.models.evidence import Line

LISTED_HARMONICS = 10
_HARMONICS_WITH_SIDEBANDS = 2
# A sideband lies this close to where it is expected, as a fraction of its distance from the line.
_SIDEBAND_TOLERANCE = 0.015


def harmonic_lines(finding: Detection) -> list[Line]:
    """The first harmonics: seen, absent, or set aside."""
    comb = finding.comb
    heard = measure(finding.band.spectrum, comb.hz, comb.smear).levels
    return [
        _line(finding, order, 0, order * comb.hz, heard[order - 1], comb.levels[order - 1], SEEN)
        for order in range(1, min(comb.levels.size, LISTED_HARMONICS) + 1)
    ]


def sideband_lines(finding: Detection, shaft_hz: float | None) -> list[Line]:
    """The sidebands that a fault moving through the load zone has; none for one that stands."""
    candidate, hz = finding.candidate, finding.comb.hz
    if candidate and candidate.fault != "specified":
        spacing_hz = candidate.modulation_at(hz)
    else:
        spacing_hz = shaft_hz
    if not spacing_hz or not finding.significant or spacing_hz * max(SIDEBAND_ORDERS) >= hz:
        return []
    lines = []
    for order in range(1, _HARMONICS_WITH_SIDEBANDS + 1):
        for step in SIDEBAND_ORDERS:
            at_hz = order * hz + step * spacing_hz
            reach_hz = abs(step) * spacing_hz * _SIDEBAND_TOLERANCE + finding.rest.resolution_hz
            heard, peak_hz = finding.band.spectrum.peak_near(at_hz, reach_hz)
            left, _ = finding.rest.peak_near(at_hz, reach_hz)
            # The highest of several bins must be that much higher to mean as much.
            bar = SEEN + math.log(2 * reach_hz / finding.rest.resolution_hz)
            lines.append(
                _line(finding, order, step, peak_hz if heard > bar else at_hz, heard, left, bar)
            )
    return lines


def _line(
    finding: Detection, order: int, step: int, hz: float, heard: float, left: float, bar: float
) -> Line:
    """`heard` is the line's level, and `left` what remains once others have explained theirs."""
    set_aside = heard > bar >= left
    nearest = min(
        finding.explained if set_aside else (),
        key=lambda family: family.distance(finding.rest, hz),
        default=None,
    )
    return Line(
        harmonic=order,
        sideband=step,
        frequency_hz=round(hz, 3),
        level_db=round(10 * math.log10(max(heard, 0.01)), 1),
        status="set_aside" if set_aside else "seen" if left > bar else "absent",
        explained_by=nearest and nearest.cause,
    )
