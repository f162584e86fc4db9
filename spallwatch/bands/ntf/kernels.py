"""The compiled passes over a tensor that `factorize` is made of.

The paper's three update rules share two sums along a row (i, m) of the tensor c. With the model
u[j] = sum_k x[k] h[k, j], where x[k] = w[k, i] q[k, m],

    above[k, m, i] = sum_j h[k, j] c[j] u[j]^(beta - 1),   below[k, m, i] = sum_j h[k, j] u[j]^beta.

No pass stores the model: it rebuilds each value in registers, next to the data.

Layout: neighbouring rows form a block and fill the lanes of a vector, so `data` is
maps x blocks x j x lanes and streams by in order. A factor is components x length, with rows of
zeros up to a whole group of components, and ones after its end for the padding and the look-ahead.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from spallwatch.bands.lanes import (
    LANES,
    Lanes,
    Pointer,
    address,
    exp,
    expm1,
    load,
    log,
    prefetch,
    spread,
    store,
    total,
)
from spallwatch.jit import inlined, kernel

Singles: TypeAlias = NDArray[np.float32]
Four: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]
Group: TypeAlias = tuple[Pointer, Pointer, Pointer, Pointer]

# The sums of four components fill the 16 vector registers of AVX2. Higher ranks go in groups.
GROUP = 4
# How many values past its end a factor is read.
LOOK_AHEAD = 2
# AVX-512 spreads a number over the lanes for free. With AVX2 that can take a multiplier's turn,
# so there the Itakura-Saito pass reads its numbers from a table that repeats each in every lane.
REPEATS = 1 if LANES == 16 else LANES
_PREFETCH_AHEAD = 64 * LANES
# Added to the model, so that its square and its inverse square both fit a float32.
_MODEL_FLOOR = 1e-15
# A sum found by subtraction is trusted down to this share of the whole, where it has four digits.
_LEAST_SHARE = 1 / 256


@kernel
def sum_rows(
    data: Singles,
    w: Singles,
    h: Singles,
    q: Singles,
    beta: float,
    sums: Singles,
    room: Singles,
    table: Singles,
) -> None:
    """Fill `sums`, 2 x components x maps x rows, with above and below.

    `room` is two blocks, and `table` is GROUP x (length + LOOK_AHEAD) x GROUP x REPEATS.
    """
    maps, blocks, length, _ = data.shape
    h_totals = np.zeros(len(h))
    for k in range(len(h)):
        for j in range(length):
            h_totals[k] += h[k, j]
    itakura_saito = len(h) == GROUP and beta == -1
    if itakura_saito:
        _tabulate(h, table)
    pivots = np.zeros(blocks, np.intp)
    for m in range(maps):
        # Chosen beforehand, so that no block has to wait for its own.
        for block in range(blocks if itakura_saito else 0):
            pivots[block] = _pivot(_weights(w, q, 0, m, block * LANES), h_totals)
        for block in range(blocks):
            c, i = address(data, (m, block, 0, 0)), block * LANES
            if len(h) == GROUP and beta == 0:
                _sum_kullback_leibler(c, length, w, h, q, m, i, h_totals, sums)
            elif not (
                itakura_saito
                and _sum_itakura_saito(c, length, w, table, q, m, i, pivots[block], sums)
            ):
                _sum_any(c, length, w, h, q, m, i, beta, sums, room)


@inlined
def _tabulate(h: Singles, table: Singles) -> None:
    """For each pivot: the four components from it on, over the second, which gives its inverse."""
    for k0 in range(GROUP):
        for j in range(table.shape[1]):
            inverse = np.float32(1) / h[(k0 + 1) % GROUP, j]
            for n in range(GROUP):
                value = inverse if n == 1 else inverse * h[(k0 + n) % GROUP, j]
                for repeat in range(REPEATS):
                    table[k0, j, n, repeat] = value


@inlined
def _tabulated(table: Pointer, j: int, n: int) -> Lanes:
    at = (j * GROUP + n) * REPEATS
    return spread(table[at]) if REPEATS == 1 else load(table, at)


@inlined
def _sum_itakura_saito(
    c: Pointer,
    length: int,
    w: Singles,
    table: Singles,
    q: Singles,
    m: int,
    i: int,
    k0: int,
    sums: Singles,
) -> bool:
    """Beta -1 in 9 multiplications, where the plain rule takes 14. False if that is too coarse.

    The components' shares x[k] h[k, j] / u[j] add up to 1. So one of them, the pivot k0, needs
    no sums of its own: x . below is the row's length, and x . above is sum(c / u). Measuring x in
    units of the pivot's, and h in units of the next component's, saves two multiplications more.
    """
    k1, k2, k3 = (k0 + 1) % GROUP, (k0 + 2) % GROUP, (k0 + 3) % GROUP
    unit = 1 / _weight(w, q, k0, m, i)
    x1, x2 = unit * _weight(w, q, k1, m, i), unit * _weight(w, q, k2, m, i)
    x3 = unit * _weight(w, q, k3, m, i)
    g = address(table, (k0, 0, 0, 0))

    def part_at(j: int) -> Lanes:
        """h[k1, j] / u[j]."""
        return 1 / (_tabulated(g, j, 0) + x1 + x2 * _tabulated(g, j, 2) + x3 * _tabulated(g, j, 3))

    ratios = above1 = above2 = above3 = below1 = below2 = below3 = spread(0)
    # The division runs ahead, which hides its latency. Any further, and AVX2 is out of registers.
    part1, next_part = part_at(0), part_at(1)
    for j in range(length):
        prefetch(c, j * LANES + _PREFETCH_AHEAD)
        ratio = load(c, j * LANES) * _tabulated(g, j, 1) * part1
        ratios += ratio
        above1, below1 = above1 + part1 * ratio, below1 + part1
        part2 = part1 * _tabulated(g, j, 2)
        above2, below2 = above2 + part2 * ratio, below2 + part2
        part3 = part1 * _tabulated(g, j, 3)
        above3, below3 = above3 + part3 * ratio, below3 + part3
        part1, next_part = next_part, part_at(j + LOOK_AHEAD)
    above0 = ratios - (x1 * above1 + x2 * above2 + x3 * above3)
    below0 = length - (x1 * below1 + x2 * below2 + x3 * below3)
    for k, above, below in (
        (k0, above0, below0),
        (k1, above1, below1),
        (k2, above2, below2),
        (k3, above3, below3),
    ):
        _put(sums, k, m, i, above * unit * unit, below * unit)
    one, other = ratios / above0, length / below0
    return bool(total(one * one + other * other) < _LEAST_SHARE**-2)


@inlined
def _pivot(x: Four, h_totals: NDArray[np.float64]) -> int:
    """The component that comes nearest to being strong in all the block's rows."""
    whole = x[0] * h_totals[0] + x[1] * h_totals[1] + x[2] * h_totals[2] + x[3] * h_totals[3]
    pivot, least = 0, np.inf
    for k in range(GROUP):
        weakness = total(whole / (x[k] * h_totals[k]))
        if weakness < least:
            pivot, least = k, weakness
    return pivot


