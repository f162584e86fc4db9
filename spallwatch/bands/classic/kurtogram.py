"""The fast kurtogram (Antoni 2007): pass the band whose envelope is the most impulsive."""

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.bands.classic.search import BandSearch
from spallwatch.bands.selector import Selector


def kurtogram(search: BandSearch) -> list[Selector]:
    """The band of the tree with the highest kurtosis."""
    return [search.tree.best_band("kurtogram", band_kurtosis)]


def band_kurtosis(envelope: FloatArray) -> float:
    """mean |c|^4 / (mean |c|^2)^2 - 2, from |c|^2: 0 for Gaussian noise, -1 for a tone."""
    return float(np.square(envelope).mean() / envelope.mean() ** 2 - 2)
