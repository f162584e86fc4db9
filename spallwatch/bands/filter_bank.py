"""A bank of overlapping bands, which holds any resonance that the other selectors miss."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from spallwatch.bands.selector import Selector
from spallwatch.thresholds.verdict import HIGHEST_BAND, NARROWEST_BAND_HZ, WIDEST_BAND_HZ

BANK = "bank"

# The STFT's window leaks over this many bins, so nothing narrower in a selector is real.
_RIPPLE_BINS = 8

_ARCH_POSITIONS = np.linspace(0, 1, 13)
_ARCH = np.sin(np.pi * _ARCH_POSITIONS).round(6)


def filter_bank(top_hz: float) -> list[Selector]:
    """Sine-shaped bands over 0 to `top_hz`, in widths that halve, crossing at half power."""
    bands = []
    # One band over everything dilutes any resonance, and is needed only for its reach.
    count = 1 if top_hz < WIDEST_BAND_HZ else 2
    while count <= 4 or top_hz / count >= NARROWEST_BAND_HZ:
        width_hz = top_hz / count
        bands += [
            Selector(BANK, (step / 2 + _ARCH_POSITIONS) * width_hz, _ARCH)
            for step in range(2 * min(count, HIGHEST_BAND) - 1)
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
