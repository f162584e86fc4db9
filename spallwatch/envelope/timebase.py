"""The shaft's angle as the clock, so that a wandering speed leaves its lines sharp."""

from dataclasses import dataclass

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.bands.lanes import kernel


@dataclass(frozen=True)
class Timebase:
    """When the shaft reached each of evenly spaced angles, as fractions of the recording."""

    times: FloatArray

    def wander(self) -> float:
        """Half the range of the speed, over its mean."""
        speed = 1 / (np.diff(self.times) * (self.times.size - 1))
        slowest, fastest = np.quantile(speed, [0.02, 0.98])
        return float(fastest - slowest) / 2

    def resample(self, series: FloatArray) -> FloatArray:
        """`series` at even steps of angle. Frequencies come out as their mean over the recording."""
        return _resample(series, self.times)


@kernel
def _resample(series: FloatArray, times: FloatArray) -> FloatArray:
    resampled = np.empty_like(series)
    knots_per_sample = (times.size - 1) / series.size
    for index in range(series.size):
        angle = index * knots_per_sample
        knot = int(angle)
        time = (times[knot] + (angle - knot) * (times[knot + 1] - times[knot])) * series.size
        before = min(int(time), series.size - 2)
        resampled[index] = series[before] + (time - before) * (series[before + 1] - series[before])
    return resampled
