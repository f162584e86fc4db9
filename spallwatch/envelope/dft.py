"""The DFTs of long signals, arranged so that SciPy can use its vector registers.

SciPy transforms four rows at once, two to three times as fast as singly. So a lone row is taken as
four interleaved ones, whose transforms one radix-4 step then joins.
"""

from typing import Any

import numpy as np
from scipy import fft

from spallwatch.arrays import ComplexArray, FloatArray
from spallwatch.jit import inlined, kernel

BATCH_ROWS = 4


def real_dfts(rows: FloatArray) -> ComplexArray:
    """The one-sided DFT of each row, divided by its length."""
    count, length = rows.shape
    if count == 1:
        return real_dft(rows[0], 1 / length)[np.newaxis]
    if count < BATCH_ROWS:
        rows = np.pad(rows, ((0, BATCH_ROWS - count), (0, 0)))
    return np.asarray(fft.rfft(rows, norm="forward")[:count])


def real_dft(samples: FloatArray, scale: float = 1.0) -> ComplexArray:
    """The one-sided DFT of `samples`, times `scale`."""
    if samples.size % BATCH_ROWS or samples.dtype != np.float32:
        return np.asarray(fft.rfft(samples) * scale)
    quarters = fft.rfft(samples.reshape(-1, BATCH_ROWS), axis=0)
    return _join_real(quarters, samples.size // BATCH_ROWS, scale)


def inverse_dft(values: ComplexArray, scale: float = 1.0) -> ComplexArray:
    """The sum of the sinusoids in `values`, times `scale`. It may overwrite `values`."""
    if values.size % BATCH_ROWS or values.dtype != np.complex64:
        return np.asarray(fft.ifft(values, norm="forward", overwrite_x=True) * scale)
    quarters = fft.ifft(values.reshape(-1, BATCH_ROWS), axis=0, norm="forward", overwrite_x=True)
    return _join_inverse(quarters, scale)


@inlined
def _butterfly(parts: Any, twiddle: Any, quarter_turn: Any, scale: Any) -> Any:
    """The four bins of the whole transform that one bin of each of its four parts makes."""
    twice = twiddle * twiddle
    a, b, c, d = parts[0], parts[1] * twiddle, parts[2] * twice, parts[3] * twice * twiddle
    even, odd, even_rest, odd_rest = a + c, b + d, a - c, (b - d) * quarter_turn
    return (
        (even + odd) * scale,
        (even_rest + odd_rest) * scale,
        (even - odd) * scale,
        (even_rest - odd_rest) * scale,
    )


@kernel
def _join_inverse(quarters: ComplexArray, scale: float) -> ComplexArray:
    size = len(quarters)
    whole = np.empty(4 * size, np.complex64)
    twiddle, step = 1 + 0j, np.exp(0.5j * np.pi / size)
    for k in range(size):
        bins = _butterfly(quarters[k], np.complex64(twiddle), np.complex64(1j), np.float32(scale))
        whole[k], whole[size + k], whole[2 * size + k], whole[3 * size + k] = bins
        twiddle *= step
    return whole


@kernel
def _join_real(quarters: ComplexArray, size: int, scale: float) -> ComplexArray:
    """The upper half of a real signal's DFT mirrors the lower."""
    half = np.empty(2 * size + 1, np.complex64)
    twiddle, step = 1 + 0j, np.exp(-0.5j * np.pi / size)
    for k in range(len(quarters)):
        bins = _butterfly(quarters[k], np.complex64(twiddle), np.complex64(-1j), np.float32(scale))
        half[2 * size - k], half[size - k] = np.conj(bins[2]), np.conj(bins[3])
        half[k], half[size + k] = bins[0], bins[1]
        twiddle *= step
    return half
