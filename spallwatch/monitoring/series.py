"""Follow one channel of a point: its state, its baselines, and an alarm for each cause."""

from dataclasses import dataclass, field, replace
from typing import Any

from spallwatch.models.evidence import Fault
from spallwatch.models.points import PointState
from spallwatch.monitoring.alarm import DAMAGED, HEALTHY, NONE, PLAN, SUSPECT, WATCH, WINDOW, Alarm
from spallwatch.monitoring.baseline import Baseline
from spallwatch.monitoring.causes import (
    Cause,
    CombCause,
    LevelCause,
    ZoneCause,
    comb_priority,
    level_priority,
    zone_priority,
)
from spallwatch.monitoring.data_status import Visits
from spallwatch.monitoring.measurements import HIGH_FREQUENCY, Comb, Reading, Vote
from spallwatch.thresholds import priority as thresholds

_STATES: tuple[PointState, ...] = ("healthy", "suspect", "damaged")


@dataclass
class CombTrack:
    """One element's comb: as last seen, its last amplitudes, and its alarm."""

    seen: CombCause
    amplitudes: list[float]
    alarm: Alarm


@dataclass
class Alarms:
    """All that lapses when a channel falls silent.

    Attributes:
        state: The votes of the verdicts.
        fault: The element that the last verdict at the state's level named.
        job_ids: The jobs of the last three votes.
    """

    state: Alarm = field(default_factory=Alarm)
    fault: Fault | None = None
    combs: dict[Fault, CombTrack] = field(default_factory=dict)
    level: Alarm = field(default_factory=Alarm)
    level_seen: LevelCause | None = None
    zone: Alarm = field(default_factory=Alarm)
    zone_seen: ZoneCause | None = None
    job_ids: list[str] = field(default_factory=list)

    @property
    def damaged(self) -> bool:
        return self.state.level == DAMAGED

    @property
    def raised(self) -> bool:
        """Whether the bearing or its level is in trouble. A zone says nothing of either."""
        alarms = [self.level, *(track.alarm for track in self.combs.values())]
        return self.damaged or any(alarm.level for alarm in alarms)

    @property
    def quiet(self) -> bool:
        alarms = [self.state, self.level, self.zone, *(each.alarm for each in self.combs.values())]
        return all(alarm.quiet for alarm in alarms)


