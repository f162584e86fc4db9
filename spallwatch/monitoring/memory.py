"""Read a point's history in order of time, and say what it shows.

`Memory` is all that is carried from one moment to the next, and its size does not grow with the
history. A copy of it at any moment therefore stands for everything before that moment.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from spallwatch.models.points import WORST_FIRST, DataStatus, PointState, Span
from spallwatch.monitoring.baseline import Baseline
from spallwatch.monitoring.causes import Cause, CombCause, LevelCause, ZoneCause
from spallwatch.monitoring.data_status import Visits
from spallwatch.monitoring.measurements import Measurement, Moment, Reading, moments_of, series_of
from spallwatch.monitoring.series import Alarms, Series
from spallwatch.thresholds import priority as thresholds


@dataclass(frozen=True)
class Marks:
    """What people have said of a history.

    Attributes:
        repaired_at: Only later measurements count.
        arrived_from: Nor do those that arrived before this, whatever their dates.
        normal: The span that the baselines are taken from.
    """

    repaired_at: datetime | None = None
    arrived_from: datetime | None = None
    normal: Span | None = None

    def as_counted(self, measurement: Measurement) -> Measurement:
        """A repair starts afresh, so samples from before it are not held against later ones."""
        if self.repaired_at and measurement.at <= self.repaired_at:
            return replace(measurement, digest=None)
        if self.arrived_from and measurement.arrived_at < self.arrived_from:
            return replace(measurement, digest=None, readings=())
        return measurement

    def is_normal(self, at: datetime) -> bool:
        span = self.normal
        return span is not None and (span.since is None or span.since <= at) and at < span.until


@dataclass(frozen=True)
class NormalLevels:
    """A sound baseline, as it is shown. `basis` has the time and job of each of its recordings."""

    channel: str | None
    shaft_rpm: float | None
    unit: str | None
    band: tuple[float, float]
    levels: dict[str, float]
    basis: list[tuple[datetime, str]]


@dataclass(frozen=True)
class Condition:
    """What a point's own history shows, before it is compared with its machine's other points.

    Attributes:
        repaired_combs: Those that it showed up to its repair, which others may have picked up.
        job_ids: The jobs of the last votes of each channel that is not quiet, or else of all.
        signal: The data status, leaving its age aside.
        last_at: When the latest measurement counts.
    """

    state: PointState = "unknown"
    combs: tuple[CombCause, ...] = ()
    levels: tuple[LevelCause, ...] = ()
    zones: tuple[ZoneCause, ...] = ()
    repaired_at: datetime | None = None
    repaired_combs: tuple[CombCause, ...] = ()
    baselines: tuple[NormalLevels, ...] = ()
    job_ids: tuple[str, ...] = ()
    signal: DataStatus | None = None
    last_at: datetime | None = None
    last_job_id: str | None = None
    usual_interval: timedelta | None = None


@dataclass
class Memory:
    """What is remembered of a point's history up to some moment.

    Attributes:
        series: By channel, the one that voted last coming last.
        repaired_at: The repair that it has started afresh from.
        named: The channels that have entered the span named as normal.
    """

    series: dict[str, Series] = field(default_factory=dict)
    repaired_at: datetime | None = None
    repaired_combs: tuple[CombCause, ...] = ()
    named: list[str] = field(default_factory=list)
    visits: Visits = field(default_factory=Visits)
    signal: DataStatus | None = None
    last_job_id: str | None = None

    def observe(self, moment: Moment, marks: Marks) -> None:
        """Take in the next moment."""
        if marks.repaired_at and moment.at > marks.repaired_at:
            self._start_from_repair(marks)
        self.visits.add(moment.at)
        self.signal = self._signal_of(moment.readings) or self.signal
        self.last_job_id = moment.job_id
        named = marks.is_normal(moment.at)
        if not named:
            self.named = []
        voted = []
        for vote in moment.votes:
            name = series_of(vote.reading)
            series = self._series_for(vote.reading)
            if named and name not in self.named:
                self.named.append(name)
                series.forget_what_is_normal()
            if not series.is_at_rest(vote.reading):
                series.count(vote, named=named)
                voted.append(name)
        self._lapse_silent_axes(voted, moment.at)

    def condition(self, marks: Marks) -> Condition:
        """What it shows, once the last moment has been taken in."""
        self._start_from_repair(marks)
        everyone = [*self.series.values()]
        states = [state for series in everyone if (state := series.state)]
        causes = self._causes()
        troubled = [series for series in everyone if not series.alarms.quiet]
        job_ids = {job_id for series in troubled or everyone for job_id in series.alarms.job_ids}
        return Condition(
            state=min(states, key=WORST_FIRST.index, default="unknown"),
            combs=tuple(cause for cause in causes if isinstance(cause, CombCause)),
            levels=tuple(cause for cause in causes if isinstance(cause, LevelCause)),
            zones=tuple(cause for cause in causes if isinstance(cause, ZoneCause)),
            repaired_at=self.repaired_at,
            repaired_combs=self.repaired_combs,
            baselines=tuple(
                shown
                for series in everyone
                for baseline in series.baselines
                if (shown := _shown(series, baseline))
            ),
            job_ids=tuple(sorted(job_ids)),
            signal=self.signal,
            last_at=self.visits.last,
            last_job_id=self.last_job_id,
            usual_interval=self.visits.usual_interval,
        )

    def _causes(self) -> list[Cause]:
        return [cause for series in self.series.values() for cause in series.causes()]

    def _start_from_repair(self, marks: Marks) -> None:
        if self.repaired_at != marks.repaired_at:
            combs = (cause for cause in self._causes() if isinstance(cause, CombCause))
            self.repaired_combs = tuple(comb for comb in combs if comb.priority)
            self.series, self.named, self.repaired_at = {}, [], marks.repaired_at

    def _series_for(self, reading: Reading) -> Series:
        """Its channel's series. The first channel to follow entries of format 1 takes them over."""
        name = series_of(reading)
        unnamed = self.series.get("")
        if name not in self.series and unnamed and unnamed.verdicts_only:
            self.series[name] = self.series.pop("")
        self.series[name] = self.series.pop(name) if name in self.series else Series()
        if len(self.series) > thresholds.MOST_CHANNELS:
            del self.series[next(iter(self.series))]
        return self.series[name]

    def _signal_of(self, readings: list[Reading]) -> DataStatus | None:
        signals = set()
        for reading in readings:
            series = self.series.get(series_of(reading))
            if reading.shaft_rpm == 0 and not reading.flagged:
                signals.add("stopped")
            elif reading.flat:
                signals.add("no_signal")
            else:
                signals.add("stopped" if series and series.is_at_rest(reading) else "fresh")
        best_first: tuple[DataStatus, ...] = ("fresh", "stopped", "no_signal")
        return next((signal for signal in best_first if signal in signals), None)

    def _lapse_silent_axes(self, voted: list[str], at: datetime) -> None:
        for name, series in self.series.items():
            if name in voted or series.visits.last is None:
                continue
            missed = series.missed
            series.missed = {other: missed[other] for other in missed if other in self.series}
            for other in voted:
                series.missed[other] = missed.get(other, 0) + 1
            interval = series.visits.usual_interval or timedelta()
            overdue = at >= series.visits.last + thresholds.STALE_INTERVALS * interval
            if overdue and max(series.missed.values(), default=0) >= thresholds.VOTES_TO_LAPSE:
                series.alarms = Alarms()


def _shown(series: Series, baseline: Baseline) -> NormalLevels | None:
    if not (baseline.sound and baseline.band and baseline.basis):
        return None
    return NormalLevels(
        series.channel,
        baseline.shaft_rpm,
        baseline.unit,
        baseline.band,
        dict(baseline.levels),
        [*baseline.basis],
    )


def condition_of(measurements: Iterable[Measurement], marks: Marks | None = None) -> Condition:
    """What a whole history shows. The order of `measurements` does not matter."""
    marks, memory = marks or Marks(), Memory()
    for moment in moments_of(map(marks.as_counted, measurements)):
        memory.observe(moment, marks)
    return memory.condition(marks)
