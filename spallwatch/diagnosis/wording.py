"""The sentence that goes into a work order."""

from spallwatch.models.evidence import Fault, Verdict

ELEMENTS: dict[Fault, str] = {
    "outer_race": "outer race",
    "inner_race": "inner race",
    "rolling_element": "rolling element",
    "cage": "cage",
    "specified": "specified fault",
    "unidentified": "unidentified element",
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


def flagged_message(verdict: Verdict, fault: Fault, hz: float, band: tuple[float, float]) -> str:
    damage = _DAMAGE[fault] if verdict == "damaged" else f"possible {_DAMAGE[fault]}"
    return (
        f"{damage.capitalize()}: impacts repeat at {hz:.4g} Hz, heard best between "
        f"{band[0]:.0f} and {band[1]:.0f} Hz; {_ADVICE[verdict]}."
    )


def healthy_message(expected_hz: list[float]) -> str:
    if not expected_hz:
        return "No sign of bearing damage at any repetition frequency that this recording can show."
    *first, last = (f"{hz:.4g}" for hz in sorted(expected_hz))
    listed = f"{', '.join(first)} or {last}" if first else last
    return f"No sign of bearing damage at {listed} Hz."
