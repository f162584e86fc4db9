"""An approximation of the CFFsgram (Zhou 2023): pass the band that best shows the fault's lines.

The candidate fault frequencies are the harmonics of the given ones, as in the paper's comparison.
With none given, the bands vote for them.
"""

import math

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.bands.classic.search import BandSearch
from spallwatch.bands.classic.tree import BandTree, envelope_power
from spallwatch.bands.selector import Selector
from spallwatch.thresholds.bands import CFF_LEAST_PROMINENCE, CFF_LOWEST_MEDIAN, CFF_NEIGHBOURS


def cffsgram(search: BandSearch) -> list[Selector]:
    """The band of the tree with the largest share of its SES at one fault's candidate lines."""
    tree = search.tree
    orders = range(1, search.harmonics + 1)
    faults = [
        [_around(order * hz / tree.resolution_hz, search.frequency_tolerance) for order in orders]
        for hz in search.fault_hz
    ] or [[_around(line, 0) for line in voted_lines(tree, search.harmonics)]]

    def share(envelope: FloatArray) -> float:
        power = envelope_power(envelope)
        return max(candidate_share(power, lines) for lines in faults)

    return [tree.best_band("cffsgram", share)]


def candidate_share(power: FloatArray, lines: list[slice]) -> float:
    """The share of an SES that lies in the strongest bin of each span in `lines`."""
    peaks = {line.start + int(power[line].argmax()) for line in lines if line.start < power.size}
    return float(power[sorted(peaks)].sum() / (power.sum() or 1))


def voted_lines(tree: BandTree, count: int) -> list[int]:
    """The SES bins, `count` at most, that peak the most prominently over all the bands."""
    votes = np.zeros(tree.spectrum.size + CFF_NEIGHBOURS, dtype=np.float32)
    for _, _, envelope in tree.envelopes():
        power = envelope_power(envelope)[: tree.spectrum.size]
        blocks = power[: power.size // CFF_NEIGHBOURS * CFF_NEIGHBOURS].reshape(-1, CFF_NEIGHBOURS)
        medians = np.maximum(
            np.sort(blocks)[:, [CFF_NEIGHBOURS // 2]], CFF_LOWEST_MEDIAN * power.mean() + 1e-30
        )
        prominence = (blocks / medians).ravel()
        inner = prominence[1:-1]
        peaks = (
            (inner > CFF_LEAST_PROMINENCE) & (inner > prominence[:-2]) & (inner >= prominence[2:])
        )
        votes[1 + np.flatnonzero(peaks)] += inner[peaks]
    voted = np.flatnonzero(votes)
    return [int(line) for line in voted[np.argsort(-votes[voted], kind="stable")[:count]]]


def _around(line: float, tolerance: float) -> slice:
    return slice(math.floor(line * (1 - tolerance)), math.ceil(line * (1 + tolerance)) + 1)
