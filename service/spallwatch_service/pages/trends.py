"""A point's history as the trends that its pages plot."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from spallwatch.models.evidence import Fault
from spallwatch.models.points import Baseline, ChannelTrend, HistoryEntry, Point
from spallwatch.models.trend import TrendLevels
from spallwatch.monitoring.dates import counts_at
from spallwatch.monitoring.zones import zone_limits
from spallwatch.report.trends import Reading, Trend
from spallwatch.report.wording import label
from spallwatch.store.records import arrival_of
from spallwatch.units import units_differ


@dataclass(frozen=True)
class _Sample:
    """One channel of one history entry, with the baseline that it is held against."""

    at: datetime
    entry: HistoryEntry
    part: ChannelTrend
    baseline: Baseline | None


class History:
    """One channel of a point's entries, which are given oldest first.

    By default it is the channel and the element of the latest finding. The channel "" stands for
    the jobs that asked for none.
    """

    def __init__(
        self,
        point: Point,
        entries: Sequence[HistoryEntry],
        channel: str | None,
        element: str | None,
    ) -> None:
        self._point = point
        parts = [(entry, part) for entry in entries for part in _parts(entry)]
        self.channels = list(dict.fromkeys(part.channel or "" for _, part in parts))
        self.channel = channel if channel in self.channels else _leading_channel(point, entries)
        self._samples = sorted(
            (self._sample(*each) for each in parts if (each[1].channel or "") == self.channel),
            key=lambda sample: sample.at,
        )
        levels = [each.part.levels for each in self._samples if each.part.levels]
        self.elements = list(dict.fromkeys(e for each in levels for e in each.envelope_amplitudes))
        self.element: Fault | None = next(
            (each for wanted in (element, point.fault) for each in self.elements if each == wanted),
            self.elements[0] if self.elements else None,
        )

    def trends(self) -> list[Trend]:
        """Those that have readings, the most telling first."""
        if not self._samples:
            return []
        velocity = self._trend("Velocity RMS", "mm/s", lambda each: each.part.velocity_rms_mm_s)
        trends = [
            self.fault_amplitude(),
            replace(velocity, zone_limits=zone_limits(self._point.defaults) or ()),
            self._level("High-frequency RMS", lambda levels: levels.high_frequency_rms),
            self.rms(),
            self._trend("Kurtosis", "Gaussian = 3", self._own(lambda entry: entry.kurtosis)),
            self._trend("ENVSI", "share, 0 to 1", self._own(lambda entry: entry.envsi)),
        ]
        return [trend for trend in trends if trend.readings]

    def fault_amplitude(self) -> Trend:
        element = self.element or "unidentified"
        return self._level(
            f"{label(element)} amplitude", lambda levels: levels.envelope_amplitudes.get(element)
        )

    def rms(self) -> Trend:
        return self._in_latest_unit("RMS", lambda each: each.part.rms)

    def _level(self, name: str, read: Callable[[TrendLevels], float | None]) -> Trend:
        return self._in_latest_unit(
            name,
            lambda each: read(each.part.levels) if each.part.levels else None,
            lambda each: read(each.baseline.levels) if each.baseline else None,
        )

    def _in_latest_unit(self, name: str, value: "_Read", baseline: "_Read | None" = None) -> Trend:
        """Only the levels in the latest unit: a change from g to m/s2 is not a tenfold rise."""
        unit = self._samples[-1].part.unit
        trend = self._trend(
            name, unit, lambda each: value(each) if _alike(each.part.unit, unit) else None, baseline
        )
        return replace(trend, left_out=sum(not _alike(s.part.unit, unit) for s in self._samples))

    def _trend(
        self, name: str, unit: str | None, value: "_Read", baseline: "_Read | None" = None
    ) -> Trend:
        readings = (
            Reading(
                each.at, each.part.verdict, found, each.entry.job_id, baseline and baseline(each)
            )
            for each in self._samples
            if (found := value(each)) is not None
        )
        return Trend(name, unit, tuple(readings))

    def _own(self, read: Callable[[HistoryEntry], float | None]) -> "_Read":
        """An entry keeps these values for its worst channel alone."""
        return lambda each: read(each.entry) if _worst_of(each.entry) == self.channel else None

    def _sample(self, entry: HistoryEntry, part: ChannelTrend) -> _Sample:
        at = counts_at(entry.measured_at, arrival_of(entry.job_id))
        repaired_at = self._point.repaired_at
        baseline = (
            None if repaired_at and at < repaired_at else baseline_of(self._point, entry, part)
        )
        return _Sample(at, entry, part, baseline)


_Read = Callable[[_Sample], float | None]


def baseline_of(point: Point, entry: HistoryEntry, part: ChannelTrend) -> Baseline | None:
    """The baseline of that channel and unit at the nearest speed."""
    rpm = entry.measured_rpm or entry.shaft_rpm

    def distance(baseline: Baseline) -> float:
        if rpm and baseline.shaft_rpm:
            return abs(math.log(rpm / baseline.shaft_rpm))
        return math.inf if rpm or baseline.shaft_rpm else 0

    alike = [b for b in point.baselines if b.channel == part.channel and _alike(b.unit, part.unit)]
    return min(reversed(alike), key=distance, default=None)


def _parts(entry: HistoryEntry) -> list[ChannelTrend]:
    """An entry from release 0.1.0 has only its overall levels."""
    shared = {"verdict", "unit", "rms", "velocity_rms_mm_s"}
    return entry.trends or [
        ChannelTrend(channel=None, levels=None, **entry.model_dump(include=shared))
    ]


def _worst_of(entry: HistoryEntry) -> str:
    channels = [part.channel or "" for part in _parts(entry)]
    return entry.channel if entry.channel in channels else channels[0]


def _leading_channel(point: Point, entries: Sequence[HistoryEntry]) -> str:
    flagged = [entry for entry in entries if point.fault and entry.fault == point.fault]
    return _worst_of((flagged or entries)[-1]) if entries else ""


def _alike(unit: str | None, other: str | None) -> bool:
    return unit == other or (None not in (unit, other) and not units_differ(unit, other))
