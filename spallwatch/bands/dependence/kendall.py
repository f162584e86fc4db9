"""Kendall's concordance of every two bins, counted 64 pairs of frames at a time.

Whether a bin is louder in one frame than in another is one bit. Two bins disagree on the pairs of
frames at which their bits differ, so an exclusive or and a bit count compare 64 pairs at once.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numpy as np
from numba import extending, types
from numpy.typing import NDArray

from spallwatch.arrays import FloatArray, IntArray
from spallwatch.jit import inlined, kernel

_Words: TypeAlias = NDArray[np.int64]
_WORD_BITS = 64


def concordances(spectrogram: FloatArray) -> FloatArray:
    """Concordant less discordant pairs of frames, bins x bins. A tied pair is neither."""
    order = np.argsort(spectrogram, axis=1)
    rising = np.take_along_axis(spectrogram, order, axis=1)
    equals_next = np.zeros(spectrogram.shape, dtype=np.bool_)
    equals_next[:, :-1] = rising[:, :-1] == rising[:, 1:]
    louder, untied = np.empty((2, *spectrogram.shape), dtype=np.int64)
    counts = np.zeros((len(spectrogram), len(spectrogram)), dtype=np.int64)
    has_ties = np.asarray(equals_next.any(axis=1))
    _count(order, equals_next, has_ties, louder, untied, counts)
    return (counts + np.tril(counts, -1).T).astype(np.float32)


@kernel
def _count(
    order: IntArray,
    equals_next: NDArray[np.bool_],
    has_ties: NDArray[np.bool_],
    louder: _Words,
    untied: _Words,
    counts: _Words,
) -> None:
    """Fill the lower triangle of `counts`. `louder` and `untied` are room for the bits."""
    bins, frames = order.shape
    for first in range(0, frames, _WORD_BITS):
        for a in range(bins):
            _compare_frames(order[a], equals_next[a], first, louder[a], untied[a])
        later = frames - first
        width = min(later, _WORD_BITS)
        all_pairs = width * (width - 1) // 2 + width * (later - width)
        for a in range(bins):
            for b in range(a + 1):
                pairs, discordant = all_pairs, 0
                if has_ties[a] or has_ties[b]:
                    pairs = 0
                    for i in range(later):
                        counted = untied[a, i] & untied[b, i]
                        pairs += _set_bits(counted)
                        discordant += _set_bits((louder[a, i] ^ louder[b, i]) & counted)
                else:
                    for i in range(later):
                        discordant += _set_bits(louder[a, i] ^ louder[b, i])
                counts[a, b] += pairs - 2 * discordant


@inlined
def _compare_frames(
    order: IntArray, equals_next: NDArray[np.bool_], first: int, louder: _Words, untied: _Words
) -> None:
    """Bit j of word i says how frame `first + i` compares with the earlier frame `first + j`."""
    quieter = equal = start = 0
    for end in range(len(order)):
        j = order[end] - first
        equal |= 1 << j if 0 <= j < _WORD_BITS else 0
        if equals_next[end]:
            continue
        for place in range(start, end + 1):
            i = order[place] - first
            if i >= 0:
                earlier = (1 << i) - 1 if i < _WORD_BITS else -1
                louder[i], untied[i] = quieter & earlier, ~equal & earlier
        quieter, equal, start = quieter | equal, 0, end + 1


@extending.intrinsic
def _population_count(_: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, words: builder.ctpop(words[0])


_set_bits = cast(Callable[[int], int], _population_count)
