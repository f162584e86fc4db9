"""The shaft's angle as the clock, so that a wandering speed leaves its lines sharp."""

from dataclasses import dataclass

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.jit import kernel


@dataclass(frozen=True)
class Timebase:
    """When the shaft reached each of evenly spaced angles, as fractions of the recording."""

    times: FloatArray

    def wander(self) -> float:
        """Half the range of the speed, over its mean."""
        speed = 1 / (np.diff(self.times) * (self.times.size - 1))
        slowest, fastest = np.quantile(speed, [0.02, 0.98])
        return float(fastest - slowest) / 2

    def resample(self, rows: FloatArray) -> FloatArray:
        """Each row at even steps of angle. A frequency comes out as its mean over the recording."""
        return _resample(rows, self.times)


@kernel
def _resample(rows: FloatArray, times: FloatArray) -> FloatArray:
    resampled = np.empty_like(rows)
    count, length = rows.shape
    knots_per_sample = (times.size - 1) / length
    for index in range(length):
        angle = index * knots_per_sample
        knot = int(angle)
        time = (times[knot] + (angle - knot) * (times[knot + 1] - times[knot])) * length
        before = min(int(time), length - 2)
        for row in range(count):
            rise = rows[row, before + 1] - rows[row, before]
            resampled[row, index] = rows[row, before] + (time - before) * rise
    return resampled
