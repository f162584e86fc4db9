"""A bank of overlapping bands, and the whitening that lets each band be heard on its own terms."""

import numpy as np

from spallwatch.bands.selector import Selector
from spallwatch.envelope.spectrum import SignalSpectrum

BANK = "bank"

# A struck housing rings for about a millisecond, so its resonances are hundreds of hertz wide.
NARROWEST_BAND_HZ = 600.0
# Higher resonances are wider: no band's lower edge is more than this many widths from 0 Hz.
_HIGHEST_BAND = 16
# Whitening levels blocks this wide. A tone then weighs no more than 10 Hz of noise, and the
# beats between tones, which look like a fault's lines, sink to a percent or so.
WHITENING_HZ = 10.0
# Fewer bins than this would give a block a random gain.
_WHITENING_BINS = 16
# 100 dB under the mean lies the rounding of the samples, which is not to be amplified.
_WHITENING_FLOOR = 1e-10

_ARCH_POSITIONS = np.linspace(0, 1, 13)
_ARCH = np.sin(np.pi * _ARCH_POSITIONS).round(6)


def filter_bank(top_hz: float) -> list[Selector]:
    """Sine-shaped bands over 0 to `top_hz`, in widths that halve, crossing at half power."""
    bands = []
    count = 1
    while count <= 4 or top_hz / count >= NARROWEST_BAND_HZ:
        width_hz = top_hz / count
        bands += [
            Selector(BANK, (step / 2 + _ARCH_POSITIONS) * width_hz, _ARCH)
            for step in range(2 * min(count, _HIGHEST_BAND) - 1)
        ]
        count *= 2
    return bands


def whiten(spectrum: SignalSpectrum) -> SignalSpectrum:
    """Level the spectrum, so that a loud part of a band does not drown a quiet one."""
    values = spectrum.values
    size = max(_WHITENING_BINS, round(WHITENING_HZ / spectrum.resolution_hz))
    starts = np.arange(0, max(1, values.size - size + 1), size)
    sizes = np.diff(starts, append=values.size)
    power = np.add.reduceat(np.square(values.real) + np.square(values.imag), starts) / sizes
    gain = 1 / np.sqrt(power + _WHITENING_FLOOR * power.mean() + np.finfo(np.float32).tiny)
    return SignalSpectrum(
        values * np.repeat(gain.astype(np.float32), sizes), spectrum.resolution_hz
    )
