"""The infogram (Antoni 2016): pass the band whose envelope is both impulsive and periodic."""

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.bands.classic.search import BandSearch
from spallwatch.bands.classic.tree import envelope_power
from spallwatch.bands.selector import Selector


def infogram(search: BandSearch) -> list[Selector]:
    """The band of the tree with the highest mean of the two negentropies."""
    return [search.tree.best_band("infogram", mean_negentropy)]


def mean_negentropy(envelope: FloatArray) -> float:
    """The mean of the negentropies of a squared envelope and of its spectrum."""
    return (negentropy(np.square(envelope)) + negentropy(envelope_power(envelope)[1:])) / 2


def negentropy(energy: FloatArray) -> float:
    """mean(p ln p), with p the energy over its mean: 0 if it is level, ln n if in one of n."""
    shares = energy / (energy.mean() or 1)
    return float((shares * np.log(np.maximum(shares, np.finfo(shares.dtype).tiny))).mean())
