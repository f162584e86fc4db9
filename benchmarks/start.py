"""What the start and the number of iterations do for the paper's pipeline at beta -1."""

from itertools import product

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.factorization import RANK
from benchmarks.load import print_table, seed_option, workbench
from spallwatch import Factors, simulate_crusher
from spallwatch.bands.dependence.maps import dependence_tensor
from spallwatch.bands.ntf.solver import Solver
from spallwatch.bands.ntf.start import starting_factors
from spallwatch.bands.stft import Stft
from spallwatch.envelope.envsi import envsi
from spallwatch.envelope.spectrum import SignalSpectrum

FAULT_AMPLITUDES = (4, 2, 1.5)
ITERATIONS = (30, 100)


def random_factors(tensor, rank, seed):
    rng = np.random.default_rng(seed)
    return [rng.uniform(0.1, 1, (length, rank)) for length in tensor.shape]


STARTS = {"Random": random_factors, "From the mean map": starting_factors}


def best_envsi(spectrum, factors):
    selectors = factors.selectors(Stft().frequency_hz(25_000))
    spectra = spectrum.squared_envelope_spectra(selectors, up_to_hz=170)
    return max(envsi(each, 30, harmonics=5, tolerance=0.03).value for each in spectra)


def trials(fault_amplitude, seed):
    """For each start and count of iterations: the best ENVSI, and the divergence an element."""
    samples = simulate_crusher(fault_amplitude=fault_amplitude, seed=seed)
    spectrum = SignalSpectrum.of(samples, 25_000)
    tensor = dependence_tensor(samples, Stft(), segments=30)
    for name, start in STARTS.items():
        solver = Solver(tensor, start(tensor, RANK, seed), -1.0)
        for done in range(1, max(ITERATIONS) + 1):
            solver.iterate()
            if done in ITERATIONS:
                factors = Factors(*solver.factors(), done, solver.divergence())
                yield (name, done), best_envsi(spectrum, factors), factors.divergence / tensor.size


@click.command(help=__doc__)
@click.option("--runs", default=20, help="Signals at each amplitude.")
@seed_option
def main(runs: int, seed: int) -> None:
    ways = list(product(STARTS, ITERATIONS))
    envsis = {way: {amplitude: [] for amplitude in FAULT_AMPLITUDES} for way in ways}
    divergences = {way: [] for way in ways}
    signals = list(product(FAULT_AMPLITUDES, range(seed, seed + runs)))
    with workbench() as (_, progress), threadpool_limits(1):
        for amplitude, signal_seed in progress.track(signals, description="Signals"):
            for way, value, divergence in trials(amplitude, signal_seed):
                envsis[way][amplitude].append(value)
                divergences[way].append(divergence)
    rows = [
        [
            *way,
            f"{np.mean(divergences[way]):.4f}",
            *(f"{np.mean(each):.3f} ({min(each):.3f})" for each in envsis[way].values()),
        ]
        for way in ways
    ]
    amplitudes = [f"ENVSI at A_CI {each}" for each in FAULT_AMPLITUDES]
    print_table(["Start", "Iterations", "Divergence", *amplitudes], rows)
    click.echo("ENVSI is the mean, with the lowest in brackets.")


if __name__ == "__main__":
    main()
