"""Spectral kurtosis: pass the bins whose loudness has the heaviest tail."""

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.bands.classic.search import BandSearch
from spallwatch.bands.selector import Selector


def spectral_kurtosis(search: BandSearch) -> list[Selector]:
    """Each bin's gain is the excess kurtosis of its magnitudes."""
    return [search.selector_by_bin("spectral_kurtosis", excess_kurtosis)]


def excess_kurtosis(values: FloatArray) -> float:
    """The fourth central moment over the squared variance, less a Gaussian's 3."""
    squares = np.square(values - values.mean())
    return float(squares @ squares / squares.size / squares.mean() ** 2 - 3)
