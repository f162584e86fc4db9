"""What the caller knows of the bearing and its machine, as frequencies to look for."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from spallwatch.diagnosis.kinematics import Orders, corrected, described_orders
from spallwatch.errors import ParameterError
from spallwatch.models.evidence import Fault
from spallwatch.models.parameters import Parameters


class Span(NamedTuple):
    """The frequencies over which a fundamental is searched."""

    low_hz: float
    high_hz: float

    @classmethod
    def around(cls, hz: float, tolerance: float) -> Self:
        return cls(hz * (1 - tolerance), hz * (1 + tolerance))

    def holds(self, hz: float) -> bool:
        return self.low_hz <= hz <= self.high_hz


@dataclass(frozen=True)
class Candidate:
    """A fault to look for.

    Attributes:
        fault: The element.
        hz: How often its fault would strike, nominally.
        modulation_hz: How often that fault passes through the load zone, if it moves at all.
    """

    fault: Fault
    hz: float
    modulation_hz: float | None = None

    def modulation_at(self, found_hz: float) -> float | None:
        """The modulation at the speed that makes the fault strike at `found_hz`."""
        return self.modulation_hz and self.modulation_hz * found_hz / self.hz

    def faster_by(self, factor: float) -> Self:
        """At that many times the speed. A frequency that was given outright stays."""
        if self.fault == "specified":
            return self
        hz = factor * self.hz
        return replace(self, hz=hz, modulation_hz=self.modulation_at(hz))


@dataclass(frozen=True)
class Machine:
    """What the caller knows of the machine. With no candidates, the search is blind.

    Attributes:
        shaft_hz: The speed that the candidates stand at; in a range, its geometric middle.
        shaft_span: The range in which the speed lies, if no more is known of it.
        other_orders: What else repeats in the machine, as multiples of the shaft's speed.
        mains_hz: The supply's or the drive's frequency, if it was given.
        warnings: What is amiss with the description of the bearing.
    """

    shaft_hz: float | None
    candidates: tuple[Candidate, ...]
    shaft_span: Span | None = None
    other_orders: tuple[float, ...] = ()
    mains_hz: float | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_parameters(cls, parameters: Parameters, measured_hz: float | None = None) -> Self:
        """The machine as described, at a tachometer's mean speed `measured_hz` if there is one.

        Raises:
            ParameterError: for a bearing that is impossible or only half described.
        """
        shaft_hz, shaft_span = measured_hz, None
        if shaft_hz is None and parameters.shaft_rpm is not None:
            shaft_hz = parameters.shaft_rpm / 60
        elif shaft_hz is None and parameters.shaft_rpm_min and parameters.shaft_rpm_max:
            shaft_span = Span(parameters.shaft_rpm_min / 60, parameters.shaft_rpm_max / 60)
            shaft_hz = math.sqrt(shaft_span.low_hz * shaft_span.high_hz)
        machine = cls(shaft_hz, (), shaft_span, parameters.other_orders or (), parameters.mains_hz)
        if parameters.fault_hz is not None:
            machine = replace(machine, candidates=(Candidate("specified", parameters.fault_hz),))
        elif orders := described_orders(parameters):
            if shaft_hz is None:
                raise ParameterError(
                    "The bearing's orders or geometry give fault frequencies only together with "
                    "the shaft speed. Add `shaft_rpm`, or give `fault_hz` instead."
                )
            orders, warnings = corrected(orders, shaft_hz)
            outer_turns = parameters.rotating_ring == "outer"
            candidates = _candidates(orders.completed(), shaft_hz, outer_turns=outer_turns)
            machine = replace(machine, candidates=candidates, warnings=tuple(warnings))
        if machine.other_orders and shaft_hz is None:
            raise ParameterError(
                "`other_orders` are multiples of the shaft's speed. Add `shaft_rpm`."
            )
        return machine

    def at_speed(self, shaft_hz: float) -> Self:
        """The same machine, with its shaft known to turn at `shaft_hz`."""
        factor = shaft_hz / (self.shaft_hz or shaft_hz)
        candidates = tuple(each.faster_by(factor) for each in self.candidates)
        return replace(self, shaft_hz=shaft_hz, candidates=candidates, shaft_span=None)

    @property
    def stopped(self) -> bool:
        return self.shaft_hz == 0

    @property
    def striking(self) -> tuple[Candidate, ...]:
        """The candidates without the cage, unless it is the only one.

        The cage is ten times slower than the rest, and modulates them. It would call for far
        longer recordings, and its few bins would win ENVSI from any other fault.
        """
        return tuple(each for each in self.candidates if each.fault != "cage") or self.candidates


def _candidates(orders: Orders, shaft_hz: float, *, outer_turns: bool) -> tuple[Candidate, ...]:
    """One for each known order. A fault on the ring that turns passes through the load zone."""
    cage = orders.ftf
    if cage and outer_turns:
        # Tables give the cage's order for a turning inner ring, which is under a half.
        cage = max(cage, 1 - cage)
    table: list[tuple[Fault, float | None, float | None]] = [
        ("outer_race", orders.bpfo, shaft_hz if outer_turns else None),
        ("inner_race", orders.bpfi, None if outer_turns else shaft_hz),
        # A spall on a rolling element strikes both races in each turn.
        ("rolling_element", orders.bsf and 2 * orders.bsf, cage and cage * shaft_hz),
        ("cage", cage, None),
    ]
    return tuple(
        Candidate(fault, order * shaft_hz, modulation_hz)
        for fault, order, modulation_hz in table
        if order
    )
