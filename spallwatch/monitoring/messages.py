"""A point's message: what shows, what grew, by how much and since when, and what to do."""

from datetime import datetime

from spallwatch.models.evidence import Fault
from spallwatch.models.points import DataStatus, Priority
from spallwatch.monitoring.alarm import NONE
from spallwatch.monitoring.causes import Cause, CombCause, LevelCause, ZoneCause
from spallwatch.monitoring.measurements import HIGH_FREQUENCY
from spallwatch.monitoring.memory import Condition

# Each element's part of the bearing, and the usual abbreviation of its frequency.
_ELEMENTS: dict[Fault, tuple[str, str | None]] = {
    "outer_race": ("the outer race", "BPFO"),
    "inner_race": ("the inner race", "BPFI"),
    "rolling_element": ("a rolling element", "2 BSF"),
    "cage": ("the cage", "FTF"),
    "specified": ("the bearing", "the given fault frequency"),
    "unidentified": ("an unidentified element", None),
}
_FINDINGS = {
    "damaged": "Damage to {element}: impacts at {rate}",
    "suspect": "Possible damage to {element}: impacts at {rate}",
    "new": "Possible early damage to {element}: faint impacts at {rate} are new to this point",
    "grown": "Possible early damage to {element}: faint impacts at {rate} have grown",
}
_ACTIONS: dict[Priority, str] = {
    "watch": "Measure more often.",
    "plan": "Inspect or repair at the next stop.",
    "urgent": "Act now.",
}
_OTHER_CAUSES = "Look at the load, balance, alignment, mounting and lubrication."
# Less than this is the scatter between recordings.
_NOTABLE_GROWTH = 1.5


def explain(
    condition: Condition,
    priority: Priority,
    comb: CombCause | None,
    level: LevelCause | None,
    zone: ZoneCause | None,
    source_point: str | None,
) -> str:
    """The message for the leading cause of each kind."""
    if priority == "none":
        return _without_priority(condition, comb)
    sentences = []
    if comb and comb.priority > NONE:
        sentences.append(_picked_up(comb, source_point) if source_point else _comb(comb))
    if level:
        sentences.append(_level(level))
    if zone:
        sentences.append(
            f"The velocity{_on(zone)} has reached {zone.velocity_rms_mm_s:.3g} mm/s RMS, "
            f"in vibration zone {zone.zone}{_since(zone)}."
        )
    if not (comb and comb.priority > NONE):
        sentences.append(f"A level alone does not show its cause. {_OTHER_CAUSES}")
    return " ".join([*sentences, _ACTIONS[priority]])


def data_note(status: DataStatus | None, last_at: datetime | None) -> str | None:
    """What the message gains while the data cannot be relied on."""
    if status == "stale" and last_at:
        return f"No recording has been measured since {_time(last_at)}: check the sensor."
    if status == "stopped":
        return "The machine was stopped in the latest recording."
    if status == "no_signal":
        return "The latest recording is flat: check the sensor and its cable."
    return None


def _without_priority(condition: Condition, own: CombCause | None) -> str:
    if own:
        return (
            f"Faint impacts at {_rate(own)}{_on(own)} have been there from the start and have not "
            "grown, so they call for no action."
        )
    if flagged := [comb for comb in condition.combs if comb.evidence in ("suspect", "damaged")]:
        comb = max(flagged, key=lambda each: each.last_seen)
        return f"One recording showed impacts at {_rate(comb)}{_on(comb)}; none has confirmed them."
    if condition.state == "healthy":
        return "No sign of bearing damage."
    since = " since the repair" if condition.repaired_at else " yet"
    growth = ", and its levels show no growth" if condition.baselines else ""
    return f"No recording has given a verdict{since}{growth}."


def _comb(comb: CombCause) -> str:
    finding = _FINDINGS[comb.evidence].format(element=_ELEMENTS[comb.fault][0], rate=_rate(comb))
    sentence = f"{finding}{_on(comb)}{_since(comb)}."
    if comb.growth is None or (comb.peak_growth or 0) < _NOTABLE_GROWTH:
        return sentence
    growth = _growth(comb.growth, comb.peak_growth or 0, sound_baseline=comb.sound_baseline)
    return f"{sentence} Their envelope amplitude {growth}."


def _picked_up(comb: CombCause, source_point: str) -> str:
    return (
        f"Impacts at {_rate(comb)} show here{_on(comb)}{_since(comb)}. They are stronger at "
        f"{source_point}, so this point only picks them up."
    )


def _level(level: LevelCause) -> str:
    name = "high-frequency" if level.name == HIGH_FREQUENCY else "overall"
    growth = _growth(level.growth, level.peak_growth, sound_baseline=level.sound_baseline)
    began = f"; the rise began at {_time(level.since)}" if level.since else ""
    return f"The {name} level{_on(level)} {growth}{began}."


def _growth(growth: float, peak: float, *, sound_baseline: bool) -> str:
    reference = "its baseline" if sound_baseline else "that of the first recordings"
    if peak < _NOTABLE_GROWTH * growth:
        return f"has grown to {_times(growth)} {reference}"
    return f"has been {_times(peak)} {reference}, and is {_times(growth)} now"


def _times(ratio: float) -> str:
    return f"{ratio:.1f} times" if ratio < 10 else f"{ratio:.0f} times"


def _rate(comb: CombCause) -> str:
    names = (_ELEMENTS[comb.fault][1], comb.order and f"{comb.order:.2f}x running speed")
    details = ", ".join(name for name in names if name)
    return f"{comb.hz:.4g} Hz ({details})" if details else f"{comb.hz:.4g} Hz"


def _on(cause: Cause) -> str:
    return f" on channel {cause.channel}" if cause.channel else ""


def _since(cause: Cause) -> str:
    return f", since {_time(cause.since)}" if cause.since else ""


def _time(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC"
