"""A converter's counts that were read as the wrong kind of integer."""

import numpy as np

from spallwatch.arrays import FloatArray, IntArray
from spallwatch.diagnosis.checks.finding import Finding, Signal
from spallwatch.thresholds import quality as thresholds

# Counts as they are, and as an integer WAV file of 16, 24 or 32 bits scales them.
_COUNTS_PER_UNIT = (1, 2**15, 2**23, 2**31)


def counts_per_unit(signal: Signal) -> int | None:
    """What makes whole numbers of the samples, or None if they are no counts."""
    peak = max(map(abs, signal.extremes))
    some = signal.ranked[:: signal.ranked.size // 256 + 1]
    for factor in _COUNTS_PER_UNIT if peak <= 1 else _COUNTS_PER_UNIT[: peak < 2**32]:
        if np.array_equal(some * factor, np.rint(some * factor)):
            return factor
    return None


def wrong_sign(signal: Signal) -> Finding | None:
    """Signed counts stored unsigned jump between the two ends of their range, and so do the
    reverse. Moving the upper half down by the whole range restores them."""
    if not (factor := counts_per_unit(signal)):
        return None
    low, high = signal.extremes
    modulus = 2 ** int((high - low) * factor).bit_length()
    span, middle = modulus / factor, (low + high) / 2
    if modulus < 2**8 or span - (high - low) > thresholds.WRAPPED_MARGIN * span:
        return None
    if np.mean(np.abs(signal.ranked - middle) < span / 8) > thresholds.WRAPPED_MIDDLE_SHARE:
        return None
    upper = signal.samples > middle
    restored = np.subtract(signal.samples, span * upper, dtype=np.float64)
    # The two halves must join up: one wild 65535 among counts near 2048 does not.
    seam = span - (high - low)
    halves = [np.unique(restored[half][: 2**16]).size for half in (upper, ~upper)]
    if min(halves) < 3 or seam > restored.std():
        return None
    if low < 0:
        what = "Unsigned counts were stored as signed, so they wrap round at the middle"
    else:
        what = f"Signed counts were stored unsigned (-1 as {modulus - 1})"
    return Finding(
        warning=f"{what}. They were converted back; correct the integer type in the export.",
        repaired=restored,
    )


def wrong_byte_order(signal: Signal) -> Finding | None:
    """With its bytes reversed, a signal is noise that fills the integers' whole range."""
    if not (factor := counts_per_unit(signal)):
        return None
    low, high = signal.extremes
    width = max(2, -(-int((high - low) * factor).bit_length() // 8))
    if width > 4 or signal.spread * factor < thresholds.SWAPPED_SPREAD * 256**width:
        return None
    counts = np.rint(signal.stretches() * factor).astype(np.int64)
    if np.ptp(counts % 256) == 0:
        return None
    swapped = sum((counts >> 8 * place & 255) << 8 * (width - 1 - place) for place in range(width))
    assert isinstance(swapped, np.ndarray)
    if _roughness(swapped, width) > thresholds.SWAPPED_ROUGHNESS * _roughness(counts, width):
        return None
    return Finding(
        warning="The samples are full-scale noise, but a waveform with their bytes reversed, so "
        "the byte order is wrong. Give the other `byte_order` (big or little) for a headerless "
        "file, or correct the export.",
        unusable=True,
    )


def _roughness(counts: IntArray | FloatArray, width: int) -> float:
    """The mean step between samples, the short way round the integers of `width` bytes."""
    half = 256**width // 2
    return float(np.abs((np.diff(counts) + half) % (2 * half) - half).mean())
