"""The compiled passes over a tensor that `factorize` is made of.

The paper's three update rules are one rule. With the model m = sum_k x[k] b[k], where x is a row
of the factor being updated (the target) and b is the product of the other two (the basis),

    x[k] <- x[k] * above[k] / below[k] = x[k] * sum(b[k] c m^(beta - 1)) / sum(b[k] m^beta).

No pass stores the model: it rebuilds each vector of it in registers, next to the data c.

Layout: the tensor's rows are padded with zeros to whole vectors. A factor is components x length,
with rows of zeros up to a whole group of components. `inner` is the factor that runs along the
tensor's rows, and `outer` is the third.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from spallwatch.bands.lanes import (
    LANES,
    Lanes,
    Pointer,
    add_to,
    address,
    aligned_zeros,
    exp,
    expm1,
    inlined,
    kernel,
    load,
    log,
    padded,
    prefetch,
    spread,
    store,
    total,
)

Singles: TypeAlias = NDArray[np.float32]
Four: TypeAlias = tuple[Pointer, Pointer, Pointer, Pointer]

# The sums of four components fill the 16 vector registers of AVX2. Higher ranks go in groups.
GROUP = 4
# A multiplicative update cannot leave zero, and the product of three entries this small is still
# a normal float32: denormal numbers are a hundred times slower on many processors.
FACTOR_FLOOR = 1e-12
# A sum found by subtraction is rounding error below this share of the whole.
_ROUNDING = 1e-6

# The planes of the work space. The basis stands in it twice, so that the padding needs no test:
# padded with ones it gives a model that can be divided by, and with zeros it adds to no sum.
_FOR_MODEL, _FOR_SUMS, _ROWS = range(3)
_ABOVE, _BELOW, _MODEL, _INSIDE = range(4)
_LOOK_AHEAD = 2 * LANES


def work_space(components: int, length: int) -> Singles:
    """What `update` and `divergence` need beside a tensor whose rows have this length."""
    work = aligned_zeros(3, components, padded(length) + _LOOK_AHEAD)
    work[_FOR_MODEL] = work[_ROWS, _INSIDE, :length] = 1
    return work


@kernel
def update(
    data: Singles,
    axis: int,
    target: Singles,
    outer: Singles,
    inner: Singles,
    rank: int,
    beta: float,
    work: Singles,
    sums: Singles,
) -> None:
    """Apply the rule to `target`, the factor of axis 0 or 1 of `data`.

    `sums` is room for above and below, lane by lane: targets x 2 x components x lanes.
    """
    components, targets = target.shape
    width = data.shape[2]
    totals = np.empty(components)
    for k in range(components):
        totals[k] = _sum(outer, k) * _sum(inner, k)
    by_shares = beta == -1 and components == GROUP
    pivots = np.empty(targets, dtype=np.intp)
    for t in range(targets if by_shares else 0):
        pivots[t] = _scale_to_pivot(target, t, totals)

    sums.fill(0)
    for o in range(outer.shape[1]):
        _fill_basis(work, outer, o, inner)
        for t in range(targets):
            row = address(data, (o, t, 0) if axis else (t, o, 0))
            # Along axis 0 the rows lie far apart, and the processor cannot guess the next.
            t_next, o_next = (t + 1, o) if t + 1 < targets else (0, o + 1)
            upcoming = address(data, (o_next, t_next, 0) if axis else (t_next, o_next, 0))
            if by_shares:
                _add_itakura_saito(row, upcoming, width, work, target, t, pivots[t], sums)
            elif beta == 0 and components == GROUP:
                _add_kullback_leibler(row, upcoming, width, work, target, t, sums)
            else:
                _add_any(row, upcoming, width, work, target, t, beta, sums)

    above, below = np.empty(components), np.empty(components)
    for t in range(targets):
        for k in range(components):
            above[k] = total(load(address(sums, (t, _ABOVE, k, 0)), 0))
            below[k] = total(load(address(sums, (t, _BELOW, k, 0)), 0)) if beta else totals[k]
        if by_shares:
            below[pivots[t]] = outer.shape[1] * inner.shape[1]
            _subtract_others(above, target, t, pivots[t])
            _subtract_others(below, target, t, pivots[t])
        for k in range(rank):
            updated = target[k, t] * above[k] / below[k]
            target[k, t] = updated if updated > FACTOR_FLOOR else FACTOR_FLOOR


@inlined
def _add_itakura_saito(
    row: Pointer,
    upcoming: Pointer,
    width: int,
    work: Singles,
    x: Singles,
    t: int,
    pivot: int,
    sums: Singles,
) -> None:
    """Beta -1, in 10 multiplications and a division a vector where the plain rule takes 14.

    The components' shares x[k] b[k] / m add up to 1. So one of them, the pivot, needs no sums of
    its own: x . below is the number of elements, and x . above is sum(c / m).
    """
    k1, k2, k3 = (pivot + 1) % GROUP, (pivot + 2) % GROUP, (pivot + 3) % GROUP
    x1, x2, x3 = spread(x[k1, t]), spread(x[k2, t]), spread(x[k3, t])
    m0, m1, m2, m3 = _four_rows(work, _FOR_MODEL, (pivot, k1, k2, k3))
    _, b1, b2, b3 = _four_rows(work, _FOR_SUMS, (pivot, k1, k2, k3))

    def model_at(j: int) -> Lanes:
        return load(m0, j) + x1 * load(m1, j) + x2 * load(m2, j) + x3 * load(m3, j)

    ratios = above1 = above2 = above3 = below1 = below2 = below3 = spread(0)
    # The model runs two vectors ahead and its inverse one, which hides their latency.
    inverse, next_model = 1 / model_at(0), model_at(LANES)
    for j in range(0, width, LANES):
        prefetch(upcoming, j)
        ratio = load(row, j) * inverse
        part1, part2, part3 = load(b1, j) * inverse, load(b2, j) * inverse, load(b3, j) * inverse
        inverse, next_model = 1 / next_model, model_at(j + _LOOK_AHEAD)
        ratios += ratio
        above1, below1 = above1 + part1 * ratio, below1 + part1
        above2, below2 = above2 + part2 * ratio, below2 + part2
        above3, below3 = above3 + part3 * ratio, below3 + part3
    add_to(address(sums, (t, _ABOVE, pivot, 0)), 0, ratios)
    for k, above, below in ((k1, above1, below1), (k2, above2, below2), (k3, above3, below3)):
        add_to(address(sums, (t, _ABOVE, k, 0)), 0, above)
        add_to(address(sums, (t, _BELOW, k, 0)), 0, below)


@inlined
def _scale_to_pivot(x: Singles, t: int, totals: NDArray[np.float64]) -> int:
    """Choose the strongest component, whose sums best bear a subtraction, and make its x 1.

    The result of an Itakura-Saito update does not depend on the scale of x.
    """
    pivot = 0
    for k in range(1, GROUP):
        if x[k, t] * totals[k] > x[pivot, t] * totals[pivot]:
            pivot = k
    scale = x[pivot, t]
    for k in range(GROUP):
        x[k, t] /= scale
    return pivot


@inlined
def _subtract_others(sums: NDArray[np.float64], x: Singles, t: int, pivot: int) -> None:
    whole = sums[pivot]
    for k in range(GROUP):
        if k != pivot:
            sums[pivot] -= x[k, t] * sums[k]
    if sums[pivot] < _ROUNDING * whole:
        sums[pivot] = _ROUNDING * whole


@inlined
def _add_kullback_leibler(
    row: Pointer, upcoming: Pointer, width: int, work: Singles, x: Singles, t: int, sums: Singles
) -> None:
    """Beta 0, where `below` is the sum of the basis and needs no pass."""
    weights, basis = _four_weights(x, 0, t), _four_rows(work, _FOR_MODEL, (0, 1, 2, 3))
    above = (spread(0), spread(0), spread(0), spread(0))
    model = _mix(weights, basis, 0)
    for j in range(0, width, LANES):
        prefetch(upcoming, j)
        ratio, model = load(row, j) / model, _mix(weights, basis, j + LANES)
        above = _accumulate(above, ratio, basis, j)
    _add_four(address(sums, (t, _ABOVE, 0, 0)), above)


@inlined
def _add_any(
    row: Pointer,
    upcoming: Pointer,
    width: int,
    work: Singles,
    x: Singles,
    t: int,
    beta: float,
    sums: Singles,
) -> None:
    """Any rank and beta: three loops over the row, which stays in the first-level cache."""
    models = _model_row(width, work, x, t)
    aboves, belows = address(work, (_ROWS, _ABOVE, 0)), address(work, (_ROWS, _BELOW, 0))
    if beta != -1 and beta != 0:
        # Two short loops overlap their vectors better than one long one.
        for j in range(0, width, LANES):
            store(belows, j, beta * log(load(models, j)))
        for j in range(0, width, LANES):
            store(belows, j, exp(load(belows, j)))
    for j in range(0, width, LANES):
        prefetch(upcoming, j)
        inverse = 1 / load(models, j)
        power = inverse if beta == -1 else spread(1) if beta == 0 else load(belows, j)
        store(aboves, j, load(row, j) * inverse * power)
        store(belows, j, power)
    for k in range(0, len(x), GROUP):
        basis = _four_rows(work, _FOR_SUMS, (k, k + 1, k + 2, k + 3))
        above = below = (spread(0), spread(0), spread(0), spread(0))
        for j in range(0, width, LANES):
            above = _accumulate(above, load(aboves, j), basis, j)
            below = _accumulate(below, load(belows, j), basis, j)
        _add_four(address(sums, (t, _ABOVE, k, 0)), above)
        _add_four(address(sums, (t, _BELOW, k, 0)), below)


@kernel
def project(data: Singles, inner: Singles, work: Singles) -> Singles:
    """Each row of `data` times each component of `inner`: components x data.shape[:2]."""
    slices, rows, width = data.shape
    products = np.empty((len(inner), slices, rows), dtype=np.float32)
    _fill_basis(work, np.ones((len(inner), 1), dtype=np.float32), 0, inner)
    for o in range(slices):
        # Two rows at a time keep twice as many additions in flight.
        for first in range(0, rows, 2):
            second = first + 1 if first + 1 < rows else first
            row, next_row = address(data, (o, first, 0)), address(data, (o, second, 0))
            for k in range(0, len(inner), GROUP):
                basis = _four_rows(work, _FOR_SUMS, (k, k + 1, k + 2, k + 3))
                sums = next_sums = (spread(0), spread(0), spread(0), spread(0))
                for j in range(0, width, LANES):
                    sums = _accumulate(sums, load(row, j), basis, j)
                    next_sums = _accumulate(next_sums, load(next_row, j), basis, j)
                for n in range(GROUP):
                    products[k + n, o, first] = total(sums[n])
                    products[k + n, o, second] = total(next_sums[n])
    return products


@kernel
def divergence(
    data: Singles, outer: Singles, middle: Singles, inner: Singles, beta: float, work: Singles
) -> float:
    """The beta-divergence of the model from `data`."""
    slices, rows, width = data.shape
    inside = address(work, (_ROWS, _INSIDE, 0))
    whole = 0.0
    for o in range(slices):
        _fill_basis(work, outer, o, inner)
        for t in range(rows):
            row, models = address(data, (o, t, 0)), _model_row(width, work, middle, t)
            terms = spread(0)
            for j in range(0, width, LANES):
                # The padding is given c = m, which diverges by nothing.
                model = load(models, j)
                terms += _term(load(row, j) + model * (1 - load(inside, j)), model, beta)
            whole += total(terms)
    return whole


@inlined
def _term(c: Lanes, m: Lanes, beta: float) -> Lanes:
    if beta == 1:
        return (c - m) * (c - m) * 0.5
    ratio = c / m
    logarithm = log(ratio)
    if beta == -1:
        return ratio - 1 - logarithm
    if beta == 0:
        return c * logarithm - (c - m)
    # The paper's formula, in the form that does not cancel at the nearer of -1 and 0.
    if beta < -0.5:
        relative = (expm1((beta + 1) * logarithm) / (beta + 1) - (ratio - 1)) / beta
    else:
        relative = (ratio * expm1(beta * logarithm) / beta - (ratio - 1)) / (beta + 1)
    return exp((beta + 1) * log(m)) * relative


@inlined
def _fill_basis(work: Singles, outer: Singles, o: int, inner: Singles) -> None:
    for k in range(len(inner)):
        weight = outer[k, o]
        for j in range(inner.shape[1]):
            work[_FOR_MODEL, k, j] = work[_FOR_SUMS, k, j] = weight * inner[k, j]


@inlined
def _model_row(width: int, work: Singles, x: Singles, t: int) -> Pointer:
    models = address(work, (_ROWS, _MODEL, 0))
    for k in range(0, len(x), GROUP):
        weights = _four_weights(x, k, t)
        basis = _four_rows(work, _FOR_MODEL, (k, k + 1, k + 2, k + 3))
        for j in range(0, width, LANES):
            part = _mix(weights, basis, j)
            store(models, j, load(models, j) + part if k else part)
    return models


@inlined
def _sum(factor: Singles, k: int) -> float:
    whole = 0.0
    for j in range(factor.shape[1]):
        whole += factor[k, j]
    return whole


@inlined
def _four_rows(work: Singles, plane: int, k: tuple[int, int, int, int]) -> Four:
    return (
        address(work, (plane, k[0], 0)),
        address(work, (plane, k[1], 0)),
        address(work, (plane, k[2], 0)),
        address(work, (plane, k[3], 0)),
    )


@inlined
def _four_weights(x: Singles, k: int, t: int) -> Four:
    return spread(x[k, t]), spread(x[k + 1, t]), spread(x[k + 2, t]), spread(x[k + 3, t])


@inlined
def _mix(x: Four, b: Four, j: int) -> Lanes:
    return x[0] * load(b[0], j) + x[1] * load(b[1], j) + x[2] * load(b[2], j) + x[3] * load(b[3], j)


@inlined
def _accumulate(sums: Four, values: Lanes, b: Four, j: int) -> Four:
    return (
        sums[0] + values * load(b[0], j),
        sums[1] + values * load(b[1], j),
        sums[2] + values * load(b[2], j),
        sums[3] + values * load(b[3], j),
    )


@inlined
def _add_four(place: Pointer, sums: Four) -> None:
    for n in range(GROUP):
        add_to(place, n * LANES, sums[n])
