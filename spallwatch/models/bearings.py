"""The plant's bearing table, as the API serves it and the client reads it."""

from typing import Any

from pydantic import AwareDatetime

from spallwatch.models.base import Model
from spallwatch.models.parameters import GEOMETRY, ORDERS

# The parameters that an entry of the table stands for.
BEARING_PARAMETERS = (*ORDERS, *GEOMETRY)
LONGEST_NAME = 128


class Bearing(Model):
    """A type of bearing, described by its orders or by its geometry."""

    name: str
    """As it was last written. `bearing=` finds it in any letter case."""
    bpfo_order: float | None = None
    bpfi_order: float | None = None
    bsf_order: float | None = None
    ftf_order: float | None = None
    rolling_elements: int | None = None
    element_diameter: float | None = None
    pitch_diameter: float | None = None
    contact_angle_deg: float | None = None
    note: str | None = None
    """The plant's own text, such as the maker and the source of the figures."""
    warnings: list[str] = []
    """What looks like a slip in the figures, such as swapped orders. Its jobs warn of it too."""
    updated_at: AwareDatetime

    @property
    def parameters(self) -> dict[str, Any]:
        """The orders or the geometry, as a job takes them."""
        return self.model_dump(include=set(BEARING_PARAMETERS), exclude_none=True)
