"""Bearing kinematics: at which frequency each element's fault would strike."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from spallwatch.errors import ParameterError
from spallwatch.models.evidence import Fault
from spallwatch.models.parameters import GEOMETRY, ORDERS, Parameters

# A comb cannot be told from noise in fewer periods than this.
FEWEST_PERIODS = 10
# A bearing's races and elements strike between these multiples of the shaft's frequency, and its
# cage turns between these.
STRIKING_ORDERS = (1.5, 40.0)
CAGE_ORDERS = (0.3, 0.6)
# With no shaft speed to go by, the search covers the bearings of shafts up to about 3600 rpm.
BLIND_SPAN_HZ = (0.5, 650.0)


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


@dataclass(frozen=True)
class Orders:
    """A bearing's characteristic frequencies, as multiples of the shaft's."""

    bpfo: float | None
    bpfi: float | None
    bsf: float | None
    ftf: float | None

    @classmethod
    def from_geometry(
        cls, elements: int, element_diameter: float, pitch_diameter: float, contact_angle_deg: float
    ) -> Self:
        """The orders for a turning inner ring and a fixed outer one, without slip."""
        size = element_diameter / pitch_diameter
        ratio = size * math.cos(math.radians(contact_angle_deg))
        cage = (1 - ratio) / 2
        return cls(
            bpfo=elements * cage,
            bpfi=elements * (1 - cage),
            bsf=(1 - ratio**2) / (2 * size),
            ftf=cage,
        )

    def cage(self) -> float | None:
        """The cage order, which the two ball-pass orders imply when it is not given."""
        if self.ftf is None and self.bpfo and self.bpfi:
            return self.bpfo / (self.bpfo + self.bpfi)
        return self.ftf

    def candidates(self, shaft_hz: float) -> tuple[Candidate, ...]:
        """One candidate for each known order."""
        cage = self.cage()
        table: list[tuple[Fault, float | None, float | None]] = [
            ("outer_race", self.bpfo, None),
            ("inner_race", self.bpfi, shaft_hz),
            # A spall on a rolling element strikes both races in each turn.
            ("rolling_element", self.bsf and 2 * self.bsf, cage and cage * shaft_hz),
            ("cage", self.ftf, None),
        ]
        return tuple(
            Candidate(fault, order * shaft_hz, modulation_hz)
            for fault, order, modulation_hz in table
            if order
        )


@dataclass(frozen=True)
class Machine:
    """What the caller knows of the machine. With no candidates, the search is blind."""

    shaft_hz: float | None
    candidates: tuple[Candidate, ...]

    @classmethod
    def from_parameters(cls, parameters: Parameters) -> Self:
        """Raises ParameterError for a bearing that is impossible or only half described."""
        shaft_hz = None if parameters.shaft_rpm is None else parameters.shaft_rpm / 60
        if parameters.fault_hz is not None:
            return cls(shaft_hz, (Candidate("specified", parameters.fault_hz),))
        orders = _orders(parameters)
        if orders is None:
            return cls(shaft_hz, ())
        if shaft_hz is None:
            raise ParameterError(
                "The bearing's orders or geometry give fault frequencies only together with the "
                "shaft speed. Add `shaft_rpm`, or give `fault_hz` instead."
            )
        return cls(shaft_hz, orders.candidates(shaft_hz))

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

    def blind_span(self, duration_s: float, orders: tuple[float, float] = STRIKING_ORDERS) -> Span:
        """Where an unknown bearing on this shaft could strike often enough to be seen."""
        low_hz, high_hz = (
            [each * self.shaft_hz for each in orders] if self.shaft_hz else BLIND_SPAN_HZ
        )
        return Span(max(low_hz, FEWEST_PERIODS / duration_s), high_hz)

    def mistakes_fault_for_shaft(self, measured_hz: float) -> bool:
        """Whether lines that were taken for the shaft's fit a fault's frequency far better."""
        doubt_hz = abs(measured_hz - (self.shaft_hz or 0))
        return any(
            abs(each.hz / order - measured_hz) < doubt_hz / 2
            for each in self.candidates
            for order in (1, 2)
        )


def _orders(parameters: Parameters) -> Orders | None:
    if any(orders := [getattr(parameters, name) for name in ORDERS]):
        return Orders(*orders)
    if all(getattr(parameters, name) is None for name in GEOMETRY):
        return None
    elements = parameters.rolling_elements
    element, pitch = parameters.element_diameter, parameters.pitch_diameter
    if elements is None or element is None or pitch is None:
        missing = [f"`{name}`" for name in GEOMETRY[:3] if getattr(parameters, name) is None]
        raise ParameterError(f"The bearing's geometry is incomplete. Add {' and '.join(missing)}.")
    if not 1e-4 < element / pitch < 1:
        raise ParameterError(
            f"An `element_diameter` of {element:g} does not fit a `pitch_diameter` of {pitch:g}. "
            "Give both in the same unit; the element is the smaller."
        )
    return Orders.from_geometry(elements, element, pitch, parameters.contact_angle_deg or 0)
