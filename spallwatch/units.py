"""Units of vibration, in the spellings that files and people use."""

STANDARD_GRAVITY_MM_S2 = 9806.65

_MM_S2 = {
    "g": STANDARD_GRAVITY_MM_S2,
    "gs": STANDARD_GRAVITY_MM_S2,
    "gn": STANDARD_GRAVITY_MM_S2,
    "mg": STANDARD_GRAVITY_MM_S2 / 1000,
    "m/s2": 1000.0,
    "ms-2": 1000.0,
    "cm/s2": 10.0,
    "mm/s2": 1.0,
    "in/s2": 25.4,
    "ft/s2": 304.8,
}
_MM_S = {"m/s": 1000.0, "cm/s": 10.0, "mm/s": 1.0, "in/s": 25.4, "ips": 25.4}
_VOLTS = {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3}
_MM = {"mm": 1.0, "um": 1e-3, "µm": 1e-3, "μm": 1e-3, "mil": 0.0254, "mils": 0.0254}
_COUNTS = {"count": 1.0, "counts": 1.0, "lsb": 1.0}
_SPELLINGS = str.maketrans({"²": "2", "⁻": "-", **dict.fromkeys(" ^*·'")})


def mm_s2_per_unit(unit: str | None) -> float | None:
    """The size of an acceleration's unit in mm/s², or None if `unit` is something else."""
    return _MM_S2.get(_plain(unit))


def mm_s_per_unit(unit: str | None) -> float | None:
    """The size of a velocity's unit in mm/s, or None if `unit` is something else."""
    return _MM_S.get(_plain(unit))


def units_differ(one: str | None, other: str | None) -> bool:
    """Whether both are known units, and not two spellings of one."""
    meanings = [
        (quantity, sizes[spelling])
        for spelling in (_plain(one), _plain(other))
        for quantity, sizes in enumerate((_MM_S2, _MM_S, _MM, _VOLTS, _COUNTS))
        if spelling in sizes
    ]
    return len(set(meanings)) == 2


def _plain(unit: str | None) -> str:
    spelling = (unit or "").lower().translate(_SPELLINGS)
    return spelling.replace("sec", "s").replace("/s/s", "/s2")
