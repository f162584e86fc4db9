"""The conditional-variance selector, which a few huge impacts do not sway."""

import math
from itertools import pairwise

from spallwatch.arrays import FloatArray
from spallwatch.bands.classic.search import BandSearch
from spallwatch.bands.selector import Selector

# The quantiles around the middle three of seven groups in which a Gaussian has equal variances.
_MIDDLE_GROUPS = (0.062, 0.308, 0.692, 0.938)


def conditional_variance(search: BandSearch) -> list[Selector]:
    """Each bin's gain is the imbalance between the variances of its middle magnitudes."""
    return [search.selector_by_bin("conditional_variance", variance_imbalance)]


def variance_imbalance(rising: FloatArray) -> float:
    """The paper's CV statistic of sorted values.

    The paper prints a division by sigma, with which the statistic follows a bin's loudness.
    This divides by sigma squared.
    """
    edges = [round(quantile * rising.size) for quantile in _MIDDLE_GROUPS]
    groups = [rising[first:after] for first, after in pairwise(edges)]
    if not all(group.size for group in groups):
        return 0.0
    lower, middle, upper = (group.var() for group in groups)
    return float(((lower - middle + upper - middle) / rising.var()) ** 2 * math.sqrt(rising.size))
