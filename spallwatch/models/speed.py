"""The shaft's speed during a recording."""

from spallwatch.models.base import Model


class Speed(Model):
    """What the recording itself shows of the shaft's speed."""

    measured_rpm: float | None = None
    """From the shaft's own lines, where they show."""
    wander_percent: float | None = None
    """Half the range of the speed, where it wandered and was followed."""
