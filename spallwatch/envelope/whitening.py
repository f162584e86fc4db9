"""Whitening: level a spectrum, so that a loud part of a band cannot drown a quiet one."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from scipy import ndimage

from spallwatch.arrays import ComplexArray, FloatArray, IntArray
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.thresholds.verdict import (
    SHORTEST_COMB,
    TONES_LEVELLED,
    WHITENING_HZ,
    WHITENING_NEIGHBOURS,
)

# Fewer bins than this would give a block a random gain.
_WHITENING_BINS = 16
# Where a filter has emptied the spectrum only rounding is left, which has periods of its own.
# Noise 100 dB under the mean power covers it.
_WHITENING_FLOOR = 1e-10
# Every filter has faint echoes, which would be all there is to see beside one knock in silence.
# Noise 30 dB under the whitened signal covers them.
_MASK = 1e-3
# Making that noise takes longer than whitening, so enough for most recordings is kept.
_KEPT_NORMALS = 2**20


@dataclass(frozen=True)
class Whitener:
    """How a spectrum's power is spread: block by block, and smoothed so that tones drop out."""

    spectrum: SignalSpectrum
    sizes: IntArray
    power: FloatArray
    smooth: FloatArray

    @classmethod
    def of(cls, spectrum: SignalSpectrum) -> Self:
        values = spectrum.values
        size = max(_WHITENING_BINS, round(WHITENING_HZ / spectrum.resolution_hz))
        starts = np.arange(0, max(1, values.size - size + 1), size)
        sizes = np.diff(starts, append=values.size)
        power = np.add.reduceat(np.square(values.real) + np.square(values.imag), starts) / sizes
        floor = _WHITENING_FLOOR * power.mean() + np.finfo(np.float32).tiny
        if power.min() < 100 * floor:
            spectrum = replace(spectrum, values=values + _noise(values.size, floor))
        power += floor
        return cls(
            spectrum,
            sizes,
            power,
            ndimage.median_filter(power, WHITENING_NEIGHBOURS, mode="mirror"),
        )

    @property
    def tonal(self) -> bool:
        """Whether levelling would take much from as many tones as it takes to make a comb."""
        return int((self.power > 2 * TONES_LEVELLED * self.smooth).sum()) >= SHORTEST_COMB

    def whitened(self, headroom: float) -> SignalSpectrum:
        """The spectrum made level, so that a loud part of a band does not drown a quiet one."""
        # A gain that went in even steps would echo a lone transient at even times, as a comb.
        centres = np.cumsum(self.sizes) - (self.sizes + 1) / 2
        gain = np.interp(np.arange(self.spectrum.values.size), centres, self.smooth**-0.5)
        gain *= np.repeat(np.sqrt(np.minimum(1, headroom * self.smooth / self.power)), self.sizes)
        values = self.spectrum.values * gain.astype(np.float32)
        return replace(self.spectrum, values=values + _noise(values.size, _MASK))


def _noise(bins: int, power: float) -> ComplexArray:
    """The spectrum of a white noise, the same each time."""
    parts = _kept_normals() if 2 * bins <= _KEPT_NORMALS else _normals(2 * bins)
    return (parts[: 2 * bins] * np.float32(np.sqrt(power / 2))).view(np.complex64)


def _normals(count: int) -> FloatArray:
    return np.random.default_rng(0).standard_normal(count, np.float32)


@cache
def _kept_normals() -> FloatArray:
    return _normals(_KEPT_NORMALS)
