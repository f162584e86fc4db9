"""A bearing's characteristic orders: from its geometry, or as given and checked by each other.

With n elements of diameter d on a pitch diameter D, a contact angle phi, and r = (d / D) cos phi:
BPFO = n (1 - r) / 2, BPFI = n (1 + r) / 2, BSF = (1 - r^2) D / 2d and FTF = (1 - r) / 2.
"""

import math
from dataclasses import astuple, dataclass, replace
from typing import Self

from spallwatch.errors import ParameterError
from spallwatch.models.parameters import Parameters
from spallwatch.thresholds.verdict import RACE_ORDERS

# BPFI - BPFO is n r, and a row's elements must fit around its pitch circle, so n r < pi. Some
# tables count both rows of a double-row bearing.
_WIDEST_RACE_GAP = 2 * math.pi
# Twice the spin, over the spin that the other orders imply, at contact angles from 40 to 0 degrees.
_DOUBLED_SPIN = (1.5, 2.15)
# Under this r the bearing is a thrust bearing, whose race orders say nothing of the spin.
_SMALLEST_RATIO = 0.02


@dataclass(frozen=True)
class Orders:
    """A bearing's frequencies, as multiples of the shaft's. `bsf` is the spin itself."""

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

    def completed(self) -> Self:
        """With the cage and the spin that the two race orders imply, where they are not given."""
        if not (self.bpfo and self.bpfi):
            return self
        cage = self.bpfo / (self.bpfo + self.bpfi)
        return replace(self, bsf=self.bsf or self.implied_spin(), ftf=self.ftf or cage)

    def implied_spin(self) -> float | None:
        """BSF as the other orders give it for a contact angle of 0. An angle only lowers it."""
        if self.bpfo and self.bpfi:
            ratio = (self.bpfi - self.bpfo) / (self.bpfi + self.bpfo)
        else:
            ratio = abs(1 - 2 * self.ftf) if self.ftf else 0
        return (1 - ratio**2) / (2 * ratio) if _SMALLEST_RATIO < ratio < 1 else None

    @property
    def possible(self) -> bool:
        """Whether any bearing could have these orders."""
        gap = abs(self.bpfi - self.bpfo) if self.bpfi and self.bpfo else 0
        return gap < _WIDEST_RACE_GAP and (self.ftf or 0) < 1

    def divided_by(self, divisor: float) -> Self:
        return type(self)(*(order and order / divisor for order in astuple(self)))


def described_orders(parameters: Parameters) -> Orders | None:
    """The orders as given, or from the geometry; None if the bearing is not described.

    Raises:
        ParameterError: if the geometry is incomplete or impossible.
    """
    given = Orders(
        parameters.bpfo_order, parameters.bpfi_order, parameters.bsf_order, parameters.ftf_order
    )
    if any(astuple(given)):
        return given
    elements, angle = parameters.rolling_elements, parameters.contact_angle_deg
    element, pitch = parameters.element_diameter, parameters.pitch_diameter
    if elements is None or element is None or pitch is None:
        needed = ("rolling_elements", "element_diameter", "pitch_diameter")
        missing = [f"`{name}`" for name in needed if getattr(parameters, name) is None]
        if len(missing) == len(needed) and angle is None:
            return None
        raise ParameterError(f"The bearing's geometry is incomplete. Add {' and '.join(missing)}.")
    if not 1e-4 < element / pitch < 1:
        raise ParameterError(
            f"An `element_diameter` of {element:g} does not fit a `pitch_diameter` of {pitch:g}. "
            "Give both in the same unit; the element is the smaller."
        )
    return Orders.from_geometry(elements, element, pitch, angle or 0)


def corrected(orders: Orders, shaft_hz: float) -> tuple[Orders, list[str]]:
    """Undo the common slips in copying orders from a table, with a warning for each."""
    orders, warnings = _as_orders(orders, shaft_hz)
    if orders.bpfo and orders.bpfi and orders.bpfo > orders.bpfi:
        warnings.append(
            f"`bpfo_order` ({orders.bpfo:.4g}) cannot exceed `bpfi_order` ({orders.bpfi:.4g}), so "
            "the two were taken as swapped. Correct them."
        )
        orders = replace(orders, bpfo=orders.bpfi, bpfi=orders.bpfo)
    spin = orders.implied_spin()
    if orders.bsf and spin and _DOUBLED_SPIN[0] < orders.bsf / spin < _DOUBLED_SPIN[1]:
        warnings.append(
            f"`bsf_order` ({orders.bsf:.4g}) is about twice the spin that the other orders imply "
            f"({spin:.4g}), as many makers list it, so half of it was used. Give the spin itself."
        )
        orders = replace(orders, bsf=orders.bsf / 2)
    return orders, warnings


def _as_orders(given: Orders, shaft_hz: float) -> tuple[Orders, list[str]]:
    """Tables also list a bearing's frequencies in Hz or in cycles a minute, for one speed."""

    def fastest(orders: Orders) -> float:
        return max(orders.bpfo or 0, orders.bpfi or 0, 2 * (orders.bsf or 0))

    if given.possible and fastest(given) <= RACE_ORDERS[1]:
        return given, []
    cure = "An order is a frequency divided by the shaft's."
    for unit, divisor in (("Hz", shaft_hz), ("CPM", 60 * shaft_hz)):
        orders = given.divided_by(max(divisor, 1))
        if not (orders.possible and RACE_ORDERS[0] <= fastest(orders) <= RACE_ORDERS[1]):
            continue
        if not given.possible:
            taken = f"so they were taken for frequencies in {unit}"
            return orders, [f"No bearing has the given orders, {taken}. {cure}"]
        # A slewing ring has such orders too, but turns far slower than a few times a second.
        if shaft_hz > 1:
            return given, [f"The orders are so high that they may be in {unit}. {cure}"]
    return given, [] if given.possible else [f"No bearing has the given orders. {cure}"]
