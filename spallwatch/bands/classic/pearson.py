"""The Pearson selector: pass the bins that move together with many others."""

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.bands.classic.search import BandSearch
from spallwatch.bands.dependence.maps import dependence_map
from spallwatch.bands.selector import Selector
from spallwatch.thresholds.bands import MAIN_LOBE_LINES, OVER_THIRD_QUARTILE

_DENSITY_POINTS = 100
# The median absolute deviation of a Gaussian, in standard deviations.
_MAD_PER_SIGMA = 0.6745


def pearson(search: BandSearch) -> list[Selector]:
    """Each bin's gain is its mean correlation with the other bins, after both thresholds."""
    correlations = dependence_map(search.samples, search.stft)
    leakage = round(MAIN_LOBE_LINES * search.stft.nfft / search.stft.window)
    return [search.selector("pearson", aggregate(correlations, leakage))]


def aggregate(correlations: FloatArray, leakage: int) -> FloatArray:
    """Average each row's values above TH1, and set the averages up to TH2 to zero.

    A row leaves out its own bin and `leakage` bins each side. With them in, TH1 falls among
    them, and every row's average is about the same.
    """
    bins = np.arange(len(correlations))
    means = np.zeros(bins.size)
    for index in bins:
        row = correlations[index, np.abs(bins - index) > leakage].astype(np.float64)
        if row.size and (kept := row[row > first_threshold(row)]).size:
            means[index] = kept.mean()
    return np.where(means > OVER_THIRD_QUARTILE * np.quantile(means, 0.75), means, 0)


def first_threshold(row: FloatArray) -> float:
    """TH1: the first quartile of the local minima of the row's density, or else of the row."""
    grid = np.linspace(row.min(), row.max(), _DENSITY_POINTS)
    sigma = np.median(np.abs(row - np.median(row))) / _MAD_PER_SIGMA or row.std()
    if not sigma:
        return float(row[0])
    bandwidth = sigma * (4 / 3 / row.size) ** 0.2  # Silverman's rule.
    exponents = -0.5 * ((grid[:, None] - row) / bandwidth) ** 2
    # In logarithms, since the density between distant values underflows to a flat zero.
    nearest = exponents.max(axis=1)
    density = nearest + np.log(np.exp(np.maximum(exponents - nearest[:, None], -50)).sum(axis=1))
    minima = grid[1:-1][(density[1:-1] < density[:-2]) & (density[1:-1] <= density[2:])]
    return float(np.quantile(minima if minima.size else row, 0.25))
