"""What can raise a point's priority, and how far one recording asks for it to rise."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from spallwatch.models.evidence import Fault
from spallwatch.models.result import Zone
from spallwatch.monitoring.alarm import NONE, PLAN, URGENT, WATCH
from spallwatch.monitoring.baseline import Baseline
from spallwatch.monitoring.measurements import Comb, Reading
from spallwatch.thresholds import priority as thresholds

_ZONE_PRIORITIES: dict[Zone | None, int] = {"C": PLAN, "D": URGENT}


@dataclass(frozen=True, kw_only=True)
class Cause:
    """Something that one channel shows.

    Attributes:
        priority: The code that it raises the point to; NONE while it is not confirmed.
        since: When it first showed.
        last_seen: When it last did.
    """

    channel: str | None
    last_seen: datetime
    priority: int = NONE
    since: datetime | None = None


@dataclass(frozen=True, kw_only=True)
class CombCause(Cause):
    """A comb, which is a bearing's evidence.

    Attributes:
        order: `hz` over the shaft's speed.
        evidence: `damaged` or `suspect` if it stands behind that state; `new` or `grown` if it is
            too small for a verdict; `own` if it is faint and has always been there.
        growth: Its envelope amplitude over its baseline, when last seen.
        peak_growth: The highest that this has been.
        amplitude: The highest of its last three envelope amplitudes, in `unit`.
        strength: That over the high-frequency level of a sound baseline, if there is one.
        level_growth: The growth of the channel's level when the comb was last seen.
        sound_baseline: False if growth is measured from recordings that showed trouble already.
    """

    fault: Fault
    hz: float
    order: float | None
    evidence: Literal["damaged", "suspect", "new", "grown", "own"]
    growth: float | None
    peak_growth: float | None
    unit: str | None
    amplitude: float | None
    strength: float | None
    level_growth: float
    sound_baseline: bool


@dataclass(frozen=True, kw_only=True)
class LevelCause(Cause):
    """Growth of the level that is called `name` in `Reading.levels`."""

    name: str
    growth: float
    peak_growth: float
    sound_baseline: bool


@dataclass(frozen=True, kw_only=True)
class ZoneCause(Cause):
    """A velocity in zone C or D."""

    zone: Zone
    velocity_rms_mm_s: float


def comb_priority(comb: Comb, reading: Reading, baseline: Baseline, *, own: bool) -> int:
    """What one comb of one recording asks for. An `own` one is faint, and was always there."""
    growth = sure_growth = 0.0
    level_growth, _ = baseline.level_growth(reading)
    if not reading.speed_varies:
        # A bearing's own lines grow with the level, as under more load, so that much is left out.
        growth = (baseline.growth(reading, comb.fault) or 0) / max(level_growth, 1)
        sure_growth = baseline.sure_growth(reading, comb.fault)
    if comb.verdict == "damaged":
        # A fault that calls for action now also shows in the level.
        level_has_grown = level_growth >= thresholds.LEVEL_GROWTH_WATCH
        return URGENT if sure_growth >= thresholds.COMB_GROWTH_URGENT and level_has_grown else PLAN
    if comb.flagged and sure_growth >= thresholds.COMB_GROWTH_PLAN:
        return PLAN
    plain = comb.flagged or comb.significance >= thresholds.NEW_COMB_SIGNIFICANCE
    if baseline.is_new(comb) or (plain and growth >= thresholds.COMB_GROWTH_WATCH):
        return WATCH
    return WATCH if comb.flagged and not own else NONE


def level_priority(growth: float, *, damaged: bool) -> int:
    """What that growth of the level asks for, in a bearing that is or is not known as damaged."""
    urgent = (
        thresholds.LEVEL_GROWTH_URGENT_IF_DAMAGED if damaged else thresholds.LEVEL_GROWTH_URGENT
    )
    steps = (thresholds.LEVEL_GROWTH_WATCH, thresholds.LEVEL_GROWTH_PLAN, urgent)
    return sum(growth >= step for step in steps)


def zone_priority(zone: Zone | None) -> int:
    """What that vibration zone asks for."""
    return _ZONE_PRIORITIES.get(zone, NONE)
