"""Vibration zones A to D, from the velocity RMS."""

from bisect import bisect_left
from typing import get_args

from spallwatch.models.parameters import Parameters
from spallwatch.models.result import Zone

# The A/B, B/C and C/D limits of ISO 20816-3 in mm/s, by machine group and support. They are taken
# from several secondary sources that agree, not from the standard itself.
_ISO_20816_3: dict[tuple[int | None, str | None], tuple[float, ...]] = {
    (1, "rigid"): (2.3, 4.5, 7.1),
    (1, "flexible"): (3.5, 7.1, 11.0),
    (2, "rigid"): (1.4, 2.8, 4.5),
    (2, "flexible"): (2.3, 4.5, 7.1),
}
_ZONES: tuple[Zone, ...] = get_args(Zone)


def zone_limits(parameters: Parameters) -> tuple[float, ...] | None:
    """The three limits between the zones in mm/s, or None if `parameters` give none."""
    iso_limits = _ISO_20816_3.get((parameters.iso_group, parameters.iso_support))
    return parameters.velocity_limits_mm_s or iso_limits


def zone_of(velocity_rms_mm_s: float | None, parameters: Parameters) -> Zone | None:
    """The zone of a velocity RMS. A value on a limit lies in the lower zone."""
    limits = zone_limits(parameters)
    if velocity_rms_mm_s is None or limits is None:
        return None
    return _ZONES[bisect_left(limits, velocity_rms_mm_s)]
