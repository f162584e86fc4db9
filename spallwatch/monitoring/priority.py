"""Give a point its priority, from its own condition and those of its machine's other points."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TypeVar

from spallwatch.models.evidence import Fault
from spallwatch.models.points import PRIORITIES, Priority
from spallwatch.monitoring import messages
from spallwatch.monitoring.alarm import NONE, WATCH
from spallwatch.monitoring.causes import Cause, CombCause, LevelCause
from spallwatch.monitoring.data_status import stale_from
from spallwatch.monitoring.memory import Condition
from spallwatch.thresholds import priority as thresholds

Raised = TypeVar("Raised", bound=Cause)


@dataclass(frozen=True)
class Advice:
    """What the plant should do about a point, and why. The fields are those of `Point`."""

    priority: Priority
    fault: Fault | None
    message: str
    trouble_since: datetime | None
    source_point: str | None


@dataclass(frozen=True)
class Source:
    """A point's comb, which another point may only be picking up."""

    point_id: str
    comb: CombCause


def advise(condition: Condition, others: Mapping[str, Condition] | None = None) -> Advice:
    """The advice for one point. `others` are the other points of its machine, by id."""
    combs = [
        (comb, _source_of(comb, others or {}))
        for comb in condition.combs
        if comb.priority or comb.evidence == "own"
    ]
    sources = [source for comb, source in combs if source and comb.priority]
    capped = [(_at_most_watch(comb) if source else comb, source) for comb, source in combs]
    # A point's own comb comes before one that it picks up.
    comb, source = max(
        capped,
        key=lambda each: (each[0].priority, not each[1], each[0].strength or 0),
        default=(None, None),
    )
    picks_up = source is not None and comb is not None and comb.priority > NONE
    levels = [
        _at_most_watch(level) if picks_up and _is_explained(level, sources) else level
        for level in condition.levels
    ]
    level = max(levels, key=lambda each: (each.priority, each.growth), default=None)
    zone = max(condition.zones, key=lambda each: each.velocity_rms_mm_s, default=None)
    raised: list[Cause] = [each for each in (comb, level, zone) if each and each.priority]
    priority = PRIORITIES[max((each.priority for each in raised), default=NONE)]
    source_point = source.point_id if source and picks_up else None
    return Advice(
        priority=priority,
        fault=comb.fault if comb else None,
        message=messages.explain(condition, priority, comb, level, zone, source_point),
        trouble_since=min((each.since for each in raised if each.since), default=None),
        source_point=source_point,
    )


def _at_most_watch(cause: Raised) -> Raised:
    return replace(cause, priority=min(cause.priority, WATCH))


def _is_explained(level: LevelCause, sources: list[Source]) -> bool:
    """Whether the level has grown no more than that of a point whose comb is picked up here."""
    return any(
        level.growth <= source.comb.level_growth or not source.comb.sound_baseline
        for source in sources
    )


def _source_of(comb: CombCause, others: Mapping[str, Condition]) -> Source | None:
    """The point that shows the same comb most strongly, if that is clearly not this one.

    Strength is measured against each point's baseline. Where one of them was never sound, and so
    has none, the amplitudes themselves are compared.
    """
    rivals = [
        Source(point_id, rival)
        for point_id, other in sorted(others.items())
        for rival in _combs_shown(other, comb.last_seen)
        if _is_same_comb(comb, rival)
    ]
    by_strength = all(each.strength for each in (comb, *(rival.comb for rival in rivals)))

    def size(each: CombCause) -> float:
        if by_strength:
            return each.strength or 0
        return (each.amplitude or 0) if each.unit == comb.unit else 0

    strongest = max(rivals, key=lambda rival: size(rival.comb), default=None)
    if strongest and 0 < thresholds.SOURCE_MARGIN * size(comb) < size(strongest.comb):
        return strongest
    return None


def _combs_shown(condition: Condition, at: datetime) -> Iterator[CombCause]:
    """The combs of a point that a recording made elsewhere at that time could have picked up."""
    for comb in condition.combs:
        # One that is not yet confirmed counts only while the next recording may still do that.
        stale_at = stale_from(comb.last_seen, condition.usual_interval, None)
        if comb.priority or (comb.evidence != "own" and stale_at and at < stale_at):
            yield comb
    if condition.repaired_at and at <= condition.repaired_at:
        yield from condition.repaired_combs


def _is_same_comb(one: CombCause, other: CombCause) -> bool:
    """By frequency or, since the speed may differ between their recordings, by order."""
    pairs = [(one.hz, other.hz)]
    if one.order and other.order and one.fault == other.fault:
        pairs.append((one.order, other.order))
    return any(math.isclose(*pair, rel_tol=thresholds.SAME_COMB_TOLERANCE) for pair in pairs)
