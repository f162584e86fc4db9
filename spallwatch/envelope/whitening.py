"""A bank of overlapping bands, and the whitening that lets each band be heard on its own terms."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from scipy import ndimage

from spallwatch.arrays import ComplexArray, FloatArray, IntArray
from spallwatch.bands.selector import Selector
from spallwatch.envelope.harmonics import SHORTEST_COMB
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
# Every filter has faint echoes, which would be all there is to hear beside one knock in silence.
# Noise 30 dB under the whitened signal covers them.
_MASK = 1e-3
# Making that noise takes longer than whitening, so enough for most recordings is kept.
_KEPT_NORMALS = 2**20
# The STFT's window leaks over this many bins, so nothing narrower in a selector is real.
_RIPPLE_BINS = 8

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


def without_ripple(selector: Selector) -> Selector:
    """`selector`, smoothed over the width of a resonance if it has a gain for every STFT bin.

    Where a spectrum is steep or empty the bins hold only leakage, and a selector comes out as a
    zigzag. Through evenly spaced teeth, even noise has a comb in its envelope.
    """
    if selector.name == BANK or selector.gain.size < 4 * _RIPPLE_BINS:
        return selector
    bins = max(_RIPPLE_BINS, round(NARROWEST_BAND_HZ / np.diff(selector.frequency_hz).mean()))
    window = np.hanning(min(bins, selector.gain.size // 4) | 1)
    power = ndimage.convolve1d(np.square(selector.gain), window / window.sum(), mode="mirror")
    return replace(selector, gain=np.sqrt(power))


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
        return cls(spectrum, sizes, power, ndimage.median_filter(power, _NEIGHBOURS, mode="mirror"))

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
