"""A factorization under way: the tensor and its factors, laid out as the kernels want them."""

import math
from collections.abc import Sequence

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.bands import ntf_kernels
from spallwatch.bands.lanes import LANES, aligned_zeros, padded
from spallwatch.bands.ntf_kernels import FACTOR_FLOOR, GROUP, Singles

# As a share of the largest entry. Its square and its inverse square both fit a float32.
DATA_FLOOR = 1e-9


class Solver:
    """Holds the tensor scaled to a peak of 1, so that float32 serves data of any size."""

    def __init__(self, tensor: FloatArray, start: Sequence[FloatArray], beta: float) -> None:
        self._beta = beta
        self._rank = start[0].shape[1]
        self._peak = float(tensor.max())
        components = padded(self._rank, GROUP)
        self._w, self._h, self._q = (_by_component(factor, components) for factor in start)

        # Every pass runs along rows. H needs the maps transposed, which symmetric ones already are.
        self._maps = self._lay_out(tensor.transpose(2, 0, 1))
        symmetric = all(np.array_equal(each, each.T) for each in tensor.transpose(2, 0, 1))
        self._transposed = self._maps if symmetric else self._lay_out(tensor.transpose(2, 1, 0))
        self._along_h = ntf_kernels.work_space(components, tensor.shape[1])
        self._along_w = ntf_kernels.work_space(components, tensor.shape[0])
        self._sums = aligned_zeros(max(tensor.shape), 2, components, LANES)

    def iterate(self) -> None:
        """Update W, then H, then Q."""
        w, h, q = self._w, self._h, self._q
        if self._beta == 1:
            self._iterate_euclidean()
        else:
            rule = self._rank, self._beta
            ntf_kernels.update(self._maps, 1, w, q, h, *rule, self._along_h, self._sums)
            ntf_kernels.update(self._transposed, 1, h, q, w, *rule, self._along_w, self._sums)
            ntf_kernels.update(self._maps, 0, q, w, h, *rule, self._along_h, self._sums)
        # The updates are blind to how a component's size is shared out. Keeping it all in Q
        # stops the factors from drifting apart, out of the range of float32.
        for factor in (w, h):
            peaks = factor[: self._rank].max(axis=1, keepdims=True)
            factor[: self._rank] /= peaks
            q[: self._rank] *= peaks
        np.maximum(q[: self._rank], FACTOR_FLOOR, out=q[: self._rank])

    def _iterate_euclidean(self) -> None:
        """At beta 1 the denominators come from Gram matrices, and one pass serves both H and Q."""
        rank = self._rank
        w, h, q = self._w[:rank], self._h[:rank], self._q[:rank]
        with_h = ntf_kernels.project(self._maps, self._h, self._along_h)[:rank]
        _update_euclidean(w, np.vecmat(q, with_h), h, q)
        with_w = ntf_kernels.project(self._transposed, self._w, self._along_w)[:rank]
        _update_euclidean(h, np.vecmat(q, with_w), w, q)
        _update_euclidean(q, np.matvec(with_w, h), w, h)

    def factors(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """W, H and Q in float64, one component a column, for the tensor at its own scale."""
        w, h, q = (
            factor[: self._rank].T.astype(np.float64, order="C")
            for factor in (self._w, self._h, self._q)
        )
        return w, h, q * self._peak

    def scaled_divergence(self) -> float:
        """The divergence with the tensor scaled to a peak of 1."""
        factors = self._q, self._w, self._h
        return max(0.0, ntf_kernels.divergence(self._maps, *factors, self._beta, self._along_h))

    def divergence(self) -> float:
        """The divergence at the tensor's own scale; infinite if that overflows a float."""
        scaled = self.scaled_divergence()
        try:
            return scaled * math.pow(self._peak, self._beta + 1)
        except OverflowError:
            return math.inf

    def _lay_out(self, maps: FloatArray) -> Singles:
        count, rows, length = maps.shape
        data = aligned_zeros(count, rows, padded(length))
        for source, target in zip(maps, data[:, :, :length], strict=True):
            target[:] = np.maximum(source / (self._peak or 1), DATA_FLOOR)
        return data


def _by_component(factor: FloatArray, components: int) -> Singles:
    rows = np.zeros((components, len(factor)), dtype=np.float32)
    rows[: factor.shape[1]] = factor.T
    return rows


def _update_euclidean(target: Singles, above: Singles, first: Singles, second: Singles) -> None:
    one, other = first.astype(np.float64), second.astype(np.float64)
    below = ((one @ one.T) * (other @ other.T)) @ target
    np.maximum(target * (above / below), FACTOR_FLOOR, out=target)
