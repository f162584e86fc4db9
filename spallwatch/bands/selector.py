"""A band selector: the amplitude response of a filter."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from spallwatch.arrays import FloatArray

HALF_POWER = 0.5**0.5


@dataclass(frozen=True)
class Selector:
    """A zero-phase filter, given by its gain at rising frequencies and linear between them."""

    name: str
    frequency_hz: FloatArray
    gain: FloatArray

    @classmethod
    def from_scores(cls, name: str, frequency_hz: FloatArray, scores: FloatArray) -> Self:
        """Scale each bin's score to a peak of 1. Negative scores pass nothing.

        Scores that favour no bin at all give a filter that passes everything.
        """
        gain = np.clip(np.nan_to_num(np.asarray(scores, dtype=np.float64)), 0, None)
        peak = gain.max()
        return cls(name, frequency_hz, gain / peak if peak > 0 else np.ones_like(gain))

    def gain_at(self, frequency_hz: FloatArray) -> FloatArray:
        """The gain at any frequencies; zero outside the selector's own."""
        return np.interp(frequency_hz, self.frequency_hz, self.gain, left=0, right=0)

    def half_power_band(self) -> tuple[float, float]:
        """The unbroken span around the peak, in Hz, in which at least half the power passes."""
        return self._half_power_band

    @cached_property
    def _half_power_band(self) -> tuple[float, float]:
        peak = int(np.argmax(self.gain))
        low_hz, high_hz = self._edge(slice(peak, None, -1)), self._edge(slice(peak, None))
        return round(low_hz, 2), round(high_hz, 2)

    def _edge(self, outward: slice) -> float:
        gain, frequency_hz = self.gain[outward], self.frequency_hz[outward]
        level = HALF_POWER * gain[0]
        if not (gain < level).any():
            return float(frequency_hz[-1])
        outside = int(np.argmax(gain < level))
        crossing = [outside, outside - 1]
        return float(np.interp(level, gain[crossing], frequency_hz[crossing]))
