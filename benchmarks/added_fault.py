"""Like the paper's Case 1: add a simulated outer-race fault to real healthy recordings.

CASES is a list as `spallwatch evaluate` takes it. The fault's amplitude halves from step to step,
and is given over the recording's RMS.
"""

from pathlib import Path

import click
import numpy as np

from benchmarks.load import print_table, seed_option
from benchmarks.parallel import PAPER, flagged, in_parallel, processes_option
from spallwatch import diagnose, read_recording
from spallwatch.evaluation.cases import read_cases
from spallwatch.simulate import add_impulses, strike_times

AMPLITUDES = (4, 2, 1, 0.5, 0.25, 0.125, 0)
MODES = {"Default": {}, "Paper's rule": PAPER}


def found_at_each_amplitude(case, mode, seed):
    """The impacts slip by 0.5% of a period, and ring as the crusher's do: at 2.5 kHz."""
    recording = read_recording(case.path)
    rate_hz, known = recording.sample_rate_hz, case.parameters
    fault_hz = known.bpfo_order * known.shaft_rpm / 60
    rng = np.random.default_rng(seed)
    times = strike_times(recording.samples.size / rate_hz, fault_hz, phase=rng.uniform())
    times += rng.normal(0, 0.005 / fault_hz, times.size)
    fault = np.zeros(recording.samples.size)
    add_impulses(fault, rate_hz, times, np.full(times.size, recording.samples.std()), 2500, 1800)
    summaries = (
        diagnose(recording.samples + amplitude * fault, rate_hz, known, **mode).summary
        for amplitude in AMPLITUDES
    )
    return [flagged(each) and each.fault == "outer_race" for each in summaries]


@click.command(help=__doc__)
@click.argument("cases", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@processes_option
@seed_option
def main(cases: Path, processes: int, seed: int) -> None:
    healthy = [
        each
        for each in read_cases(cases).cases
        if each.label == "healthy" and each.parameters.bpfo_order
    ]
    work = [(case, mode, seed) for mode in MODES.values() for case in healthy]
    found = in_parallel(found_at_each_amplitude, work, processes, "Recordings")
    totals = np.reshape(found, (len(MODES), len(healthy), -1)).sum(axis=1)
    rows = [[name, *counts] for name, counts in zip(MODES, totals, strict=True)]
    print_table([f"Outer race flagged, of {len(healthy)}", *map(str, AMPLITUDES)], rows)


if __name__ == "__main__":
    main()
