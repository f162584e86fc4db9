"""The verdict on simulated signals, by default and under the paper's rule.

Weak, drifting and unknown faults must be found, and noise of three kinds must be healthy.
"""

from functools import partial

import click
import numpy as np
from scipy import signal, stats

from benchmarks.load import print_table, seed_option
from benchmarks.parallel import PAPER, flagged, in_parallel, processes_option
from spallwatch import diagnose, simulate_crusher
from spallwatch.simulate import add_impulses, strike_times

RATE_HZ, SAMPLES = 25_000, 750_000
# The crusher's fault is within this much of the frequency that a right answer gives.
CLOSE = 0.015
# The bearing of the paper's test rig: 91.11 Hz on its outer race.
RIG = {"shaft_rpm": 1041, "bpfo_order": 5.2513, "bpfi_order": 7.7487, "bsf_order": 2.505}


def finds(fault_hz, summary):
    return flagged(summary) and abs(summary.fault_hz / fault_hz - 1) < CLOSE


def told(seed, mode, **crusher):
    samples = simulate_crusher(seed=seed, **crusher)
    return finds(30, diagnose(samples, RATE_HZ, fault_hz=30, **mode).summary)


def blind(seed, mode):
    rng = np.random.default_rng(seed)
    fault_hz, carrier_hz = 12 * (200 / 12) ** rng.uniform(), rng.uniform(1500, 11_000)
    samples = simulate_crusher(
        fault_amplitude=2, fault_hz=fault_hz, fault_carrier_hz=carrier_hz, seed=seed
    )
    return finds(fault_hz, diagnose(samples, RATE_HZ, **mode).summary)


def rig(seed, mode):
    """Like the paper's Case 2: 10 s at 50 kHz, with noise ten times as strong under 5 kHz."""
    rng = np.random.default_rng(seed)
    low_pass = signal.butter(8, 5000, fs=50_000, output="sos")
    samples = signal.sosfilt(low_pass, rng.normal(0, 10, 500_000)) + rng.normal(0, 1, 500_000)
    times = strike_times(10, 91.11, phase=rng.uniform())
    times += rng.normal(0, 0.005 / 91.11, times.size)
    add_impulses(samples, 50_000, times, np.full(times.size, 6), rng.uniform(21e3, 23e3), 3000)
    summary = diagnose(samples, 50_000, **RIG, **mode).summary
    in_band = 20_000 < (summary.band_low_hz + summary.band_high_hz) / 2 < 24_000
    return summary.verdict == "damaged" and summary.fault == "outer_race" and in_band


def no_fault(noise, machine, seed, mode):
    return diagnose(noise(seed), RATE_HZ, **machine, **mode).summary.verdict == "healthy"


def gaussian(seed):
    return np.random.default_rng(seed).standard_normal(SAMPLES)


def rocks(seed):
    return simulate_crusher(fault_amplitude=0, seed=seed)


def stable(seed):
    alpha = np.random.default_rng(seed).uniform(1.5, 1.95)
    return stats.levy_stable.rvs(alpha, 0, size=SAMPLES, random_state=seed)


FAULTS = {
    **{f"Crusher, A_CI {each}": partial(told, fault_amplitude=each) for each in (4, 1.5, 1, 0.8)},
    "Crusher, A_CI 3, speed from -1% to +1%": partial(told, fault_amplitude=3, speed_sweep=0.01),
    "Crusher, A_CI 3, speed from -2% to +2%": partial(told, fault_amplitude=3, speed_sweep=0.02),
    "Crusher, A_CI 2, blind": blind,
    "Test rig, outer race at 20 to 24 kHz": rig,
}
NOISES = {
    f"{name}, {how}": partial(no_fault, noise, machine)
    for name, noise in {"Gaussian": gaussian, "Rocks": rocks, "Alpha-stable": stable}.items()
    for how, machine in {"told": {"fault_hz": 30}, "blind": {}}.items()
}


def trial(name, seed, mode):
    return (FAULTS | NOISES)[name](seed, mode)


@click.command(help=__doc__)
@click.option("--runs", default=30, help="Signals with each fault.")
@click.option("--noise-runs", default=100, help="Signals of each noise.")
@processes_option
@seed_option
def main(runs: int, noise_runs: int, processes: int, seed: int) -> None:
    for heads, names, count, modes in (
        (["Signal", "Found by default", "By the paper's rule"], FAULTS, runs, [{}, PAPER]),
        (["Noise", "Healthy by default"], NOISES, noise_runs, [{}]),
    ):
        work = [(name, seed + n, mode) for name in names for mode in modes for n in range(count)]
        right = np.reshape(in_parallel(trial, work, processes, "Signals"), (len(names), -1, count))
        rows = [
            [name, *(f"{total} of {count}" for total in totals)]
            for name, totals in zip(names, right.sum(axis=2), strict=True)
        ]
        print_table(heads, rows)


if __name__ == "__main__":
    main()
