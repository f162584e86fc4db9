"""How parameters bear on each other: which are alternatives, and which contradict.

These rules take the given values by name. They pass half a description, such as a point's
`iso_group` without its `iso_support`, because a job may complete it; `diagnosis.plan` asks for the
rest.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

ORDERS = ("bpfo_order", "bpfi_order", "bsf_order", "ftf_order")
GEOMETRY = ("rolling_elements", "element_diameter", "pitch_diameter", "contact_angle_deg")
SPEED_RANGE = ("shaft_rpm_min", "shaft_rpm_max")
ISO_CLASS = ("iso_group", "iso_support")
ALL_CHANNELS = "all"

# What can be said in several ways: the error for two at once, and each way's names.
_ALTERNATIVES = {
    "say where a fault would show. Give `fault_hz`, or the orders, or the geometry, or `bearing`": (
        ("fault_hz",),
        ORDERS,
        GEOMETRY,
        ("bearing",),
    ),
    "give the speed. Give `shaft_rpm`, or its range, or `tacho_channel`, or `rpm_channel`": (
        ("shaft_rpm",),
        SPEED_RANGE,
        ("tacho_channel", "pulses_per_revolution"),
        ("rpm_channel",),
    ),
    "choose what to analyse. Give one of them": (("channel",), ("channels",)),
    "set the vibration zones. Give the ISO group and support, or the plant's own limits": (
        ISO_CLASS,
        ("velocity_limits_mm_s",),
    ),
}
# A nominal speed may stand beside a measured one, which wins. A bearing's name stays beside the
# figures that the plant's table gave for it.
_COMPATIBLE = {
    *(("shaft_rpm", name) for name in ("tacho_channel", "pulses_per_revolution", "rpm_channel")),
    *((name, "bearing") for name in ORDERS + GEOMETRY),
}

Given = Mapping[str, Any]


def inherit(given: Given, defaults: Given) -> dict[str, Any]:
    """`given`, with the defaults that it neither overrides nor says in another way."""
    replaced: set[str] = set(ORDERS + GEOMETRY if "bearing" in given else ())
    for ways in _ALTERNATIVES.values():
        unused = [names for names in ways if given.keys().isdisjoint(names)]
        if len(unused) < len(ways):
            replaced.update(*unused)
    return {name: value for name, value in defaults.items() if name not in replaced} | dict(given)


def check_combination(given: Given) -> None:
    """Raise ValueError, with a sentence for the caller, if the values contradict each other."""
    for conflict, ways in _ALTERNATIVES.items():
        used = [present[0] for names in ways if (present := [n for n in names if n in given])]
        for pair in combinations(used, 2):
            if pair not in _COMPATIBLE:
                raise ValueError(f"`{pair[0]}` and `{pair[1]}` both {conflict}")
    lowest, highest = (given.get(name) for name in SPEED_RANGE)
    if lowest and highest and lowest >= highest:
        raise ValueError(
            f"`shaft_rpm_min` ({lowest:g}) is not under `shaft_rpm_max` ({highest:g}). "
            "Give the lower speed first, or `shaft_rpm` for a known one"
        )
    analysed = [str(each) for each in given.get("channels") or [given.get("channel", "")]]
    for name in ("tacho_channel", "rpm_channel"):
        if name in given and str(given[name]) in analysed:
            raise ValueError(
                f"`{name}` names a channel that is also to be analysed as vibration. "
                "Leave it out of `channel` and `channels`"
            )
