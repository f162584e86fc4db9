"""Non-negative tensor factorization under the beta-divergence."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.bands.selector import Selector


@dataclass(frozen=True)
class Factors:
    """tensor[i, j, m] is about the sum over k of w[i, k] h[j, k] q[m, k]."""

    w: FloatArray
    h: FloatArray
    q: FloatArray
    iterations: int
    divergence: float

    def selectors(self, frequency_hz: FloatArray) -> list[Selector]:
        """Each column of H as a filter with a peak gain of 1."""
        return [
            Selector.from_scores(f"ntf_{number}", frequency_hz, column)
            for number, column in enumerate(self.h.T, start=1)
        ]


def factorize(
    tensor: FloatArray,
    rank: int = 4,
    beta: float = -1,
    max_iterations: int = 100,
    tolerance: float = 0,
    *,
    seed: int = 0,
    on_iteration: Callable[[int], None] | None = None,
) -> Factors:
    """Factorize by the paper's multiplicative updates."""
    data = np.maximum(np.ascontiguousarray(tensor.transpose(2, 0, 1), dtype=np.float32), 1e-6)
    rng = np.random.default_rng(seed)
    q, w, h = (rng.uniform(0.1, 1, (size, rank)).astype(np.float32) for size in data.shape)
    for iteration in range(1, max_iterations + 1):
        for factor in (w, h, q):
            model = np.maximum((q[:, None] * w) @ h.T, 1e-9)
            below = model**beta
            above = data * below / model
            if factor is w:
                up, down = (((part @ h) * q[:, None]).sum(0) for part in (above, below))
            elif factor is h:
                up, down = ((part.mT @ w * q[:, None]).sum(0) for part in (above, below))
            else:
                up, down = (((part @ h) * w).sum(1) for part in (above, below))
            factor[:] = np.maximum(factor * up / down, 1e-9)
        if on_iteration:
            on_iteration(iteration)
    ratio = data / ((q[:, None] * w) @ h.T)
    return Factors(w, h, q, max_iterations, float((ratio - np.log(ratio) - 1).sum()))


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    factorize(np.ones((2, 2, 2)), max_iterations=1)