@dataclass
class Series:
    """One channel's memory.

    Attributes:
        channel: Its name, as last asked for.
        verdicts_only: So far all its entries have format 1, so any channel may go on from it.
        baselines: The one that was used last comes last.
        searched: In how many recordings faint combs were looked for.
        own_combs: The faint combs that the first of those showed.
        missed: How often each other channel has voted since this one did.
    """

    channel: str | None = None
    verdicts_only: bool = True
    alarms: Alarms = field(default_factory=Alarms)
    baselines: list[Baseline] = field(default_factory=list)
    searched: int = 0
    own_combs: list[Fault] = field(default_factory=list)
    visits: Visits = field(default_factory=Visits)
    missed: dict[str, int] = field(default_factory=dict)

    @property
    def state(self) -> PointState | None:
        """None if it has no votes."""
        state = self.alarms.state
        if not state.votes:
            return None
        # A lone verdict of damage raises no alarm, but neither does it vouch for the bearing.
        return "unknown" if state.votes in ([SUSPECT], [DAMAGED]) else _STATES[state.level]

    def is_at_rest(self, reading: Reading) -> bool:
        """Whether the level has collapsed against every baseline that could be at a like speed."""
        like = [
            each
            for each in self.baselines
            if each.unit == reading.unit
            and (reading.shaft_rpm is None or each.holds_for(replace(reading, band=None)))
        ]
        tracks = self.alarms.combs.values()
        running = max((track.seen.level_growth for track in tracks), default=0)
        collapsed = all(each.has_collapsed(reading, running) for each in like)
        return bool(like) and collapsed and not reading.flagged

    def forget_what_is_normal(self) -> None:
        """Drop the baselines, and the alarms that rest on them."""
        self.baselines, self.searched, self.own_combs = [], 0, []
        self.alarms.level = Alarm()
        for track in self.alarms.combs.values():
            track.alarm = Alarm()

    def count(self, vote: Vote, *, named: bool) -> None:
        """Count the vote of a running machine. `named`: it lies in the span named as normal."""
        reading, alarms = vote.reading, self.alarms
        self.channel, self.verdicts_only = reading.channel, reading.verdict_only
        self.visits.add(vote.at)
        self.missed = {}
        if vote.undated and not reading.flagged and not alarms.quiet:
            return  # It may be older than the trouble, so it cannot clear it.
        alarms.job_ids = [*alarms.job_ids, vote.job_id][-WINDOW:]
        if reading.conclusive:
            alarms.state.vote(reading.code, vote.at)
            if reading.flagged and reading.code >= alarms.state.level:
                alarms.fault = reading.fault

        baseline = self._baseline_for(vote, named=named)
        self._note_own_combs(reading, named=named)
        if named and (reading.sound or not baseline.sound):
            baseline.learn(vote, named=True)
        asked = max(self._count_level(vote, baseline), self._count_combs(vote, baseline))
        self._count_zone(vote)
        if baseline.sound:
            learnable = reading.sound and not alarms.damaged and asked == NONE
        else:
            learnable = baseline.recordings < thresholds.BASELINE_RECORDINGS
        if not named and (learnable or not baseline.recordings):
            baseline.learn(vote)

    def causes(self) -> list[Cause]:
        """Each raised alarm, and each comb that has shown lately."""
        alarms = self.alarms
        causes: list[Cause] = [self._comb_cause(track) for track in alarms.combs.values()]
        for seen, alarm in (alarms.level_seen, alarms.level), (alarms.zone_seen, alarms.zone):
            if seen and alarm.level:
                causes.append(replace(seen, priority=alarm.level, since=alarm.since))
        return causes

    def _comb_cause(self, track: CombTrack) -> CombCause:
        """The state raises the comb that it names, unless that is the bearing's own."""
        state, seen = self.alarms.state, track.seen
        cause = replace(seen, priority=track.alarm.level, since=track.alarm.since)
        if seen.fault != self.alarms.fault or state.level == HEALTHY:
            return cause
        own = seen.fault in self.own_combs and self.searched >= thresholds.RECORDINGS_TO_SETTLE
        if state.level == SUSPECT and own and not cause.priority:
            return replace(cause, evidence="own")
        return replace(
            cause,
            priority=max(cause.priority, PLAN if self.alarms.damaged else WATCH),
            evidence="damaged" if self.alarms.damaged else "suspect",
            since=cause.since or state.since,
        )

    def _baseline_for(self, vote: Vote, *, named: bool) -> Baseline:
        """The baseline at the nearest like speed, or a new one."""
        reading = vote.reading
        like = [each for each in self.baselines if each.holds_for(reading)]
        baseline = min(like, key=lambda each: each.speed_ratio(reading), default=None)
        first_of_step = baseline and not named and baseline.first_of_step(vote)
        self.baselines = [each for each in self.baselines if each is not baseline]
        if first_of_step:
            others = self.baselines
            self.forget_what_is_normal()
            self.baselines = others
        sound = reading.sound and not self.alarms.raised
        if baseline is None or first_of_step or (sound and not baseline.sound):
            baseline = Baseline(reading.unit, reading.band, reading.shaft_rpm, sound)
        if first_of_step:
            baseline.learn(first_of_step)
        self.baselines = [*self.baselines, baseline][-thresholds.MOST_SPEED_CLASSES :]
        return baseline

    def _note_own_combs(self, reading: Reading, *, named: bool) -> None:
        if not reading.conclusive or reading.verdict_only:
            return
        self.searched = max(self.searched + 1, thresholds.RECORDINGS_TO_SETTLE if named else 0)
        from_the_start = self.searched <= thresholds.START_RECORDINGS and not self.alarms.raised
        if reading.sound and (from_the_start or named):
            shown = [
                comb.fault
                for comb in reading.combs
                if comb.significance >= thresholds.COMB_SIGNIFICANCE
            ]
            self.own_combs = sorted({*self.own_combs, *shown})

    def _count_combs(self, vote: Vote, baseline: Baseline) -> int:
        """Vote on each comb's alarm, and return the most that any comb asks for."""
        reading, alarms = vote.reading, self.alarms
        if not reading.conclusive:
            return NONE
        asked: dict[Fault, int] = {}
        for comb in reading.combs:
            own = comb.faint and comb.fault in self.own_combs
            asked[comb.fault] = comb_priority(comb, reading, baseline, own=own)
            if asked[comb.fault] or comb.flagged:
                alarms.combs[comb.fault] = self._tracked(comb, vote, baseline)
        for fault, track in [*alarms.combs.items()]:
            track.alarm.vote(asked.get(fault, NONE), vote.at, hold=alarms.damaged)
            if track.alarm.quiet and (fault != alarms.fault or alarms.state.quiet):
                del alarms.combs[fault]
        return max(asked.values(), default=NONE)

    def _tracked(self, comb: Comb, vote: Vote, baseline: Baseline) -> CombTrack:
        reading, before = vote.reading, self.alarms.combs.get(comb.fault)
        amplitudes = before.amplitudes if before and before.seen.unit == reading.unit else []
        if comb.fault in reading.levels:
            amplitudes = [*amplitudes, reading.levels[comb.fault]][-WINDOW:]
        amplitude = max(amplitudes, default=None)
        growth = None if reading.speed_varies else baseline.growth(reading, comb.fault)
        normal = baseline.levels.get(HIGH_FREQUENCY) if baseline.sound else None
        usual = baseline.usual_combs.get(comb.fault, 0) >= thresholds.COMB_SIGNIFICANCE
        evidence: Any = comb.verdict if comb.flagged else "grown" if usual else "new"
        seen = CombCause(
            channel=reading.channel,
            last_seen=vote.at,
            fault=comb.fault,
            hz=comb.hz,
            order=60 * comb.hz / reading.shaft_rpm if reading.shaft_rpm else None,
            evidence=evidence,
            growth=growth,
            peak_growth=max(growth or 0, (before and before.seen.peak_growth) or 0) or None,
            unit=reading.unit,
            amplitude=amplitude,
            strength=amplitude / normal if amplitude and normal else None,
            level_growth=baseline.level_growth(reading)[0],
            sound_baseline=baseline.sound,
        )
        return CombTrack(seen, amplitudes, before.alarm if before else Alarm())

    def _count_level(self, vote: Vote, baseline: Baseline) -> int:
        """Vote on the level's alarm, and return what the level asks for."""
        reading, alarms = vote.reading, self.alarms
        growth, name = baseline.level_growth(reading)
        asked = NONE if reading.speed_varies else level_priority(growth, damaged=alarms.damaged)
        if not growth:  # It is the first recording at this speed.
            return NONE
        before = None if alarms.level.quiet else alarms.level_seen
        alarms.level.vote(asked, vote.at, hold=alarms.damaged)
        if asked or before:
            alarms.level_seen = LevelCause(
                channel=reading.channel,
                last_seen=vote.at,
                name=name if asked or not before else before.name,
                growth=growth,
                peak_growth=max(growth, before.peak_growth if before else 0),
                sound_baseline=baseline.sound,
            )
        return asked

    def _count_zone(self, vote: Vote) -> None:
        reading, alarms = vote.reading, self.alarms
        asked = zone_priority(reading.zone)
        alarms.zone.vote(asked, vote.at, hold=alarms.damaged)
        if reading.zone and reading.velocity_rms_mm_s and asked >= max(alarms.zone.level, PLAN):
            alarms.zone_seen = ZoneCause(
                channel=reading.channel,
                last_seen=vote.at,
                zone=reading.zone,
                velocity_rms_mm_s=reading.velocity_rms_mm_s,
            )
