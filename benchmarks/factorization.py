"""`factorize` beside nn-fac and tensorly on the crusher's tensor: CPU time and divergence.

All start from the same factors and run on one thread. The first run installs the two rivals.
"""

import statistics
import time

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.load import print_table, seed_option, workbench
from benchmarks.rivals import run_rival
from spallwatch import factorize, simulate_crusher
from spallwatch.bands.dependence.maps import dependence_tensor
from spallwatch.bands.ntf.factorization import warm_up
from spallwatch.bands.ntf.solver import DATA_FLOOR
from spallwatch.bands.ntf.start import starting_factors
from spallwatch.bands.stft import Stft
from tests.bands import reference_ntf

RANK = 4
# float64 is what both rivals get by default. float32 shows how much of the gain is precision.
MATCHES = [
    (-1, "nn-fac", "float64"),
    (-1, "nn-fac", "float32"),
    (0, "nn-fac", "float64"),
    (1, "nn-fac", "float64"),
    (1, "tensorly", "float64"),
    (1, "tensorly", "float32"),
]


def crusher_tensor(seed):
    """257 x 257 x 30, with the floor that `factorize` gives it and the rivals do not."""
    tensor = dependence_tensor(simulate_crusher(seed=seed), Stft(), segments=30)
    return np.maximum(tensor, DATA_FLOOR)


def cpu_seconds(work, repeats):
    """The median of several runs."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        seconds.append(time.process_time() - began)
    return statistics.median(seconds)


def match(folder, tensor, beta, rival, precision, iterations, seed):
    def ours():
        return factorize(tensor, RANK, beta, iterations, 0, seed=seed)

    def divergence(*factors):
        model = reference_ntf.model(*(each.astype(float) for each in factors))
        return f"{reference_ntf.divergence(tensor.astype(float), model, beta):,.1f}"

    start = starting_factors(tensor, RANK, seed)
    # Ours runs before and after, so that a change in the machine's speed falls on both.
    before = cpu_seconds(ours, 3)
    seconds, factors = run_rival(rival, folder, tensor.astype(precision), start, beta, iterations)
    our_seconds = (before + cpu_seconds(ours, 3)) / 2
    found = ours()
    return [
        beta,
        f"{rival}, {precision}",
        f"{seconds:.2f} s",
        f"{our_seconds:.3f} s",
        f"{seconds / our_seconds:.1f}",
        divergence(*factors),
        divergence(found.w, found.h, found.q),
    ]


@click.command(help=__doc__)
@click.option("--iterations", default=100)
@seed_option
def main(iterations: int, seed: int) -> None:
    with workbench() as (folder, progress), threadpool_limits(1):
        warm_up()
        tensor = crusher_tensor(seed)
        rows = [
            match(folder, tensor, *each, iterations, seed)
            for each in progress.track(MATCHES, description="Factorizations")
        ]
    heads = ["Beta", "Rival", "Its time", "Our time", "Ratio", "Its divergence", "Our divergence"]
    print_table(heads, rows)


if __name__ == "__main__":
    main()
