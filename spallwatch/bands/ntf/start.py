"""Where a factorization starts, which the paper leaves open.

A column of the mean dependence map says which bins move with one bin, so it is already a rough
selector. The start takes the few columns that together explain the most of that map. From there
the updates need a fraction of the iterations that a random start needs, and find weaker faults.
"""

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.thresholds.bands import LEAST_NOVELTY, LOWEST_START, START_JITTER

# Choosing costs the cube of the map's side. Neighbouring bins are alike, so a large map is thinned.
_MOST_BINS = 512


def starting_factors(tensor: FloatArray, rank: int, seed: int) -> list[FloatArray]:
    """W and H from the mean map's most telling columns and rows, and a level Q."""
    peak = float(tensor.max()) or 1.0
    mean_map = np.zeros(tensor.shape[:2])
    for each in tensor.transpose(2, 0, 1):
        mean_map += each / peak
    w = _telling_columns(mean_map, rank)
    h = w.copy() if np.array_equal(mean_map, mean_map.T) else _telling_columns(mean_map.T, rank)
    factors = [w, h, np.ones((tensor.shape[2], rank))]

    rng = np.random.default_rng(seed)
    for factor in factors:
        factor /= np.maximum(factor.max(axis=0), np.finfo(float).tiny)
        np.maximum(factor, LOWEST_START, out=factor)
        factor *= rng.uniform(1 - START_JITTER, 1 + START_JITTER, factor.shape)
    return factors


def _telling_columns(matrix: FloatArray, count: int) -> FloatArray:
    """One by one, the column whose direction explains the most of what the others have left."""
    row_step, column_step = (-(-length // _MOST_BINS) for length in matrix.shape)
    thinned = np.ascontiguousarray(matrix[::row_step, ::column_step])
    gram = thinned.T @ thinned
    rounding = 1e-9 * gram.diagonal().max()
    chosen: list[int] = []
    while len(chosen) < count and (squares := gram.diagonal().copy()).max() > rounding:
        novel = squares >= LEAST_NOVELTY * squares.max()
        explained = np.vecdot(gram, gram) / np.where(novel, squares, np.inf)
        column = int(explained.argmax())
        chosen.append(column * column_step)
        gram -= np.outer(gram[column], gram[column] / squares[column])
    # A map of lower rank than the factorization lends its columns more than once.
    return matrix[:, np.resize(chosen or [0], count)]
