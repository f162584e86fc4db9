"""Learn what is normal for one channel at like speeds.

A baseline is the median of five sound recordings. It follows their running median down, as levels
fall while a bearing runs in. It never goes up by itself, nor down to an idling or stopped machine.
"""

from dataclasses import dataclass, field
from datetime import datetime
from statistics import median

from spallwatch.models.evidence import Fault
from spallwatch.monitoring.measurements import HIGH_FREQUENCY, RMS, Comb, Reading, Vote
from spallwatch.thresholds import priority as thresholds


@dataclass(frozen=True)
class Sample:
    """One recording's levels."""

    at: datetime
    job_id: str
    levels: dict[str, float]


@dataclass
class Baseline:
    """What is normal for one channel, in one unit and band, at one class of speed.

    Attributes:
        sound: False if it was taken from a bearing already in trouble. Growth is then measured
            from it, but it is not shown as normal, and gives way once the trouble has passed.
        named: Somebody chose its recordings, so it stays as it is.
        levels: By the names of `Reading.levels`.
        basis: The time and job of each recording that `levels` were last taken from.
        recent: The latest recordings that could be learnt from.
        recordings: How many of those there have been.
        searched: In how many of them faint combs were looked for.
        usual_combs: Each comb's highest significance in the first of those.
        steady: Whether the last recording was at the baseline's level.
        step: A recording that stood a step above it, until the next one confirms that.
    """

    unit: str | None
    band: tuple[float, float] | None
    shaft_rpm: float | None
    sound: bool
    named: bool = False
    levels: dict[str, float] = field(default_factory=dict)
    basis: list[tuple[datetime, str]] = field(default_factory=list)
    recent: list[Sample] = field(default_factory=list)
    recordings: int = 0
    searched: int = 0
    usual_combs: dict[Fault, float] = field(default_factory=dict)
    steady: bool = True
    step: Vote | None = None

    def speed_ratio(self, reading: Reading) -> float:
        """How far apart their speeds are, from 1 up. An unknown speed is only like another."""
        if not (self.shaft_rpm and reading.shaft_rpm):
            return 1.0 if self.shaft_rpm == reading.shaft_rpm else float("inf")
        return max(self.shaft_rpm / reading.shaft_rpm, reading.shaft_rpm / self.shaft_rpm)

    def holds_for(self, reading: Reading) -> bool:
        """Whether `reading` was made in the same unit and band, at a like speed."""
        same_band = self.band is None or reading.band in (None, self.band)
        like_speed = self.speed_ratio(reading) <= thresholds.LIKE_SPEED_RATIO
        return self.unit == reading.unit and same_band and like_speed

    def growth(self, reading: Reading, name: str) -> float | None:
        """That level over its baseline; None unless both are known."""
        level, normal = reading.levels.get(name), self.levels.get(name)
        return level / normal if level is not None and normal else None

    def level_growth(self, reading: Reading) -> tuple[float, str]:
        """The greater growth of the overall and the high-frequency level, and its name."""
        return max((self.growth(reading, name) or 0.0, name) for name in (HIGH_FREQUENCY, RMS))

    def sure_growth(self, reading: Reading, fault: Fault) -> float:
        """A comb's growth, leaving out what it owes to a long recording's low noise floor."""
        least = thresholds.LEAST_COMB_BASELINE * self.levels.get(HIGH_FREQUENCY, 0)
        normal = max(self.levels.get(fault, 0), least)
        return reading.levels.get(fault, 0) / normal if normal else 0

    def has_collapsed(self, reading: Reading, growth_with_comb: float) -> bool:
        """Whether the level has fallen so far that the machine must be at rest.

        Args:
            reading: The recording.
            growth_with_comb: How far over this baseline the level stood while a comb showed.
        """
        overall, high = (self.growth(reading, name) for name in (RMS, HIGH_FREQUENCY))
        if overall is None:
            return False
        # A young baseline may itself be of the machine at rest.
        is_young = self.recordings < thresholds.RECORDINGS_TO_SETTLE
        if is_young and overall < thresholds.STOPPED_RATIO_TO_FAULT * growth_with_comb:
            return True
        proven = self.sound and self.recordings >= thresholds.RECORDINGS_TO_PROVE
        ratio = thresholds.STOPPED_RATIO if proven else thresholds.STOPPED_RATIO_UNPROVEN
        return overall < ratio and (high or 0) < thresholds.STOPPED_HIGH_FREQUENCY_RATIO

    def is_new(self, comb: Comb) -> bool:
        """Whether `comb` stands far out from what the first recordings showed there."""
        searched = self.searched if self.sound else thresholds.RECORDINGS_TO_SETTLE
        if searched < thresholds.FIRST_RECORDINGS:
            return False
        # The fewer recordings have been without it, the less their silence says.
        caution = max(thresholds.RECORDINGS_TO_SETTLE / searched, 1)
        usual = thresholds.NEW_COMB_FACTOR * self.usual_combs.get(comb.fault, 0)
        return comb.significance >= caution * thresholds.NEW_COMB_SIGNIFICANCE + usual

    def first_of_step(self, vote: Vote) -> Vote | None:
        """The vote before, if both show that the baseline is of a stopped or idling machine."""
        reading, before, was_steady = vote.reading, self.step, self.steady
        growth, _ = self.level_growth(reading)
        self.steady, self.step = growth < thresholds.STEADY_RATIO, None
        if self.named or not self.sound or not self._is_a_step_up(reading):
            return None
        if before is None:
            self.step = vote if was_steady else None
            return None
        further = growth / self.level_growth(before.reading)[0]
        return before if max(further, 1 / further) < thresholds.STEADY_RATIO else None

    def _is_a_step_up(self, reading: Reading) -> bool:
        for recordings, step in thresholds.RESTART_STEPS:
            if self.recordings <= recordings:
                return reading.sound and self.level_growth(reading)[0] >= step
        growth = self.growth(reading, RMS) or 0
        return reading.verdict == "healthy" and growth >= thresholds.RESTART_STEP_ESTABLISHED

    def learn(self, vote: Vote, *, named: bool = False) -> None:
        """Take in a recording that showed no trouble, or one from a span `named` as normal."""
        reading = vote.reading
        established = self.recordings >= thresholds.BASELINE_RECORDINGS and not named
        if established and (self.growth(reading, RMS) or 1) < thresholds.IDLING_RATIO:
            return
        if self.named and not named:
            return
        self.named, self.band = named, self.band or reading.band
        self.recordings += 1
        kept = thresholds.NAMED_SPAN_RECORDINGS if named else thresholds.BASELINE_RECORDINGS
        self.recent = [*self.recent, Sample(vote.at, vote.job_id, dict(reading.levels))][-kept:]
        if self.sound and reading.conclusive and not reading.verdict_only:
            self._learn_combs(reading)
        medians = self._medians()
        if established:
            if not any(self._would_follow(medians, name) for name in (RMS, HIGH_FREQUENCY)):
                self.levels = medians | self.levels
                return
            medians = {name: min(new, self.levels.get(name, new)) for name, new in medians.items()}
        self.levels |= medians
        self.basis = [(sample.at, sample.job_id) for sample in self.recent]

    def _learn_combs(self, reading: Reading) -> None:
        self.searched = max(self.searched + 1, thresholds.RECORDINGS_TO_SETTLE if self.named else 0)
        if self.searched <= thresholds.RECORDINGS_TO_SETTLE or self.named:
            for comb in reading.combs:
                highest = max(comb.significance, self.usual_combs.get(comb.fault, 0))
                self.usual_combs[comb.fault] = highest

    def _medians(self) -> dict[str, float]:
        """Of each level that most of the recent recordings have."""
        values: dict[str, list[float]] = {}
        for sample in self.recent:
            for name, level in sample.levels.items():
                values.setdefault(name, []).append(level)
        most = len(self.recent) / 2
        return {name: median(levels) for name, levels in values.items() if len(levels) > most}

    def _would_follow(self, medians: dict[str, float], name: str) -> bool:
        normal = self.levels.get(name, float("inf"))
        return name in medians and medians[name] < thresholds.FOLLOW_RATIO * normal
