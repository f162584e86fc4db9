"""A bank of overlapping bands, and the whitening that lets each band be heard on its own terms."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from spallwatch.arrays import FloatArray, IntArray
from spallwatch.bands.selector import Selector
from spallwatch.envelope.comb import SHORTEST_COMB
from spallwatch.envelope.spectrum import SignalSpectrum

BANK = "bank"

# A struck housing rings for about a millisecond, so its resonances are hundreds of hertz wide.
NARROWEST_BAND_HZ = 600.0
_WIDEST_BAND_HZ = 8000.0
# Higher resonances are wider: no band's lower edge is more than this many widths from 0 Hz.
_HIGHEST_BAND = 16
# Whitening levels blocks this wide, so that the beats between loud tones cannot pass for a fault.
WHITENING_HZ = 10.0
# A block may keep this many times the power of the median of its neighbours: little, to level
# the tones, or much, to keep them.
TONES_LEVELLED, TONES_KEPT = 1.5, 100.0
_NEIGHBOURS = 15
# Fewer bins than this would give a block a random gain.
_WHITENING_BINS = 16
# Where a filter has emptied the spectrum only rounding is left, which has periods of its own.
# Noise 100 dB under the mean power covers it.
_WHITENING_FLOOR = 1e-10

_ARCH_POSITIONS = np.linspace(0, 1, 13)
_ARCH = np.sin(np.pi * _ARCH_POSITIONS).round(6)


def filter_bank(top_hz: float) -> list[Selector]:
    """Sine-shaped bands over 0 to `top_hz`, in widths that halve, crossing at half power."""
    bands = []
    # One band over everything dilutes any resonance, and is needed only for its reach.
    count = 1 if top_hz < _WIDEST_BAND_HZ else 2
    while count <= 4 or top_hz / count >= NARROWEST_BAND_HZ:
        width_hz = top_hz / count
        bands += [
            Selector(BANK, (step / 2 + _ARCH_POSITIONS) * width_hz, _ARCH)
            for step in range(2 * min(count, _HIGHEST_BAND) - 1)
        ]
        count *= 2
    return bands


@dataclass(frozen=True)
class Colour:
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
            noise = np.random.default_rng(0).standard_normal(2 * values.size, np.float32)
            noise *= np.sqrt(floor / 2)
            spectrum = replace(spectrum, values=values + noise.view(np.complex64))
        power += floor
        return cls(spectrum, sizes, power, ndimage.median_filter(power, _NEIGHBOURS, mode="mirror"))

    @property
    def tonal(self) -> bool:
        """Whether levelling would take much from as many tones as it takes to make a comb."""
        return int((self.power > 2 * TONES_LEVELLED * self.smooth).sum()) >= SHORTEST_COMB

    def whitened(self, headroom: float) -> SignalSpectrum:
        """The spectrum made level, so that a loud part of a band does not drown a quiet one."""
        gain = 1 / np.sqrt(np.maximum(self.power / headroom, self.smooth))
        values = self.spectrum.values * np.repeat(gain.astype(np.float32), self.sizes)
        return replace(self.spectrum, values=values)
