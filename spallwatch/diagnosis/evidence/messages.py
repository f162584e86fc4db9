"""The evidence rule's `summary.message`, which is all that a CMMS sees."""

from collections.abc import Sequence

from spallwatch.diagnosis.bearing import Machine
from spallwatch.diagnosis.evidence.coverage import Coverage
from spallwatch.diagnosis.evidence.grading import Evidence, Grade
from spallwatch.diagnosis.wording import ELEMENTS, flagged_message, healthy_message, listed, rate
from spallwatch.models.evidence import Cause
from spallwatch.thresholds.verdict import SHAFT_TOLERANCE

SPEED_LOST = (
    "The speed changed in a way that could not be followed; record at a steadier speed, or with "
    "`tacho_channel` or `rpm_channel`."
)
_SOURCES: dict[Cause, str] = {
    "shaft": "Impacts at {} are synchronous with the shaft, as a gear's or a loose part's are",
    "other_order": "Impacts at {} are synchronous with one of `other_orders`",
    "mains": "Lines at {} are mains hum, or a drive's switching",
    "recorder": "Lines at {} come from seams or lost samples in the recording",
}


def fault_message(lead: Grade, machine: Machine, better_hz: float | None) -> str:
    """The damage and what to do, then any doubt that the reader should know of."""
    comb = lead.evidence
    sentences = [flagged_message(lead.verdict, lead.fault, comb.hz, machine.shaft_hz)]
    if comb.order is None and not comb.described:
        aim = "name the element" if comb.shaft_sidebands else "tell them from a shaft's"
        sentences.append(f"Give `shaft_rpm` and the bearing's orders, to {aim}.")
    elif not comb.described:
        sentences.append("Give the bearing's orders or geometry, to name the element.")
    elif hint := speed_hint(comb, machine, better_hz):
        sentences.append(hint)
    if lead.doubts and (comb.elements or comb.source):
        sentences.append(f"In doubt: {', and '.join(each.reason for each in lead.doubts)}.")
    return " ".join([*sentences, *machine.warnings])


def clear_message(grades: Sequence[Grade], coverage: Coverage) -> str:
    """What was searched, what could not be, and what else was found."""
    machine, (low_hz, high_hz) = coverage.machine, coverage.searched
    if coverage.shaft_span and machine.candidates and not coverage.speed_shown:
        slowest, fastest = (60 * hz for hz in coverage.shaft_span)
        sentences = [
            f"No sign of bearing damage at any speed from {slowest:.5g} to {fastest:.5g} rpm; the "
            "recording does not show the speed, so a faint fault may be missed."
        ]
    elif machine.candidates:
        sentences = [healthy_message(coverage.tested)]
    else:
        finer = "the bearing's orders" if machine.shaft_hz else "`shaft_rpm` and the orders"
        sentences = [
            f"No sign of bearing damage in a blind search for impacts from {low_hz:.3g} to "
            f"{high_hz:.0f} Hz; give {finer} for a finer one."
        ]
    if coverage.shaft_span and coverage.speed_shown and machine.shaft_hz:
        sentences.append(f"The speed was found to be {60 * machine.shaft_hz:.0f} rpm.")
    sentences += map(coverage.why_untested, coverage.untested)
    dismissed = [each for each in grades if each.dismissed]
    if dismissed:
        largest = max(dismissed, key=lambda each: each.evidence.effect_size)
        sentences.append(what_it_is(largest, machine))
    return " ".join([*sentences, *machine.warnings])


def what_it_is(grade: Grade, machine: Machine) -> str:
    """A sentence on a comb that is not taken for damage."""
    comb = grade.evidence
    at = rate(comb.hz, machine.shaft_hz)
    if comb.source is None:
        reasons = ", and ".join(each.reason for each in grade.doubts)
        return f"A comb at {at} is not taken for damage: {reasons}."
    shared = comb.elements and comb.race_possible and not comb.smooth
    too = f"; a small fault of the {ELEMENTS[comb.elements[0]]} would look alike" if shared else ""
    return f"{_SOURCES[comb.source].format(at)}{too}."


def speed_hint(comb: Evidence, machine: Machine, better_hz: float | None) -> str | None:
    """For impacts that fit no element: the speeds at which they would fit a race."""
    if better_hz:
        return (
            f"The recording fits a speed of {60 * better_hz:.0f} rpm far better than the given "
            "one; `shaft_rpm` may be wrong or in Hz."
        )
    if not comb.described or (comb.elements and not comb.distant):
        return None
    races = [each for each in machine.striking if each.fault != "rolling_element"]
    if not machine.shaft_hz or any(each.fault == "specified" for each in races):
        return "The impacts are not at the given `fault_hz`; check it against the speed."
    factors = {each: comb.hz / each.hz for each in races or machine.striking}
    for each, factor in factors.items():
        if abs(factor / 60 - 1) < SHAFT_TOLERANCE:
            return (
                f"The impacts are at 60 times the {ELEMENTS[each.fault]}'s frequency, so "
                "`shaft_rpm` may be in Hz: they would fit at "
                f"{60 * machine.shaft_hz * factor:.0f} rpm."
            )
    fits = [
        f"the {ELEMENTS[each.fault]} at {60 * machine.shaft_hz * factor:.0f} rpm"
        for each, factor in factors.items()
    ]
    return (
        f"The impacts fit no element well at the given speed, but would fit {listed(fits, 'or')}; "
        "`shaft_rpm` may be wrong or in Hz."
    )
