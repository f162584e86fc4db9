"""What a history holds of each job, and which of it counts when."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import groupby

from spallwatch.models.evidence import VERDICT_CODES, Fault, Verdict
from spallwatch.models.result import Result, Zone
from spallwatch.monitoring.dates import counts_at, is_undated
from spallwatch.thresholds import priority as thresholds

# The names of the two levels that are not an element's envelope amplitude.
RMS, HIGH_FREQUENCY = "rms", "high_frequency"


@dataclass(frozen=True)
class Comb:
    """A family of lines in one recording's envelope spectrum, whether or not it was flagged."""

    fault: Fault
    hz: float
    verdict: Verdict
    significance: float
    faint: bool

    @property
    def flagged(self) -> bool:
        return VERDICT_CODES[self.verdict] > 0


@dataclass(frozen=True)
class Reading:
    """What one channel of one recording shows.

    Attributes:
        channel: As the job asked for it; None if it asked for none.
        levels: RMS, HIGH_FREQUENCY and each element's envelope amplitude, in `unit`.
        band: The band of all but RMS, in Hz; None if they were not measured.
        shaft_rpm: As given or else as measured; None if it is not known.
        speed_varies: The speed is only known to lie in a wide range, so levels do not compare.
        verdict_only: The entry has format 1, which names no channel and no unflagged comb.
    """

    verdict: Verdict
    levels: Mapping[str, float]
    fault: Fault | None = None
    combs: tuple[Comb, ...] = ()
    channel: str | None = None
    unit: str | None = None
    band: tuple[float, float] | None = None
    shaft_rpm: float | None = None
    speed_varies: bool = False
    velocity_rms_mm_s: float | None = None
    zone: Zone | None = None
    verdict_only: bool = False

    @property
    def code(self) -> int:
        return VERDICT_CODES[self.verdict]

    @property
    def conclusive(self) -> bool:
        return self.code >= 0

    @property
    def flagged(self) -> bool:
        return self.code > 0

    @property
    def flat(self) -> bool:
        return self.levels[RMS] == 0

    @property
    def sound(self) -> bool:
        """Whether it shows nothing that a sound bearing could not."""
        flagged = [comb for comb in self.combs if comb.flagged]
        return self.verdict != "damaged" and all(comb.faint for comb in flagged)


@dataclass(frozen=True)
class Measurement:
    """One job's readings. `digest` stands for its samples, and is None in format 1."""

    job_id: str
    measured_at: datetime
    arrived_at: datetime
    readings: tuple[Reading, ...]
    digest: str | None = None

    @property
    def at(self) -> datetime:
        """When it counts."""
        return counts_at(self.measured_at, self.arrived_at)


@dataclass(frozen=True)
class Vote:
    """All that one channel showed at one time.

    Attributes:
        undated: Its date was so far off that it may be of any age.
    """

    at: datetime
    job_id: str
    reading: Reading
    undated: bool = False


@dataclass(frozen=True)
class Moment:
    """The measurements of one time.

    Attributes:
        job_id: The last of their jobs.
        votes: One for each channel that has a signal, of a machine not said to be stopped.
        readings: All of them, also those that do not vote.
    """

    at: datetime
    job_id: str
    votes: list[Vote] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)


def readings_of(result: Result, asked_channels: Sequence[str] = ()) -> tuple[Reading, ...]:
    """One reading for each channel of `result`.

    A channel goes by the name that it was asked for by, since files may each call it something
    else. Only `channels=all` leaves the names to the file.
    """
    axes = result.each_channel
    names: Sequence[str | None] = asked_channels or [None] * len(axes)
    if result.channels and [name.lower() for name in asked_channels] in ([], ["all"]):
        names = [axis.summary.channel for axis in axes]
    if len(names) != len(axes):
        names = [axis.summary.channel for axis in axes]
    return tuple(_reading_of(axis, name) for axis, name in zip(axes, names, strict=True))


def _reading_of(result: Result, channel: str | None) -> Reading:
    summary, trend, parameters = result.summary, result.trend_levels, result.parameters
    levels = {RMS: result.recording.rms}
    if trend:
        levels[HIGH_FREQUENCY] = trend.high_frequency_rms
        levels.update(trend.envelope_amplitudes.items())
    shaft_rpm = summary.measured_rpm if parameters.shaft_rpm is None else parameters.shaft_rpm
    speed_range = (parameters.shaft_rpm_max or 1) / (parameters.shaft_rpm_min or 1)
    return Reading(
        verdict=summary.verdict,
        levels=levels,
        fault=summary.fault or ("unidentified" if summary.verdict_code > 0 else None),
        combs=_combs_of(result),
        channel=channel,
        unit=result.recording.unit,
        band=(trend.band_low_hz, trend.band_high_hz) if trend else None,
        shaft_rpm=shaft_rpm,
        speed_varies=shaft_rpm is None and speed_range > thresholds.LIKE_SPEED_RATIO**2,
        velocity_rms_mm_s=result.recording.velocity_rms_mm_s,
        zone=summary.zone,
    )


