"""The alpha selector: pass the bins that a heavy-tailed alpha-stable law fits best."""

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.bands.classic.search import BandSearch
from spallwatch.bands.selector import Selector

# Table III of J. H. McCulloch, "Simple consistent estimators of stable distribution parameters"
# (1986): alpha, with a row for each skewness and a column for each tail ratio.
_TAIL_RATIOS = (2.439, 2.5, 2.6, 2.7, 2.8, 3, 3.2, 3.5, 4, 5, 6, 8, 10, 15, 25)
_SKEWNESSES = (0, 0.1, 0.2, 0.3, 0.5, 0.7, 1)
_ALPHA_THOUSANDTHS = (
    (2000, 1916, 1808, 1729, 1664, 1563, 1484, 1391, 1279, 1128, 1029, 896, 818, 698, 593),
    (2000, 1924, 1813, 1730, 1663, 1560, 1480, 1386, 1273, 1121, 1021, 892, 812, 695, 590),
    (2000, 1924, 1829, 1737, 1663, 1553, 1471, 1378, 1266, 1114, 1014, 884, 806, 692, 588),
    (2000, 1924, 1829, 1745, 1668, 1548, 1460, 1364, 1250, 1101, 1004, 883, 801, 689, 586),
    (2000, 1924, 1829, 1745, 1676, 1547, 1448, 1337, 1210, 1067, 974, 855, 780, 676, 579),
    (2000, 1924, 1829, 1745, 1676, 1547, 1438, 1318, 1184, 1027, 935, 823, 756, 656, 563),
    (2000, 1924, 1829, 1745, 1676, 1547, 1438, 1318, 1150, 973, 874, 769, 691, 597, 513),
)


def alpha(search: BandSearch) -> list[Selector]:
    """Each bin's gain is 2 less the stability index of its magnitudes."""
    return [search.selector_by_bin("alpha", lambda rising: 2 - stability_index(rising))]


def stability_index(rising: FloatArray) -> float:
    """McCulloch's estimate of alpha from sorted values: 2 for a Gaussian, 1 for a Cauchy law."""
    places = np.array([0.05, 0.25, 0.5, 0.75, 0.95]) * (rising.size - 1)
    below, above = rising[places.astype(int)], rising[np.ceil(places).astype(int)]
    q05, q25, q50, q75, q95 = below + (places % 1) * (above - below)
    if q75 == q25:  # Half of the values are the same, which says nothing about tails.
        return 2.0
    tail_ratio = (q95 - q05) / (q75 - q25)
    skewness = abs(q95 + q05 - 2 * q50) / (q95 - q05)
    column = [np.interp(tail_ratio, _TAIL_RATIOS, row) for row in _ALPHA_THOUSANDTHS]
    return float(np.interp(skewness, _SKEWNESSES, column) / 1000)
