"""Lossless compression of float samples.

Two facts about vibration make it shrink. A converter has few levels, so most recordings hold far
fewer distinct values than samples, whatever they were scaled by: those are stored as a table of
levels and an index for each sample. And only the high bytes of a value are predictable, so each
byte position (a plane) is Huffman-coded apart from the others.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spallwatch.arrays import FloatArray

# Samples that are coded at once, which bounds the memory that a long recording takes.
_BLOCK_SAMPLES = 2**20
_INDEX = np.dtype("<u2")
# A level costs about as much as a sample, and an index saves under half of one.
_FEWEST_SAMPLES_PER_LEVEL = 3
# A plane whose first bytes do not shrink is noise. Storing it as it is takes a tenth of the time.
_TRIAL_BYTES = 4096
_LEAST_SAVING = 0.02
# Fibonacci hashing: 2^64 over the golden ratio.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)
_HASH_BITS = 18
_COUNT = struct.Struct("<I")


def compress(samples: FloatArray) -> Iterator[bytes]:
    """Code contiguous little-endian samples of shape (n,), as pieces to be joined."""
    # As integers, so that -0.0 stays apart from 0.0.
    values = samples.view(f"<u{samples.itemsize}")
    for start in range(0, values.size, _BLOCK_SAMPLES):
        block = values[start : start + _BLOCK_SAMPLES]
        ordered = np.sort(block)
        is_level = np.append(True, ordered[1:] != ordered[:-1])
        most_levels = min(2 ** (8 * _INDEX.itemsize), block.size // _FEWEST_SAMPLES_PER_LEVEL)
        if np.count_nonzero(is_level) <= most_levels:
            levels = ordered[is_level]
            yield _COUNT.pack(levels.size)
            yield from _code_planes(levels)
            yield from _code_planes(_indices(block, levels))
        else:
            yield _COUNT.pack(0)
            yield from _code_planes(block)


class Decompressor:
    """Reads one array after another from the joined pieces of `compress`."""

    def __init__(self, coded: memoryview) -> None:
        self._rest = coded

    def fill(self, samples: FloatArray) -> None:
        """Overwrite `samples`, which has the length and type of the next array."""
        values = samples.view(f"<u{samples.itemsize}")
        for start in range(0, values.size, _BLOCK_SAMPLES):
            block = values[start : start + _BLOCK_SAMPLES]
            if count := self._count():
                levels = self._planes(count, values.dtype)
                block[:] = levels[self._planes(block.size, _INDEX)]
            else:
                block[:] = self._planes(block.size, values.dtype)

    def _planes(self, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        values = np.empty(count, dtype)
        for plane in _planes_of(values):
            plane[:] = np.frombuffer(zlib.decompress(self._take(self._count())), np.uint8)
        return values

    def _count(self) -> int:
        return int(_COUNT.unpack(self._take(_COUNT.size))[0])

    def _take(self, size: int) -> memoryview:
        taken, self._rest = self._rest[:size], self._rest[size:]
        return taken


def _indices(values: NDArray[Any], levels: NDArray[Any]) -> NDArray[np.uint16]:
    """Each value's place among sorted levels. Hashing finds most, ten times as fast as a search."""

    def slots(keys: NDArray[Any]) -> NDArray[np.int64]:
        hashes: NDArray[np.uint64] = keys * _HASH_FACTOR >> np.uint64(64 - _HASH_BITS)
        return hashes.view(np.int64)

    table = np.zeros(2**_HASH_BITS, _INDEX)
    table[slots(levels)] = np.arange(levels.size)
    indices = table[slots(values)]
    collided = levels[indices] != values
    indices[collided] = np.searchsorted(levels, values[collided])
    return indices


def _planes_of(values: NDArray[Any]) -> NDArray[np.uint8]:
    """A view of shape (bytes in a value, n)."""
    return values.view(np.uint8).reshape(-1, values.itemsize).T


def _code_planes(values: NDArray[Any]) -> Iterator[bytes]:
    for plane in _planes_of(values):
        raw = plane.tobytes()
        trial = raw[:_TRIAL_BYTES]
        shrinks = len(_deflate(trial)) < (1 - _LEAST_SAVING) * len(trial)
        coded = _deflate(raw) if shrinks else zlib.compress(raw, level=0)
        yield _COUNT.pack(len(coded))
        yield coded


def _deflate(raw: bytes) -> bytes:
    # Noise has no repeats to find, so the search is for runs alone.
    coder = zlib.compressobj(1, memLevel=9, strategy=zlib.Z_RLE)
    return coder.compress(raw) + coder.flush()
