"""The compiled steps around the passes: lay a map out, and update a factor from the row sums.

The arrays are padded as `kernels` describes. `sums` is 2 x components x maps x rows.
"""

import numpy as np

from spallwatch.bands.lanes import LANES, address, load, spread, store, total
from spallwatch.bands.ntf.kernels import Singles
from spallwatch.jit import kernel

# A multiplicative update cannot leave zero, and the product of three entries this small is still
# a normal float32: denormal numbers are a hundred times slower on many processors.
FACTOR_FLOOR = 1e-12


@kernel
def lay_out(source: Singles, rows: int, blocks: Singles) -> bool:
    """Fill `blocks` from a map that is padded below its `rows`. Is the map symmetric?"""
    length, symmetric = source.shape[1], rows == source.shape[1]
    for block in range(len(blocks)):
        first = block * LANES
        for j in range(length):
            for lane in range(LANES):
                blocks[block, j, lane] = source[first + lane, j]
        for j in range(min(first + LANES, length) if symmetric else 0):
            for lane in range(min(LANES, rows - first)):
                symmetric &= blocks[block, j, lane] == source[j, first + lane]
    return bool(symmetric)


@kernel
def update_across_maps(factor: Singles, rank: int, rows: int, sums: Singles, q: Singles) -> None:
    """The paper's rule for W or H: times above over below, each weighted by Q over the maps."""
    steps = np.empty(LANES, np.float32)
    for k in range(rank):
        for i in range(0, rows, LANES):
            above = below = spread(0)
            for m in range(sums.shape[2]):
                above += q[k, m] * load(address(sums, (0, k, m, i)), 0)
                below += q[k, m] * load(address(sums, (1, k, m, i)), 0)
            store(address(steps, (0,)), 0, above / below)
            for lane in range(min(LANES, rows - i)):
                factor[k, i + lane] = max(factor[k, i + lane] * steps[lane], FACTOR_FLOOR)


@kernel
def update_across_rows(q: Singles, rank: int, rows: int, sums: Singles, w: Singles) -> None:
    """The paper's rule for Q: times above over below, each weighted by W over the rows."""
    whole = rows // LANES * LANES
    for k in range(rank):
        weights = address(w, (k, 0))
        for m in range(sums.shape[2]):
            aboves = belows = spread(0)
            for i in range(0, whole, LANES):
                aboves += load(weights, i) * load(address(sums, (0, k, m, i)), 0)
                belows += load(weights, i) * load(address(sums, (1, k, m, i)), 0)
            above, below = total(aboves), total(belows)
            for i in range(whole, rows):
                above += w[k, i] * sums[0, k, m, i]
                below += w[k, i] * sums[1, k, m, i]
            q[k, m] = max(q[k, m] * (above / below), FACTOR_FLOOR)
