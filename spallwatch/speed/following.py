"""Follow a changing speed with no tachometer, by the lines that move with it.

Steady lines are taken out, and what is left is searched for ridges. The best are focused into
paths, and a path is kept if it sharpens the lines by far more than its freedom could.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from spallwatch.speed.autofocus import Track, focus
from spallwatch.speed.estimate import SpeedEstimate
from spallwatch.speed.order_tracking import SpeedProfile
from spallwatch.speed.ridges import Ridge, find_ridges
from spallwatch.speed.series import FEWEST_BINS, Series
from spallwatch.thresholds import speed as thresholds

# A second round mends a path that held for only a part of the recording, or for only slow lines.
_MOST_ROUNDS = 2


@dataclass(frozen=True)
class _Lead:
    """A ridge, and the series that holds it."""

    ridge: Ridge
    series: Series
    in_envelope: bool


@dataclass(frozen=True)
class _Signals:
    envelopes: list[Series]
    waveform: Series

    def tracked(self, profile: SpeedProfile) -> Self:
        envelopes = [each.tracked(profile) for each in self.envelopes]
        return type(self)(envelopes, self.waveform.tracked(profile))


def follow_speed(
    envelopes: list[Series],
    waveform: Series,
    span_hz: tuple[float, float],
    duration_s: float,
    mains_hz: float | None = None,
) -> SpeedEstimate:
    """The path of the speed if it changed, and whether a change is left that could not be followed.

    Args:
        envelopes: Of the few bands that are most modulated.
        waveform: The signal itself, where the shaft and the gears show.
        span_hz: Where the fundamental of a comb that keeps time with the shaft may lie.
        duration_s: The length of each series.
        mains_hz: The supply's frequency, if it is not the grid's.
    """
    if waveform.values.size < FEWEST_BINS:
        return SpeedEstimate()
    mains = duration_s * np.array([*thresholds.GRID_HZ, *([mains_hz] if mains_hz else [])])
    signals = _Signals(
        [each.without_hum(mains) for each in envelopes if each.values.size >= FEWEST_BINS],
        waveform.without_hum(mains),
    )
    span = (span_hz[0] * duration_s, span_hz[1] * duration_s)
    profile, cost = None, 0.0
    leads = _leads(signals, span, duration_s)
    for _ in range(_MOST_ROUNDS):
        if not (track := _best_track(signals, leads)):
            break
        profile = profile.then(track.profile) if profile else track.profile
        # The lines that were followed paid for the path. Others gain only half a nat a value.
        cost += track.freedom / 2
        signals = signals.tracked(track.profile)
        leads = _leads(signals, span, duration_s)
    lost = any(_outweighs_lines(lead, signals, tracked=profile is not None) for lead in leads)
    if profile is None:
        return SpeedEstimate(lost=lost)
    profile = SpeedProfile(profile.time_s * duration_s, profile.turns)
    return SpeedEstimate("signal", profile=profile, log_trials=cost, lost=lost)


def _leads(signals: _Signals, span: tuple[float, float], duration_s: float) -> list[_Lead]:
    """The ridges that may show a changing speed; best first."""
    leads = []
    for series in (*signals.envelopes, signals.waveform):
        sharp = series.line_power
        ridges = find_ridges(series.moving.values, *span, duration_s)
        # Where the speed rests for a while, or turns back, the comb's own lines pass for steady.
        if sharp > thresholds.FAINT_LINES:
            whole = find_ridges(series.values, *span, duration_s)
            ridges += [each for each in whole if each.wander() > thresholds.SMALL_WANDER]
        leads += [
            _Lead(each, series, series is not signals.waveform)
            for each in ridges
            if each.surplus > max(thresholds.RIDGE_MARGIN, thresholds.RIDGE_SHARE * sharp)
        ]
    return sorted(leads, key=lambda lead: -lead.ridge.score)


def _best_track(signals: _Signals, leads: list[_Lead]) -> Track | None:
    """The path that sharpens the lines most, if any does so enough."""
    tracks = [focus(lead.series, lead.ridge) for lead in leads[: thresholds.RIDGES_FOCUSED]]
    gain, best = max(
        ((_gain(signals, track), track) for track in tracks),
        key=lambda pair: pair[0],
        default=(0.0, None),
    )
    return best if gain > 1 else None


def _gain(signals: _Signals, track: Track) -> float:
    """How far the path raises the sharp lines, its freedom paid for, over what it must."""
    tracked, faint = signals.tracked(track.profile), thresholds.FAINT_LINES
    before, after = (sum(each.line_power for each in them.envelopes) for them in (signals, tracked))
    # A bearing shows in the envelopes, so no path may blur those for the sake of a tone.
    if after + faint < (before + faint) / 2:
        return 0.0
    proven = sum(each.proven_line_power(track.freedom) for each in tracked.envelopes)
    envelope = (max(proven, min(before, after)) + faint) / (before + faint)
    proven = tracked.waveform.proven_line_power(track.freedom)
    waveform = (proven + faint) / (signals.waveform.line_power + faint)
    # Slip wanders little. Steady tones beside a comb that moves far are another machine's.
    if track.profile.wander() > thresholds.SMALL_WANDER:
        return envelope * max(waveform, 1.0) / thresholds.GAIN_OF_LARGE_WANDER
    return envelope * waveform / thresholds.GAIN_OF_SMALL_WANDER


def _outweighs_lines(lead: _Lead, signals: _Signals, *, tracked: bool) -> bool:
    """Whether this ridge shows a changing speed more plainly than the sharp lines deny it."""
    sharp = sum(each.steady_power for each in signals.envelopes)
    # Against impacts that move, a steady tone proves nothing: it may be another machine's.
    if tracked or not lead.in_envelope:
        sharp += signals.waveform.steady_power
    bar = max(thresholds.LOST_SCORE, thresholds.LOST_SHARE * sharp)
    return lead.ridge.comb_score > bar and lead.ridge.wander() > thresholds.SMALL_WANDER