@inlined
def _sum_kullback_leibler(
    c: Pointer,
    length: int,
    w: Singles,
    h: Singles,
    q: Singles,
    m: int,
    i: int,
    h_totals: NDArray[np.float64],
    sums: Singles,
) -> None:
    """Beta 0, where `below` is the sum of H and needs no pass."""
    x, group, above = _weights(w, q, 0, m, i), _group(h, 0), _zeros()
    ratio, model = load(c, 0) / _mix(x, group, 0), _mix(x, group, 1)
    for j in range(1, length):
        prefetch(c, j * LANES + _PREFETCH_AHEAD)
        above = _accumulate(above, ratio, group, j - 1)
        ratio, model = load(c, j * LANES) / model, _mix(x, group, j + 1)
    above = _accumulate(above, ratio, group, length - 1)
    for k in range(GROUP):
        _put(sums, k, m, i, above[k], spread(h_totals[k]))


@inlined
def _sum_any(
    c: Pointer,
    length: int,
    w: Singles,
    h: Singles,
    q: Singles,
    m: int,
    i: int,
    beta: float,
    sums: Singles,
    room: Singles,
) -> None:
    """Any rank and beta: several short loops over a block, which stays in the first-level cache."""
    values, powers = address(room, (0, 0, 0)), address(room, (1, 0, 0))
    _build_model(values, length, w, h, q, m, i)
    if beta != -1 and beta != 0:
        for at in range(0, length * LANES, LANES):
            store(powers, at, beta * log(load(values, at)))
        for at in range(0, length * LANES, LANES):
            store(powers, at, exp(load(powers, at)))
    for at in range(0, length * LANES, LANES):
        prefetch(c, at + _PREFETCH_AHEAD)
        inverse = 1 / load(values, at)
        power = inverse if beta == -1 else spread(1) if beta == 0 else load(powers, at)
        store(values, at, load(c, at) * inverse * power)
        store(powers, at, power)
    for k in range(0, len(h), GROUP):
        group, above, below = _group(h, k), _zeros(), _zeros()
        for j in range(length):
            above = _accumulate(above, load(values, j * LANES), group, j)
            below = _accumulate(below, load(powers, j * LANES), group, j)
        for n in range(GROUP):
            _put(sums, k + n, m, i, above[n], below[n])


