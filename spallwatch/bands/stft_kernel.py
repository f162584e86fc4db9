"""The spectrogram of a power-of-two transform, with a frame in each lane of a vector.

A real transform of 2N points is a complex one of N points, on the even samples plus i times the odd
ones, and a last step that parts the two. The complex one decimates in frequency, two radix-2 stages
to a pass, which leaves its result in bit-reversed order.
"""

import math
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from spallwatch.arrays import FloatArray
from spallwatch.bands.lanes import LANES, Lanes, Pointer, address, aligned_zeros, load, sqrt, store
from spallwatch.jit import inlined, kernel

Singles: TypeAlias = NDArray[np.float32]

# A longer transform's vectors no longer fit a core's cache.
_LONGEST_NFFT = 4096


def suits(nfft: int, frames: int) -> bool:
    """Whether `magnitudes` can make this spectrogram."""
    return frames >= LANES and 4 <= nfft <= _LONGEST_NFFT and nfft.bit_count() == 1


def magnitudes(samples: FloatArray, taper: FloatArray, hop: int, nfft: int) -> Singles:
    """|STFT| of the frames that lie wholly inside `samples`: float32, bins x frames."""
    frames = (samples.size - taper.size) // hop + 1
    # At a peak of about 1, the square of a magnitude neither overflows nor vanishes.
    scale = 2.0 ** math.frexp(max(samples.max(), -samples.min()))[1]
    # Sample n of frame f is phases[n % hop, f + n // hop], so neighbouring frames are one vector.
    laid_out = np.zeros((-(-samples.size // hop), hop), np.float32)
    np.divide(samples, scale, out=laid_out.reshape(-1)[: samples.size])
    phases = np.ascontiguousarray(laid_out[:, : taper.size].T)
    lag, phase = np.divmod(np.arange(taper.size), hop)
    spectrogram = np.empty((nfft // 2 + 1, frames), np.float32)
    _transform(
        phases,
        phase * phases.shape[1] + lag,
        taper.astype(np.float32),
        *_tables(nfft),
        scale,
        aligned_zeros(nfft, LANES),
        spectrogram,
    )
    return spectrogram


@lru_cache(maxsize=4)
def _tables(nfft: int) -> tuple[Singles, NDArray[np.intp]]:
    """exp(-2 pi i k / nfft) as real and imaginary parts in turn, and the bit-reversed order."""
    roots = np.exp(-2j * np.pi * np.arange(nfft) / nfft).astype(np.complex64).view(np.float32)
    order = np.zeros(1, np.intp)
    while order.size < nfft // 2:
        order = np.concatenate([2 * order, 2 * order + 1])
    return roots, order


@kernel
def _transform(
    phases: Singles,
    offsets: NDArray[np.intp],
    taper: Singles,
    roots: Singles,
    order: NDArray[np.intp],
    scale: float,
    room: Singles,
    spectrogram: Singles,
) -> None:
    """Fill `spectrogram`. `room` holds one transform of `LANES` frames."""
    nfft, frames = len(room), spectrogram.shape[1]
    points, z, w = nfft // 2, address(room, (0, 0)), address(roots, (0,))
    for block in range(0, frames, LANES):
        # The last block overlaps the one before it.
        first = min(block, frames - LANES)
        samples = address(phases, (0, first))
        for n in range(len(taper)):
            store(z, n * LANES, load(samples, offsets[n]) * taper[n])
        for n in range(len(taper), nfft):
            store(z, n * LANES, 0)
        _complex_transform(z, points, w)
        for k in range(points // 2 + 1):
            a, b = _get(z, order[k])
            c, d = _get(z, order[(points - k) & (points - 1)])
            even_re, even_im = a + c, b - d
            odd_re, odd_im = _turned(b + d, c - a, w, k)
            low = _length(even_re + odd_re, even_im + odd_im)
            high = _length(even_re - odd_re, even_im - odd_im)
            store(address(spectrogram, (k, first)), 0, low * (scale / 2))
            store(address(spectrogram, (points - k, first)), 0, high * (scale / 2))


@inlined
def _complex_transform(z: Pointer, points: int, w: Pointer) -> None:
    span = points
    while span >= 4:
        quarter, step = span // 4, 2 * points // span
        for k in range(quarter):
            for at in range(k, points, span):
                (a, b), (c, d) = _get(z, at), _get(z, at + 2 * quarter)
                (e, f), (g, h) = _get(z, at + quarter), _get(z, at + 3 * quarter)
                a, b, c, d = a + c, b + d, a - c, b - d
                e, f, g, h = e + g, f + h, f - h, g - e
                _set(z, at, (a + e, b + f))
                _set(z, at + quarter, _turned(a - e, b - f, w, 2 * k * step))
                _set(z, at + 2 * quarter, _turned(c + g, d + h, w, k * step))
                _set(z, at + 3 * quarter, _turned(c - g, d - h, w, 3 * k * step))
        span = quarter
    if span == 2:
        for at in range(0, points, 2):
            (a, b), (c, d) = _get(z, at), _get(z, at + 1)
            _set(z, at, (a + c, b + d))
            _set(z, at + 1, (a - c, b - d))


@inlined
def _get(z: Pointer, index: int) -> tuple[Lanes, Lanes]:
    return load(z, 2 * index * LANES), load(z, (2 * index + 1) * LANES)


@inlined
def _set(z: Pointer, index: int, value: tuple[Lanes, Lanes]) -> None:
    store(z, 2 * index * LANES, value[0])
    store(z, (2 * index + 1) * LANES, value[1])


@inlined
def _turned(re: Lanes, im: Lanes, w: Pointer, k: int) -> tuple[Lanes, Lanes]:
    """Times the k-th root of unity."""
    return re * w[2 * k] - im * w[2 * k + 1], re * w[2 * k + 1] + im * w[2 * k]


@inlined
def _length(re: Lanes, im: Lanes) -> Lanes:
    return sqrt(re * re + im * im)
