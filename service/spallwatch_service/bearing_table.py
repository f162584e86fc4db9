"""What may enter the plant's bearing table, and what may leave it."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from spallwatch.diagnosis.kinematics import corrected, described_orders
from spallwatch.errors import ParameterError
from spallwatch.models.bearings import LONGEST_NAME, Bearing
from spallwatch.models.parameters import Parameters
from spallwatch.recordings.wording import count, listing
from spallwatch.store import Store
from spallwatch.store.bearings import folded
from spallwatch.store.points import Filter
from spallwatch_service.http.problems import ProblemError, quote

LONGEST_NOTE = 1024


def checked_name(name: str) -> str:
    """The name with single spaces, or ParameterError."""
    name = " ".join(name.split())
    if not (len(name) <= LONGEST_NAME and name.isprintable() and any(map(str.isalnum, name))):
        raise ParameterError(
            f"A bearing's `name` is up to {LONGEST_NAME} printable characters, "
            "with a letter or a digit among them."
        )
    return name


def checked_bearing(name: str, figures: Mapping[str, Any], note: str | None = None) -> Bearing:
    """An entry for the table, from its orders or its geometry.

    Raises:
        ParameterError: for a bad name or note, or a bearing that is impossible or half described.
    """
    if note and (len(note) > LONGEST_NOTE or note.encode(errors="replace").decode() != note):
        raise ParameterError(f"A `note` is up to {LONGEST_NOTE:,} characters of valid Unicode.")
    parameters = Parameters.parse(figures)
    if (orders := described_orders(parameters)) is None:
        raise ParameterError(
            "The bearing has no figures. Give its orders (`bpfo_order`, `bpfi_order`, `bsf_order`, "
            "`ftf_order`), or its geometry (`rolling_elements`, `element_diameter`, "
            "`pitch_diameter`, `contact_angle_deg`)."
        )
    return Bearing(
        name=checked_name(name),
        note=note or None,
        warnings=corrected(orders, shaft_hz=1)[1],
        updated_at=datetime.now(UTC),
        **parameters.given(),
    )


def require_unused(store: Store, bearing: Bearing) -> None:
    """Raise a 409 if a point names the bearing, since it could then take no recording."""
    users = [
        point.id
        for point in store.points.find(Filter())
        if folded(point.parameters.get("bearing", "")) == folded(bearing.name)
    ]
    if users:
        raise ProblemError(
            409,
            f"The bearing {quote(bearing.name)} is in use at {count(len(users), 'point')}: "
            f"{listing(users)}. Give them another `bearing` first, with PATCH /v1/points/{{id}} "
            "or an import. To correct its figures, PUT it again.",
            code="bad_request",
        )