def _combs_of(result: Result) -> tuple[Comb, ...]:
    """The plainest comb of each element. The one that the summary is about is named as there."""
    summary, combs = result.summary, []
    for each in result.faults:
        named = each.found_hz == summary.fault_hz
        verdict = min(each.verdict, summary.verdict, key=VERDICT_CODES.__getitem__)
        comb = Comb(
            fault=(named and summary.fault) or each.fault,
            hz=float(f"{each.found_hz or 0:.6g}"),
            verdict=summary.verdict if named else verdict,
            significance=float(round(each.significance or 0)),
            faint=each.effect_size is not None and each.effect_size < thresholds.FAINT_EFFECT_SIZE,
        )
        # A sound cage modulates the envelope now and then, so only a verdict counts against it.
        kept = comb.significance >= thresholds.COMB_SIGNIFICANCE and comb.fault != "cage"
        if comb.hz and (comb.flagged or kept):
            combs.append(comb)
    if summary.verdict_code > 0 and not any(comb.flagged for comb in combs):
        combs.append(comb_of_verdict(summary.verdict, summary.fault, summary.fault_hz))
    return _plainest(combs)


def comb_of_verdict(verdict: Verdict, fault: Fault | None, hz: float | None) -> Comb:
    """The comb behind a flagged verdict, where no more is known of it than its summary says."""
    return Comb(fault or "unidentified", hz or 0, verdict, significance=0, faint=False)


def _plainest(combs: Iterable[Comb]) -> tuple[Comb, ...]:
    ranked = sorted(combs, key=lambda comb: (VERDICT_CODES[comb.verdict], comb.significance))
    return tuple({comb.fault: comb for comb in ranked}.values())


def moments_of(
    measurements: Iterable[Measurement], counted: Collection[str] = ()
) -> Iterator[Moment]:
    """The measurements in order of time, whatever their order here.

    The same samples vote once: at the earliest of their dates, by their latest analysis.

    Args:
        measurements: A stretch of a history.
        counted: The digests of samples that voted before this stretch.
    """
    ordered = sorted(measurements, key=lambda each: (each.at, each.job_id))
    latest = _latest_analyses(ordered)
    seen = set(counted)
    for at, group in groupby(ordered, key=lambda each: each.at):
        together = list(group)
        by_channel: dict[str, list[Vote]] = {}
        for each in together:
            if each.digest in seen:
                continue
            analysis = each
            if each.digest is not None:
                analysis = latest[each.digest]
                seen.add(each.digest)
            undated = is_undated(each.measured_at, each.arrived_at)
            for reading in analysis.readings:
                if not reading.flat and (reading.shaft_rpm != 0 or reading.flagged):
                    vote = Vote(at, analysis.job_id, reading, undated)
                    by_channel.setdefault(series_of(reading), []).append(vote)
        votes = [_worst(by_channel[name]) for name in sorted(by_channel)]
        readings = [reading for each in together for reading in each.readings]
        yield Moment(at, together[-1].job_id, votes, readings)


def _latest_analyses(measurements: list[Measurement]) -> dict[str | None, Measurement]:
    """For each digest, the first job that read those samples as the last one did."""
    newest_first = sorted(measurements, key=lambda each: each.job_id, reverse=True)
    latest: dict[str | None, Measurement] = {}
    for each in newest_first:
        if latest.get(each.digest, each).readings == each.readings:
            latest[each.digest] = each
    return latest


def series_of(reading: Reading) -> str:
    """The name of the series of votes that `reading` belongs to."""
    return (reading.channel or "").casefold()


def _worst(votes: list[Vote]) -> Vote:
    """Recordings of one time may be three axes, so each level and each comb counts at its worst."""
    if len(votes) == 1:
        return votes[0]
    votes.sort(key=lambda vote: (vote.reading.code, vote.reading.levels[RMS]))
    worst, readings = votes[-1].reading, [vote.reading for vote in votes]
    levels: dict[str, float] = {}
    for reading in readings:
        if (reading.unit, reading.band) == (worst.unit, worst.band):
            levels |= {name: max(new, levels.get(name, 0)) for name, new in reading.levels.items()}
    roughest = max(readings, key=lambda each: (each.zone or "", each.velocity_rms_mm_s or 0))
    merged = replace(
        worst,
        levels=levels,
        combs=_plainest(comb for reading in readings for comb in reading.combs),
        zone=roughest.zone,
        velocity_rms_mm_s=roughest.velocity_rms_mm_s,
    )
    return replace(votes[-1], reading=merged)
