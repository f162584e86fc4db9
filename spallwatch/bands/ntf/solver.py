"""A factorization under way: the tensor and its factors, laid out as the kernels want them."""

import math
from collections.abc import Sequence

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.bands.lanes import LANES, aligned_zeros, padded
from spallwatch.bands.ntf import kernels, updates
from spallwatch.bands.ntf.kernels import GROUP, LOOK_AHEAD, REPEATS, Singles

# As a share of the largest entry: under its rounding, and well over the floor of the model.
DATA_FLOOR = 1e-9


class _Factor:
    """`values`, rank x length, is a view into `padded`, which the kernels read."""

    def __init__(self, columns: FloatArray) -> None:
        length, rank = columns.shape
        self.padded = aligned_zeros(padded(rank, GROUP), padded(length + LOOK_AHEAD))
        self.padded[:rank] = 1
        self.values = self.padded[:rank, :length]
        self.values[:] = columns.T

    def multiply(self, by: FloatArray) -> None:
        np.maximum(self.values * by, updates.FACTOR_FLOOR, out=self.values)


class _Rows:
    """The tensor's maps, scaled and cut into blocks of rows, with room for the sums along them."""

    def __init__(self, maps: FloatArray, peak: float, rank: int) -> None:
        count, rows, length = maps.shape
        self.data = aligned_zeros(count, padded(rows) // LANES, length, LANES)
        scaled = np.ones((padded(rows), length), dtype=np.float32)
        self.symmetric = True
        for source, blocks in zip(maps, self.data, strict=True):
            np.divide(source, peak, out=scaled[:rows])
            np.maximum(scaled, DATA_FLOOR, out=scaled)
            self.symmetric &= updates.lay_out(scaled, rows, blocks)
        self.room = aligned_zeros(2, length, LANES)
        self.table = aligned_zeros(GROUP, length + LOOK_AHEAD, GROUP, REPEATS)
        self.padded_sums = aligned_zeros(2, padded(rank, GROUP), count, padded(rows))
        self.sums = self.padded_sums[:, :rank, :, :rows]

    def sum(self, across: _Factor, along: _Factor, q: _Factor, beta: float) -> Singles:
        """Above and below: 2 x components x maps x rows, padded."""
        factors = across.padded, along.padded, q.padded
        kernels.sum_rows(self.data, *factors, beta, self.padded_sums, self.room, self.table)
        return self.padded_sums

    def project(self, along: _Factor) -> Singles:
        """Each row times each component: rank x maps x rows."""
        kernels.project(self.data, along.padded, self.padded_sums)
        return self.sums[0, :]


class Solver:
    """Holds the tensor scaled to a peak of 1, so that float32 serves data of any size."""

    def __init__(self, tensor: FloatArray, start: Sequence[FloatArray], beta: float) -> None:
        # The kernels divide by beta and by beta + 1, unless that is exactly zero.
        self._beta = round(beta, 9)
        self._peak = float(tensor.max())
        self._w, self._h, self._q = map(_Factor, start)
        maps, scale, rank = tensor.transpose(2, 0, 1), self._peak or 1, start[0].shape[1]
        self._rows = _Rows(maps, scale, rank)
        # H needs the sums along columns, which in symmetric maps are the rows.
        self._columns = self._rows if self._rows.symmetric else _Rows(maps.mT, scale, rank)

    def iterate(self) -> None:
        """Update W, then H, then Q."""
        w, h, q, beta = self._w, self._h, self._q, self._beta
        if beta == 1:
            # The denominators come from Gram matrices, and one pass serves both H and Q.
            w.multiply(np.vecmat(q.values, self._rows.project(h)) / _euclidean_below(w, h, q))
            above = self._columns.project(w)
            h.multiply(np.vecmat(q.values, above) / _euclidean_below(h, w, q))
            q.multiply(np.matvec(above, h.values) / _euclidean_below(q, w, h))
        else:
            rows, columns = self._rows, self._columns
            (rank, w_length), h_length = w.values.shape, h.values.shape[1]
            updates.update_across_maps(w.padded, rank, w_length, rows.sum(w, h, q, beta), q.padded)
            updates.update_across_maps(
                h.padded, rank, h_length, columns.sum(h, w, q, beta), q.padded
            )
            updates.update_across_rows(q.padded, rank, w_length, rows.sum(w, h, q, beta), w.padded)
        # The updates are blind to how a component's size is shared out. Keeping it all in Q
        # stops the factors from drifting apart, out of the range of float32.
        w_peaks, h_peaks = (factor.values.max(axis=1, keepdims=True) for factor in (w, h))
        w.values /= w_peaks
        h.values /= h_peaks
        q.multiply(w_peaks * h_peaks)

    def factors(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """W, H and Q in float64, one component a column, for the tensor at its own scale."""
        w, h, q = (each.values.T.astype(float, order="C") for each in (self._w, self._h, self._q))
        return w, h, q * self._peak

    def scaled_divergence(self) -> float:
        """The divergence with the tensor scaled to a peak of 1."""
        rows, factors = self._rows, (self._w.padded, self._h.padded, self._q.padded)
        kernels.diverge_rows(rows.data, *factors, self._beta, rows.padded_sums[0, 0], rows.room)
        return max(float(rows.sums[0, 0].sum(dtype=np.float64)), 0.0)

    def divergence(self) -> float:
        """The divergence at the tensor's own scale; infinite if that overflows a float."""
        scaled = self.scaled_divergence()
        try:
            return scaled * math.pow(self._peak, self._beta + 1)
        except OverflowError:
            return math.inf


def _euclidean_below(target: _Factor, first: _Factor, second: _Factor) -> FloatArray:
    one, other = first.values.astype(np.float64), second.values.astype(np.float64)
    below: FloatArray = ((one @ one.T) * (other @ other.T)) @ target.values
    return below
