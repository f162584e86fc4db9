"""What a tachometer, or the signal itself, showed of the shaft's speed."""

from dataclasses import dataclass

import numpy as np

from spallwatch.models.speed import Speed, SpeedSource
from spallwatch.speed.order_tracking import SpeedProfile


@dataclass(frozen=True)
class SpeedEstimate:
    """The speed at which the envelope spectra were taken. The default is steady, as given.

    Attributes:
        source: What gave `shaft_hz` or `profile`.
        shaft_hz: The mean speed, if it replaces the given one.
        shown: False if nothing shows the speed in a range, and `shaft_hz` is only the likeliest.
        rivals_hz: Other mean speeds in the given range that fit the signal as well.
        profile: Set if the spectra are order-tracked. Its turns are the shaft's only if a
            tachometer gave them; otherwise they are the cycles of the comb that was followed.
        log_trials: The natural logarithm of the factor by which the freedom to choose a speed or
            a path multiplies the trials of any search in these spectra.
        lost: The speed changed in a way that could not be followed.
    """

    source: SpeedSource | None = None
    shaft_hz: float | None = None
    shown: bool = True
    rivals_hz: tuple[float, ...] = ()
    profile: SpeedProfile | None = None
    log_trials: float = 0.0
    lost: bool = False

    def reported(self, measured_hz: float | None) -> Speed:
        """The result's model, given the mean speed that the shaft's own lines show, if they do."""
        mean_hz = self.shaft_hz if self.source == "tachometer" else measured_hz or self.shaft_hz
        if not self.shown:
            mean_hz = measured_hz
        speed = Speed(
            measured_rpm=mean_hz and round(60 * mean_hz, 2),
            source=self.source or ("signal" if mean_hz else None),
            rival_rpm=[round(60 * hz, 2) for hz in self.rivals_hz],
            followed=not self.lost,
        )
        if self.profile is None:
            return speed
        relative = self.profile.relative_speed()
        step_s = self.profile.duration_s / relative.size
        curves = {
            "wander_percent": round(100 * self.profile.wander(), 2),
            "time_s": ((np.arange(relative.size) + 0.5) * step_s).round(6).tolist(),
            "relative": relative.round(5).tolist(),
        }
        return speed.model_copy(update=curves)
