"""Spoil real recordings as loggers and historians do, and count the verdicts.

CASES is a list as `spallwatch evaluate` takes it. Its `clear` and `healthy` recordings are cut to
3 s. Regular losses come at the outer race's own rate, to the nearest sample: the worst case.
"""

import time
from collections import Counter
from pathlib import Path

import click
import numpy as np

from benchmarks.load import print_table, seed_option
from benchmarks.parallel import flagged
from spallwatch import Parameters, diagnose, read_recording, simulate_crusher
from spallwatch.diagnosis.overall_levels import Waveform
from spallwatch.diagnosis.pipeline import warm_up
from spallwatch.diagnosis.plan import plan_analysis
from spallwatch.diagnosis.quality import check_samples
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.evaluation.cases import read_cases
from spallwatch.limits import Limits
from spallwatch.simulate import CRUSHER_SAMPLE_RATE_HZ

SECONDS = 3
STORED_HZ = 100
USUAL_ORDER = 3.6


def spoiled(samples, rate_hz, period, rng):
    """Each way to spoil `samples`, by name. Losses come every `period` samples."""
    places = np.arange(samples.size)
    stored = np.arange(0, samples.size, rate_hz / STORED_HZ).astype(int)
    spike = samples.std() * 10 ** rng.uniform(3, 5) * (places == rng.integers(samples.size))
    lost = period // 16
    return {
        "As recorded": samples,
        "One spike of 1,000 to 100,000 times the RMS": samples + spike,
        f"Interpolated from {STORED_HZ} values a second": np.interp(
            places, stored, samples[stored]
        ),
        "A 16th lost as zeros": np.where(places % period < lost, 0, samples),
        "A 16th dropped with no trace": samples[places % (period + lost) >= lost],
    }


def outcome(summary, label):
    if not flagged(summary):
        return summary.verdict
    return "named" if summary.fault == label else "flagged"


def cost_of_the_checks():
    """Their CPU time over a whole diagnosis's, less the levels and the FFT that it needs anyway."""
    samples, rate_hz = simulate_crusher(), CRUSHER_SAMPLE_RATE_HZ
    known = Parameters(shaft_rpm=500, bpfo_order=3.6, bpfi_order=5.4)
    plan = plan_analysis(known, samples.size, rate_hz, Limits())

    def best(work):
        times = [time.process_time()]
        for _ in range(7):
            work()
            times.append(time.process_time())
        return np.diff(times).min()

    checks = best(lambda: check_samples(samples, plan))
    anyway = best(lambda: SignalSpectrum.of(Waveform.of(samples).normalized, rate_hz))
    return (checks - anyway) / best(lambda: diagnose(samples, rate_hz, known))


@click.command(help=__doc__)
@click.argument("cases", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@seed_option
def main(cases: Path, seed: int) -> None:
    warm_up()
    rng = np.random.default_rng(seed)
    tallies = {}
    for case in (each for each in read_cases(cases).cases if each.group in ("clear", "healthy")):
        recording, known = read_recording(case.path), case.parameters
        rate_hz = recording.sample_rate_hz
        period = round(rate_hz / ((known.bpfo_order or USUAL_ORDER) * known.shaft_rpm / 60))
        samples = recording.samples[: round(SECONDS * rate_hz)]
        original = None
        for name, each in spoiled(samples, rate_hz, period, rng).items():
            summary = diagnose(each, rate_hz, known).summary
            original = original or summary
            changed = (summary.verdict, summary.fault) != (original.verdict, original.fault)
            tally = tallies.setdefault((case.group, name), Counter())
            tally.update([outcome(summary, case.label), *["changed"] * changed])
    columns = ["named", "flagged", "inconclusive", "healthy", "changed"]
    rows = [[*key, *(tally[each] for each in columns)] for key, tally in tallies.items()]
    print_table(
        ["Group", "Sent", "Named", "Else flagged", "Inconclusive", "Healthy", "Changed"], rows
    )
    click.echo(f"The checks take {cost_of_the_checks():.1%} of a diagnosis of the crusher.")


if __name__ == "__main__":
    main()
