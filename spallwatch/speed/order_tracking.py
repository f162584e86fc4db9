"""Computed order tracking: resample by the shaft's angle, so that its lines stay sharp."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.jit import kernel


@dataclass(frozen=True)
class SpeedProfile:
    """How far the shaft has turned at each moment of a recording.

    Attributes:
        time_s: Rising from 0 to the recording's end, shape (knots,).
        turns: Rising from 0, shape (knots,). The speed is constant between two knots.
    """

    time_s: FloatArray
    turns: FloatArray

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1])

    @property
    def mean_hz(self) -> float:
        return float(self.turns[-1]) / self.duration_s

    def speed_hz(self, points: int) -> FloatArray:
        """The mean speed in each of `points` equal parts of the recording."""
        edges_s = np.linspace(0, self.duration_s, points + 1)
        return np.diff(np.interp(edges_s, self.time_s, self.turns)) * (points / self.duration_s)

    def wander(self) -> float:
        """Half the range of the speed, over its mean."""
        slowest, fastest = np.quantile(self.speed_hz(100), [0.02, 0.98])
        return float(fastest - slowest) / 2 / self.mean_hz

    def until(self, end_s: float) -> Self:
        """The profile of the recording's first `end_s` seconds."""
        time_s = np.append(self.time_s[self.time_s < end_s], end_s)
        return type(self)(time_s, np.interp(time_s, self.time_s, self.turns))

    def resample(self, rows: FloatArray) -> FloatArray:
        """Each row, which spans the profile, at as many even steps of angle.

        A frequency that keeps time with the shaft comes out at its value for the mean speed.
        """
        return _resample(rows, self.time_s / self.time_s[-1], self.turns / self.turns[-1])


@kernel
def _resample(rows: FloatArray, times: FloatArray, angles: FloatArray) -> FloatArray:
    resampled = np.empty_like(rows)
    count, length = rows.shape
    knot = 0
    for index in range(length):
        angle = index / length
        while angles[knot + 1] <= angle:
            knot += 1
        along = (angle - angles[knot]) / (angles[knot + 1] - angles[knot])
        time = (times[knot] + along * (times[knot + 1] - times[knot])) * length
        before = min(int(time), length - 2)
        for row in range(count):
            rise = rows[row, before + 1] - rows[row, before]
            resampled[row, index] = rows[row, before] + (time - before) * rise
    return resampled


Timebase = SpeedProfile
