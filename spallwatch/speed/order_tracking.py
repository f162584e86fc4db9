"""Computed order tracking: resample by the shaft's angle, so that its lines stay sharp."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.jit import kernel

_PARTS = 100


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

    def relative_speed(self) -> FloatArray:
        """The speed over its mean, in each of a hundred equal parts of the recording."""
        edges_s = np.linspace(0, self.duration_s, _PARTS + 1)
        turns = np.interp(edges_s, self.time_s, self.turns)
        return np.asarray(np.diff(turns) * (_PARTS / self.turns[-1]))

    def wander(self) -> float:
        """Half the range of the speed, over its mean."""
        slowest, fastest = np.quantile(self.relative_speed(), [0.02, 0.98])
        return float(fastest - slowest) / 2

    def until(self, end_s: float) -> Self:
        """The profile of the recording's first `end_s` seconds."""
        time_s = np.append(self.time_s[self.time_s < end_s], end_s)
        return type(self)(time_s, np.interp(time_s, self.time_s, self.turns))

    def then(self, correction: "SpeedProfile") -> Self:
        """This profile, refined by one that was found in signals already resampled along it."""
        angle = correction.time_s * (self.turns[-1] / correction.duration_s)
        time_s = np.union1d(self.time_s, np.interp(angle, self.turns, self.time_s))
        turns = np.interp(np.interp(time_s, self.time_s, self.turns), angle, correction.turns)
        return type(self)(time_s, turns)

    def resample(self, rows: FloatArray) -> FloatArray:
        """Each row, which spans the profile, at as many even steps of angle.

        A frequency that keeps time with the shaft comes out at its value for the mean speed.
        """
        return _resample(rows, self.time_s / self.time_s[-1], self.turns / self.turns[-1])


@kernel
def _resample(rows: FloatArray, times: FloatArray, angles: FloatArray) -> FloatArray:
    """Cubic (Catmull-Rom) interpolation: a straight line would dull the upper harmonics."""
    resampled = np.empty_like(rows)
    count, length = rows.shape
    knot = 0
    for index in range(length):
        angle = index / length
        while angles[knot + 1] <= angle:
            knot += 1
        along = (angle - angles[knot]) / (angles[knot + 1] - angles[knot])
        time = (times[knot] + along * (times[knot + 1] - times[knot])) * length
        at = max(1, min(int(time), length - 3))
        u = max(0.0, min(time - at, 1.0))
        for row in range(count):
            a, b, c, d = rows[row, at - 1], rows[row, at], rows[row, at + 1], rows[row, at + 2]
            bend = 2 * a - 5 * b + 4 * c - d + u * (3 * (b - c) + d - a)
            resampled[row, index] = b + u * (c - a + u * bend) / 2
    return resampled
