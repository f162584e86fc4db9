"""Do the thresholds on effect size hold on machines that had no say in them?

For each set in CASES, a list as `spallwatch evaluate` takes it: scale all the thresholds by the
factor that errs least on the other sets, and score that set with it.
"""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from benchmarks.load import print_table
from benchmarks.parallel import in_parallel, processes_option
from spallwatch import Limits, read_recording
from spallwatch.diagnosis.evidence.assessment import examine
from spallwatch.diagnosis.evidence.grading import judge
from spallwatch.diagnosis.overall_levels import Waveform
from spallwatch.diagnosis.plan import plan_analysis
from spallwatch.diagnosis.selection import select_bands
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.evaluation.cases import read_cases

# From a quarter to four times the thresholds that ship, which are in the middle.
FACTORS = 2 ** np.linspace(-2, 2, 17)
SHIPPED = FACTORS.size // 2
GROUPS = ("clear", "healthy")


def error_at_each_factor(case):
    """0 for the right verdict, a half for a `suspect` that leans the right way, and else 1."""
    recording = read_recording(case.path)
    signal, rate_hz = Waveform.of(recording.samples).normalized, recording.sample_rate_hz
    plan = plan_analysis(case.parameters, signal.size, rate_hz, Limits())
    selectors = select_bands(signal, plan, lambda *_: None).competing
    examination = examine(SignalSpectrum.of(signal, rate_hz), selectors, plan)
    errors = []
    for factor in FACTORS:
        survey = with_effects_over(examination.survey, factor)
        lead = judge(survey, plan.machine, among_tones=examination.among_tones)[0]
        named = {"damaged": 0, "suspect": 0.5} if lead.fault == case.label else {}
        costs = {"healthy": 0, "suspect": 0.5} if case.label == "healthy" else named
        errors.append(costs.get(lead.verdict, 1))
    return errors


def with_effects_over(survey, factor):
    """Dividing every effect size is the same as multiplying every threshold."""

    def scaled(finding):
        return finding and replace(finding, effect_size=finding.effect_size / factor)

    return replace(survey, findings=[*map(scaled, survey.findings)], locked=scaled(survey.locked))


@click.command(help=__doc__)
@click.argument("cases", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@processes_option
def main(cases: Path, processes: int) -> None:
    scored = [each for each in read_cases(cases).cases if each.group in GROUPS]
    work = [(each,) for each in scored]
    errors = np.array(in_parallel(error_at_each_factor, work, processes, "Recordings"))
    rows = []
    for name in dict.fromkeys(each.set for each in scored):
        left_out = np.array([each.set == name for each in scored])
        on_others, on_it = errors[~left_out].sum(axis=0), errors[left_out].sum(axis=0)
        ties = np.flatnonzero(on_others == on_others.min())
        best = ties[ties.size // 2]
        rows.append([name, left_out.sum(), f"{FACTORS[best]:.2f}", on_it[best], on_it[SHIPPED]])
    heads = ["Left out", "Files", "Factor from the others", "Errors with it", "Errors as shipped"]
    print_table(heads, rows)
    totals = [[f"Errors in all {len(scored)}", *errors.sum(axis=0)[::2]]]
    print_table(["Factor", *(f"{each:.2f}" for each in FACTORS[::2])], totals)


if __name__ == "__main__":
    main()
