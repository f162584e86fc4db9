"""The shaft's speed during a recording."""

from typing import Literal

from spallwatch.models.base import Model

SpeedSource = Literal["tachometer", "signal"]


class Speed(Model):
    """What a tachometer, or the recording itself, shows of the shaft's speed."""

    measured_rpm: float | None = None
    """The mean speed, where it could be measured. Frequencies in the result are at this speed."""
    wander_percent: float | None = None
    """Half the range of the speed, where the recording was order-tracked."""
    source: SpeedSource | None = None
    """What showed the speed: a tachometer's pulses or rpm channel, or the vibration signal."""
    rival_rpm: list[float] = []
    """Other speeds between `shaft_rpm_min` and `shaft_rpm_max` that fit the signal as well."""
    followed: bool = True
    """False if the speed changed in a way that could not be followed."""
    time_s: list[float] = []
    """The moments at which `relative` is given; empty unless the recording was order-tracked."""
    relative: list[float] = []
    """The speed at each of `time_s`, over its mean. Times `measured_rpm`, it is in rpm."""
