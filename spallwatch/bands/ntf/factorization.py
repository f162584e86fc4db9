"""Non-negative tensor factorization under the beta-divergence."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from spallwatch.arrays import FloatArray
from spallwatch.bands.ntf.solver import Solver
from spallwatch.bands.ntf.start import starting_factors
from spallwatch.bands.selector import Selector
from spallwatch.errors import ParameterError

# The divergence costs half an iteration, so the stopping rule looks at it only this often.
_ITERATIONS_PER_CHECK = 10
# Far more components than a tensor of dependence maps can tell apart.
_HIGHEST_RANK = 1024


@dataclass(frozen=True)
class Factors:
    """tensor[i, j, m] is about the sum over k of w[i, k] h[j, k] q[m, k].

    Attributes:
        w: F x rank. Each column peaks at 1.
        h: F x rank, the band selectors. Each column peaks at 1.
        q: M x rank: how strong each component is in each segment, in the tensor's own unit.
        iterations: How many were run.
        divergence: The beta-divergence of the model from the tensor.
    """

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
    tensor: ArrayLike,
    rank: int = 4,
    beta: float = -1,
    max_iterations: int = 100,
    tolerance: float = 0,
    *,
    seed: int = 0,
    on_iteration: Callable[[int], None] | None = None,
) -> Factors:
    """Factorize a non-negative tensor by the paper's multiplicative updates, on one core.

    Args:
        tensor: F x F x M, or any other three lengths, at any scale. Entries under a billionth
            of the largest count as that, since Itakura-Saito is undefined at zero.
        rank: Components to find.
        beta: From -1 to 2, in the paper's numbering: -1 is Itakura-Saito, 0 Kullback-Leibler
            and 1 Euclidean. scikit-learn and nn-fac count one higher.
        max_iterations: Each updates W, then H, then Q.
        tolerance: Stop once ten iterations have lowered the divergence by less than this
            fraction each, on average. 0 runs them all.
        seed: Of the jitter in the start. The same tensor and seed give the same factors.
        on_iteration: Called after each iteration with the number done. It may raise to cancel.

    Raises:
        ParameterError: if an argument is out of range, or the tensor negative or not finite.
    """
    _require("rank", rank, Integral, 1, _HIGHEST_RANK)
    _require("beta", beta, Real, -1, 2)
    _require("max_iterations", max_iterations, Integral, 1, math.inf)
    _require("tolerance", tolerance, Real, 0, 1)
    _require("seed", seed, Integral, 0, math.inf)
    values = _as_tensor(tensor)
    solver = Solver(values, starting_factors(values, int(rank), int(seed)), float(beta))

    previous = math.inf
    for done in range(1, max_iterations + 1):
        solver.iterate()
        if on_iteration:
            on_iteration(done)
        if tolerance and done % _ITERATIONS_PER_CHECK == 0:
            current = solver.scaled_divergence()
            if previous - current <= _ITERATIONS_PER_CHECK * tolerance * current:
                break
            previous = current
    return Factors(*solver.factors(), iterations=done, divergence=solver.divergence())


def warm_up() -> None:
    """Compile the kernels, or load them from the cache. They serve every rank and beta."""
    for beta in (-1, 1):
        factorize(np.ones((2, 2, 2)), beta=beta, max_iterations=1)


def _require(name: str, value: float, kind: type, lowest: float, highest: float) -> None:
    if isinstance(value, bool) or not isinstance(value, kind) or not lowest <= value <= highest:
        number = "a whole number" if kind is Integral else "a number"
        span = f"from {lowest} to {highest}" if highest < math.inf else f"of {lowest} or more"
        raise ParameterError(f"`{name}` must be {number} {span}, not {value!r}.")


def _as_tensor(tensor: ArrayLike) -> FloatArray:
    try:
        values = np.asarray(tensor)
    except (TypeError, ValueError):
        raise ParameterError("The tensor is not a regular array of numbers.") from None
    if np.ma.is_masked(tensor):
        raise ParameterError("The tensor has masked entries. Fill them in.")
    if values.dtype.kind not in "fiub":
        raise ParameterError(f"The tensor must hold real numbers, not {values.dtype.name}.")
    if values.ndim != 3 or not values.size:
        raise ParameterError(f"The tensor must be F x F x M, and its shape is {values.shape}.")
    if not 0 <= values.min() <= values.max() < math.inf:
        place = tuple(np.argwhere(~np.isfinite(values) | (values < 0))[0].tolist())
        raise ParameterError(
            f"The tensor must be finite and non-negative, and it holds {values[place]} at {place}."
        )
    return values.astype(np.result_type(values.dtype, np.float32), copy=False)
