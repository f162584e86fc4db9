"""The words for elements and causes, and the sentences that both rules put in a work order."""

from collections.abc import Sequence

from spallwatch.diagnosis.bearing import Candidate
from spallwatch.models.evidence import Cause, Fault, Verdict

ELEMENTS: dict[Fault, str] = {
    "outer_race": "outer race",
    "inner_race": "inner race",
    "rolling_element": "rolling element",
    "cage": "cage",
    "specified": "specified fault",
    "unidentified": "unidentified element",
}
CAUSES: dict[Cause, str] = {
    "shaft": "the shaft",
    "other_order": "one of the machine's other orders",
    "mains": "the mains",
    "recorder": "the recording's seams",
}
RIVALS: dict[Cause, str] = {
    "shaft": "Shaft harmonics",
    "other_order": "Another order",
    "mains": "Mains hum",
    "recorder": "The recorder",
}
_ABBREVIATIONS: dict[Fault, str] = {
    "outer_race": "BPFO",
    "inner_race": "BPFI",
    "rolling_element": "2 BSF",
    "cage": "FTF",
}
_DAMAGE: dict[Fault, str] = {
    "outer_race": "outer-race damage",
    "inner_race": "inner-race damage",
    "rolling_element": "rolling-element damage",
    "cage": "cage damage",
    "specified": "bearing damage",
    "unidentified": "damage to an unidentified element",
}
_ADVICE: dict[Verdict, str] = {
    "damaged": "plan to inspect or replace the bearing",
    "suspect": "measure again soon and watch the trend",
}


def flagged_message(verdict: Verdict, fault: Fault, hz: float, shaft_hz: float | None) -> str:
    damage = _DAMAGE[fault] if verdict == "damaged" else f"possible {_DAMAGE[fault]}"
    return f"{damage.capitalize()}: impacts at {rate(hz, shaft_hz, fault)}; {_ADVICE[verdict]}."


def healthy_message(candidates: Sequence[Candidate]) -> str:
    rates = [rate(each.hz, None, each.fault) for each in candidates]
    return f"No sign of bearing damage at {listed(rates, 'or')}."


def rate(hz: float, shaft_hz: float | None, fault: Fault = "unidentified") -> str:
    """A repetition rate as an analyst gives it: "107.6 Hz (BPFO, 3.60x running speed)"."""
    names = [_ABBREVIATIONS.get(fault), shaft_hz and f"{hz / shaft_hz:.2f}x running speed"]
    named = ", ".join(each for each in names if each)
    return f"{hz:.4g} Hz ({named})" if named else f"{hz:.4g} Hz"


def listed(items: Sequence[str], word: str) -> str:
    *first, last = items
    return f"{', '.join(first)} {word} {last}" if first else last
