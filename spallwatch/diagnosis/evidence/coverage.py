"""What a recording could have shown, so that `healthy` is earned and says what it leaves out."""

from dataclasses import dataclass

from spallwatch.diagnosis.bearing import Candidate, Machine, Span
from spallwatch.diagnosis.wording import ELEMENTS
from spallwatch.thresholds.verdict import (
    PERIODS_TO_CLEAR,
    SHORTEST_COMB,
    SLOWEST_USUAL_RPM,
    USUAL_RACE_HZ,
    USUAL_RACE_ORDER,
)


@dataclass(frozen=True)
class Coverage:
    """Which faults could be tested.

    Attributes:
        machine: At the measured speed, if there is one.
        tested: The candidates for which a comb could be fitted.
        searched: The repetition rates that the blind search covered.
        live_s: The seconds that hold signal.
        shaft_span: The range in which the speed was searched for.
        speed_shown: The recording shows a speed in that range.
    """

    machine: Machine
    tested: tuple[Candidate, ...]
    searched: Span
    live_s: float
    sample_rate_hz: float
    shaft_span: Span | None = None
    speed_shown: bool = True

    @property
    def untested(self) -> list[Candidate]:
        return [each for each in self.machine.candidates if each not in self.tested]

    def why_untested(self, candidate: Candidate) -> str:
        """A sentence on why no comb could be fitted for `candidate`."""
        fault = f"The {ELEMENTS[candidate.fault]} ({candidate.hz:.4g} Hz) could not be tested"
        if candidate.hz < self.searched.low_hz:
            return f"{fault}: the recording holds {candidate.hz * self.live_s:.1f} of its periods."
        return f"{fault}: the bandwidth is too small for {SHORTEST_COMB} of its harmonics."

    def shortfall(self) -> str | None:
        """Why finding nothing clears nothing, and what to send instead; None if it does clear."""
        hz = slowest_race_hz(self.machine)
        if self.live_s * hz < PERIODS_TO_CLEAR:
            return too_short(self.machine, self.live_s)
        if set(self.machine.striking).intersection(self.tested):
            return None
        if not self.machine.candidates and hz <= self.searched.high_hz:
            return None
        # An envelope spectrum reaches half the band's width, so a quarter of the sample rate.
        needed_hz = 4 * (SHORTEST_COMB + 1) * hz
        cure = f"sample at {needed_hz:.0f} Hz or more"
        if self.sample_rate_hz >= needed_hz:
            cure = "use `method=auto`, or record with a wider bandwidth"
        return f"The bandwidth is too small to show impacts at {hz:.4g} Hz; {cure}."


def slowest_race_hz(machine: Machine) -> float:
    """The slowest race's rate; failing a race, another candidate's or a usual bearing's."""
    races = [each for each in machine.striking if each.fault != "rolling_element"]
    usual_hz = USUAL_RACE_ORDER * machine.shaft_hz if machine.shaft_hz else USUAL_RACE_HZ
    return min((each.hz for each in races or machine.striking), default=usual_hz)


def seconds_to_clear(machine: Machine) -> float:
    return PERIODS_TO_CLEAR / slowest_race_hz(machine)


def too_short(machine: Machine, live_s: float) -> str:
    """The message for a recording that holds too few periods of the slowest race."""
    hz = slowest_race_hz(machine)
    slow = machine.shaft_hz and 60 * machine.shaft_hz < SLOWEST_USUAL_RPM
    return (
        f"The recording is too short: its {live_s:.3g} s of signal hold {live_s * hz:.1f} fault "
        f"periods at {hz:.4g} Hz; send at least {1.05 * seconds_to_clear(machine):.3g} s."
        + (" If `shaft_rpm` was given in Hz, multiply it by 60." if slow else "")
    )
