"""Each dependence measure on the crusher: what it costs, and how weak a fault it finds."""

from functools import partial

import click
import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks.factorization import cpu_seconds
from benchmarks.load import print_table, seed_option, workbench
from benchmarks.parallel import PAPER
from spallwatch import diagnose, simulate_crusher
from spallwatch.bands.dependence.maps import MEASURES, dependence_tensor
from spallwatch.bands.stft import Stft


def crusher(fault_amplitude, seed):
    return simulate_crusher(fault_amplitude=fault_amplitude, seed=seed)


def in_stable_noise(fault_amplitude, seed):
    """The fault alone under alpha-stable noise, whose spikes strike every band at once."""
    fault = simulate_crusher(
        fault_amplitude=fault_amplitude, impact_amplitude=0, noise_sigma=0, seed=seed
    )
    return fault + stats.levy_stable.rvs(1.9, 0, scale=0.85, size=fault.size, random_state=seed)


TRIALS = {
    "Paper's mode, A_CI 2": (partial(crusher, 2), PAPER),
    "Paper's mode, A_CI 1.5": (partial(crusher, 1.5), PAPER),
    "Paper's mode, A_CI 4 in stable noise": (partial(in_stable_noise, 4), PAPER),
    "Default, A_CI 1": (partial(crusher, 1), {}),
}


@click.command(help=__doc__)
@click.option("--runs", default=12, help="Signals in each column.")
@seed_option
def main(runs: int, seed: int) -> None:
    rows = {}
    with workbench() as (_, progress), threadpool_limits(1):
        tensor = partial(dependence_tensor, crusher(4, seed), Stft(), segments=30)
        for measure in progress.track(MEASURES, description="Timing"):
            rows[measure] = [measure, f"{cpu_seconds(partial(tensor, measure=measure), 3):.2f} s"]
        for title, (simulate, mode) in TRIALS.items():
            summaries = {measure: [] for measure in MEASURES}
            for run in progress.track(range(runs), description=title):
                samples = simulate(seed + run)
                for measure in MEASURES:
                    result = diagnose(samples, 25_000, fault_hz=30, dependence=measure, **mode)
                    summaries[measure].append(result.summary)
            for measure, found in summaries.items():
                flagged = sum(each.verdict_code > 0 for each in found)
                rows[measure].append(f"{flagged} ({np.mean([each.envsi for each in found]):.2f})")
    print_table(["`dependence`", "Tensor", *TRIALS], list(rows.values()))
    click.echo(f"Runs flagged out of {runs}, with the mean ENVSI in brackets.")


if __name__ == "__main__":
    main()
