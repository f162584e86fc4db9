"""The verdict when the speed changes, or is not known well.

CASES is a list as `spallwatch evaluate` takes it. Each recording of the chosen groups is cut to
5 s and replayed at a changing pace, or sent with a vague or a wrong speed. Then simulated signals
with no fault are sent with a range of speeds, which must not raise false alarms.
"""

from collections import Counter
from functools import partial
from pathlib import Path

import click
import numpy as np
from scipy import signal

from benchmarks.load import print_table, seed_option
from benchmarks.parallel import flagged, in_parallel, processes_option
from benchmarks.simulated import RATE_HZ, gaussian, rocks, stable
from spallwatch import diagnose, read_recording
from spallwatch.evaluation.cases import read_cases

LONGEST_S = 5
# The speeds of this set were measured, so that a tachometer can be made for it.
MEASURED_SET = "cwru"
BEARING = {"bpfo_order": 3.585, "bpfi_order": 5.415, "bsf_order": 2.357, "ftf_order": 0.3983}


def replayed(samples, pace_at):
    """`samples` at a pace that is given for each share of the result; and where each then lay."""
    count = int(samples.size / pace_at(np.linspace(0, 1, 1001)).mean())
    pace = pace_at(np.arange(count) / count)
    position = np.cumsum(pace) - pace[0]
    fine = signal.resample_poly(samples - samples.mean(), 4, 1)
    return np.interp(4 * position, np.arange(fine.size), fine), position


def steady(samples, rate_hz, rpm, rng):
    return samples, {"shaft_rpm": rpm}


def nominal(pace_at, samples, rate_hz, rpm, rng):
    return replayed(samples, pace_at)[0], {"shaft_rpm": rpm}


def ramp(start, end):
    return lambda share: start + (end - start) * share


def swings(count):
    return lambda share: 1 + 0.05 * np.sin(2 * np.pi * count * share)


def jumps(samples, rate_hz, rpm, rng):
    paces = rng.uniform(0.8, 1.2, 11)
    return nominal(lambda share: paces[(10 * share).astype(int)], samples, rate_hz, rpm, rng)


def run_up(samples, rate_hz, rpm, rng):
    """One pulse a turn, in noise. One pulse in fifty is missing, and one in fifty doubled."""
    samples, position = replayed(samples, ramp(0.7, 1.3))
    turn, angle = np.divmod(position * rpm / 60 / rate_hz + rng.uniform(), 1)
    missing, doubled = rng.random((2, int(turn[-1]) + 1))[:, turn.astype(int)] < 0.02
    pulses = (angle < 0.05) & ~missing | (np.abs(angle - 0.3) < 0.025) & doubled
    return samples, {"tacho": rng.choice([-5, 5]) * pulses + rng.normal(0, 0.25, samples.size)}


def in_range(samples, rate_hz, rpm, rng):
    lowest = rpm / 2 ** rng.uniform()
    return samples, {"shaft_rpm_min": lowest, "shaft_rpm_max": 2 * lowest}


def ramp_in_range(samples, rate_hz, rpm, rng):
    return in_range(replayed(samples, ramp(0.9, 1.1))[0], rate_hz, rpm, rng)


def too_high(samples, rate_hz, rpm, rng):
    return samples, {"shaft_rpm": 1.2 * rpm}


ROWS = {
    "Steady, at the known speed": steady,
    "Ramp from 0.9 to 1.1, nominal speed only": partial(nominal, ramp(0.9, 1.1)),
    "One sinusoidal swing of 5% each way, likewise": partial(nominal, swings(1)),
    "Run-up from 0.7 to 1.3, with one pulse a turn": run_up,
    "Steady, somewhere in a range of two to one": in_range,
    "Speed given 20% too high": too_high,
    "Ramp from 1.2 down to 0.8, nominal speed only": partial(nominal, ramp(1.2, 0.8)),
    "Ramp from the nominal speed to 1.2 times it": partial(nominal, ramp(1, 1.2)),
    "Three swings of 5% each way": partial(nominal, swings(3)),
    "Ten jumps between 0.8 and 1.2": jumps,
    "Ramp from 0.9 to 1.1, in a range of two to one": ramp_in_range,
}
NOISES = {"Gaussian": gaussian, "Rocks": rocks, "Alpha-stable": stable}


def outcomes(row, case, seed):
    """The words under which this case counts in that row."""
    recording = read_recording(case.path)
    rate_hz, known = recording.sample_rate_hz, case.parameters.given()
    cut, rpm = recording.samples[: round(LONGEST_S * rate_hz)], known.pop("shaft_rpm")
    samples, speed = ROWS[row](cut, rate_hz, rpm, np.random.default_rng(seed))
    summary = diagnose(samples, rate_hz, **known, **speed).summary
    kind = "sound" if case.label == "healthy" else "fault"
    words = {
        "": True,
        summary.verdict: True,
        "flagged": flagged(summary),
        "named": flagged(summary) and summary.fault == case.label,
        "misnamed": flagged(summary) and summary.fault not in (case.label, "unidentified"),
        "hinted": flagged(summary) and "shaft_rpm" in summary.message,
    }
    return [f"{kind} {word}".strip() for word, holds in words.items() if holds]


def stays_healthy(noise, seed):
    samples = NOISES[noise](seed)[: 2 * LONGEST_S * RATE_HZ]
    result = diagnose(samples, RATE_HZ, shaft_rpm_min=900, shaft_rpm_max=1800, **BEARING)
    return result.summary.verdict == "healthy"


@click.command(help=__doc__)
@click.argument("cases", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--groups", default="clear,healthy", show_default=True)
@click.option("--rows", default=len(ROWS), help="How many rows to measure, from the top.")
@click.option("--noise-runs", default=100, help="Signals of each noise.")
@processes_option
@seed_option
def main(cases: Path, groups: str, rows: int, noise_runs: int, processes: int, seed: int) -> None:
    chosen = [each for each in read_cases(cases).cases if each.group in groups.split(",")]
    work = [
        (row, case, seed + number)
        for row in list(ROWS)[:rows]
        for number, case in enumerate(chosen)
        if ROWS[row] is not run_up or case.set == MEASURED_SET
    ]
    counts = {row: Counter() for row, *_ in work}
    for (row, *_), words in zip(
        work, in_parallel(outcomes, work, processes, "Recordings"), strict=True
    ):
        counts[row].update(words)
    columns = {
        "Faults": "fault",
        "Named": "fault named",
        "Misnamed": "fault misnamed",
        "Flagged with a hint": "fault hinted",
        "Passed as healthy": "fault healthy",
        "Sound": "sound",
        "Flagged": "sound flagged",
        "Inconclusive": "sound inconclusive",
    }
    table = [[row, *(count[word] for word in columns.values())] for row, count in counts.items()]
    print_table(["Sent", *columns], table)
    if noise_runs:
        work = [(noise, seed + run) for noise in NOISES for run in range(noise_runs)]
        healthy = np.reshape(
            in_parallel(stays_healthy, work, processes, "Noise"), (len(NOISES), -1)
        )
        table = [
            [noise, f"{runs.sum()} of {runs.size}"]
            for noise, runs in zip(NOISES, healthy, strict=True)
        ]
        print_table(["Noise, 10 s, sent with 900 to 1800 rpm", "Healthy"], table)


if __name__ == "__main__":
    main()
