"""Counters and clocks that roll over, and what a counter shows to be lost."""

import numpy as np

from spallwatch.arrays import FloatArray, IntArray

# Timers of 16 to 32 bits, also where their microseconds were divided into ms or seconds.
CLOCK_RANGES = (2.0**16, 2.0**24, 2.0**31, 2.0**32, 2**32 / 1e3, 2**32 / 1e6)
_COUNTER_RANGES = tuple(2.0**bits for bits in range(4, 33))


def unrolled(ticks: FloatArray, ranges: tuple[float, ...]) -> FloatArray:
    """`ticks` as they would have risen, if each large fall is a roll-over at one of `ranges`."""
    steps = np.diff(ticks)
    if not (steps < 0).any() or not (steps > 0).any():
        return ticks
    span, longest = np.nanmax(ticks) - np.nanmin(ticks), np.nanmax(steps)
    fall = -np.nanmin(steps)
    for size in ranges:
        if span < size and size - fall <= 2 * longest and longest < size / 4:
            turns = np.cumsum(np.append(False, steps < -size / 2), dtype=np.float64)
            return np.asarray(ticks + size * turns)
    return ticks


def slots_of_counter(numbers: FloatArray) -> IntArray | None:
    """Each row's place among all that were sent, or None if the counter shows no loss.

    A counter numbers the samples, or the packets that hold them. One that restarts says nothing.
    """
    steps = np.diff(unrolled(numbers, _COUNTER_RANGES))
    if not len(steps) or not (steps >= 0).all() or not 1 < steps.max() < 2**31:
        return None
    changes = np.flatnonzero(steps)
    packet = int(np.median(np.diff(changes))) if len(changes) > 1 else int(changes[0]) + 1
    counts = np.maximum(np.rint(steps / np.quantile(steps[changes], 0.5, method="lower")), 1)
    advance = 1 + (counts.astype(np.int64) - 1) * packet
    return np.concatenate([[0], np.cumsum(advance)])