@kernel
def project(data: Singles, h: Singles, sums: Singles) -> None:
    """Fill only `above` of `sums`, for beta 1, where it does not depend on the model."""
    maps, blocks, length, _ = data.shape
    for m in range(maps):
        for block in range(blocks):
            c = address(data, (m, block, 0, 0))
            for k in range(0, len(h), GROUP):
                # Two sets of sums keep twice as many additions in flight.
                group, even, odd = _group(h, k), _zeros(), _zeros()
                for j in range(0, length - 1, 2):
                    prefetch(c, j * LANES + _PREFETCH_AHEAD)
                    even = _accumulate(even, load(c, j * LANES), group, j)
                    odd = _accumulate(odd, load(c, (j + 1) * LANES), group, j + 1)
                if length % 2:
                    even = _accumulate(even, load(c, (length - 1) * LANES), group, length - 1)
                for n in range(GROUP):
                    store(address(sums, (0, k + n, m, block * LANES)), 0, even[n] + odd[n])


@kernel
def diverge_rows(
    data: Singles, w: Singles, h: Singles, q: Singles, beta: float, rows: Singles, room: Singles
) -> None:
    """Fill `rows`, maps x rows, with the beta-divergence of the model from each."""
    maps, blocks, length, _ = data.shape
    models = address(room, (0, 0, 0))
    for m in range(maps):
        for block in range(blocks):
            c, terms = address(data, (m, block, 0, 0)), spread(0)
            _build_model(models, length, w, h, q, m, block * LANES)
            for at in range(0, length * LANES, LANES):
                terms += _term(load(c, at), load(models, at), beta)
            store(address(rows, (m, block * LANES)), 0, terms)


@inlined
def _term(c: Lanes, u: Lanes, beta: float) -> Lanes:
    if beta == 1:
        return (c - u) * (c - u) * 0.5
    ratio = c / u
    logarithm = log(ratio)
    if beta == -1:
        return ratio - 1 - logarithm
    if beta == 0:
        return c * logarithm - (c - u)
    # The paper's formula, in the form that does not cancel at the nearer of -1 and 0.
    if beta < -0.5:
        relative = (expm1((beta + 1) * logarithm) / (beta + 1) - (ratio - 1)) / beta
        return exp((beta + 1) * log(u)) * relative
    power = exp(beta * log(u))
    return power * (c * (expm1(beta * logarithm) / beta) - (c - u)) / (beta + 1)


@inlined
def _build_model(
    models: Pointer, length: int, w: Singles, h: Singles, q: Singles, m: int, i: int
) -> None:
    for k in range(0, len(h), GROUP):
        x, group = _weights(w, q, k, m, i), _group(h, k)
        for j in range(length):
            so_far = load(models, j * LANES) if k else spread(_MODEL_FLOOR)
            store(models, j * LANES, so_far + _mix(x, group, j))


@inlined
def _weight(w: Singles, q: Singles, k: int, m: int, i: int) -> Lanes:
    return load(address(w, (k, i)), 0) * q[k, m]


@inlined
def _weights(w: Singles, q: Singles, k: int, m: int, i: int) -> Four:
    x0, x1 = _weight(w, q, k, m, i), _weight(w, q, k + 1, m, i)
    return x0, x1, _weight(w, q, k + 2, m, i), _weight(w, q, k + 3, m, i)


@inlined
def _group(h: Singles, k: int) -> Group:
    h0, h1 = address(h, (k, 0)), address(h, (k + 1, 0))
    return h0, h1, address(h, (k + 2, 0)), address(h, (k + 3, 0))


@inlined
def _zeros() -> Four:
    return spread(0), spread(0), spread(0), spread(0)


@inlined
def _mix(x: Four, h: Group, j: int) -> Lanes:
    return x[0] * h[0][j] + x[1] * h[1][j] + x[2] * h[2][j] + x[3] * h[3][j]


@inlined
def _accumulate(sums: Four, values: Lanes, h: Group, j: int) -> Four:
    return (
        sums[0] + values * h[0][j],
        sums[1] + values * h[1][j],
        sums[2] + values * h[2][j],
        sums[3] + values * h[3][j],
    )


@inlined
def _put(sums: Singles, k: int, m: int, i: int, above: Lanes, below: Lanes) -> None:
    store(address(sums, (0, k, m, i)), 0, above)
    store(address(sums, (1, k, m, i)), 0, below)
