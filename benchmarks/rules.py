"""What each rule of the verdict buys on each machine, and how the numbers hold on one left out.

CASES are lists as `spallwatch evaluate` takes them; their `set` names the machine. A sound
bearing costs half an error if it is suspect, and one if damaged. A plain fault costs a quarter if
it is only suspect, a half without its element, and one if it passes as healthy. Every other sound
recording is also sent blind, where only `damaged` is an error, and every fourth fault with its
orders 3% too high, as if the bearing slipped. Hard faults choose no number. Those that are missed
are counted apart, as is every flagged finding that names the wrong element.
"""

from collections import Counter, defaultdict
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np

from benchmarks.load import print_table
from benchmarks.parallel import in_parallel, processes_option
from spallwatch import Limits, Parameters, read_recording, simulate_crusher
from spallwatch.bands.filter_bank import BANK
from spallwatch.diagnosis.evidence import attribution, search
from spallwatch.diagnosis.evidence.assessment import assess_spectra, demodulations
from spallwatch.diagnosis.evidence.grading import THRESHOLDS, grade_all
from spallwatch.diagnosis.plan import plan_analysis
from spallwatch.diagnosis.quality import check_samples
from spallwatch.diagnosis.selection import select_bands
from spallwatch.envelope.harmonics import Comb
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.evaluation.cases import read_cases
from spallwatch.models.evidence import VERDICT_CODES
from spallwatch.models.parameter_rules import ORDERS
from spallwatch.simulate import add_impulses, strike_times


def bank_alone(spectra):
    bank = [band for band in spectra.bands if band.selector.name == BANK]
    return search.Residual(replace(spectra, bands=bank))


PLAIN_FAULTS = ("clear", "fault", "no_geometry")
ELEMENTS = {"outer_race", "inner_race", "rolling_element", "cage"}
AS_SHIPPED = "as shipped"
# These change what is measured, so the search runs again without each.
SEARCH_RULES = {
    AS_SHIPPED: nullcontext,
    "NTF selectors": lambda: patch.object(attribution, "Residual", bank_alone),
    "measured speed": lambda: patch.object(attribution, "measure_shaft", lambda *_: None),
    "elements go first": lambda: patch.object(attribution, "_goes_first", lambda *_: False),
    "distant fit": lambda: patch.object(attribution, "DISTANT_FIT", 1),
    "true period": lambda: patch.object(search, "_true_period", lambda _, fit, __: fit),
    "smeared harmonics": lambda: patch.object(search, "best_smeared_fit", lambda *_: None),
    "low bands are tonal": lambda: patch.object(search, "TONAL_BAND_HZ", 0),
    "falling harmonics": lambda: patch.object(Comb, "_falling_heights", Comb._heights),
    "cage modulation": lambda: patch.object(Comb, "modulation_depth", Comb.effect_size),
    "slip of slow combs": lambda: patch.object(Comb, "effect_size_without_slip", lambda _: 0),
}
GRADING_RULES = {
    **{
        rule.__name__.replace("_", " "): replace(
            THRESHOLDS, rules=tuple(each for each in THRESHOLDS.rules if each is not rule)
        )
        for rule in THRESHOLDS.rules
    },
    "telling shapes": replace(THRESHOLDS, suspect_if_telling=THRESHOLDS.suspect),
    "by-products": replace(THRESHOLDS, by_product=0),
}
CHOICES = [
    replace(THRESHOLDS, suspect=suspect, damaged=damaged, doubt=doubt)
    for suspect, damaged, doubt in product(
        (0.3, 0.4, 0.5, 0.6, 0.7), (0.6, 0.75, 0.9, 1.1), (1.3, 1.7, 2.2)
    )
    if suspect < damaged
]


@dataclass
class Measured:
    """A recording's combs, in each pass and under each of `SEARCH_RULES`."""

    machine: str
    label: str
    hard: bool
    described: bool
    passes: dict

    def grades(self, thresholds=THRESHOLDS, without=AS_SHIPPED, passes=2):
        """Those of the first pass that reaches the worst verdict."""
        graded = [grade_all(combs, thresholds) for combs in self.passes[without][:passes] if combs]
        return max(graded, key=lambda grades: max(each.rank[0] for each in grades), default=[])

    def wrong_elements(self, **how):
        named = {each.fault for each in self.grades(**how) if each.flagged}
        return len(named & ELEMENTS - {self.label}) if self.label in ELEMENTS else 0

    def outcome(self, *args, **kwargs):
        lead = max(self.grades(*args, **kwargs), key=lambda grade: grade.rank, default=None)
        verdict = lead.verdict if lead else "healthy"
        named = verdict != "healthy" and (lead.fault in (self.label, "specified"))
        return verdict, named or (verdict != "healthy" and not self.described)

    def errors(self, *args, **kwargs):
        verdict, named = self.outcome(*args, **kwargs)
        if self.hard:
            return 0
        if self.label == "healthy":
            # With no speed given, `suspect` is the right answer for a shaft's impacts.
            return {"healthy": 0, "suspect": 0.5 * (self.machine != "blind"), "damaged": 1}[verdict]
        if verdict == "healthy":
            return 1
        return (verdict == "suspect") / 4 if named else 0.5


def measure(machine, label, hard, samples, rate_hz, parameters):
    plan = plan_analysis(parameters, samples.size, rate_hz, Limits())
    checked = check_samples(samples, plan)
    signal = checked.waveform.normalized
    selectors = select_bands(signal, plan, lambda *_: None).competing
    passes, settled = defaultdict(list), set()
    for spectra, tones_kept in demodulations(SignalSpectrum.of(signal, rate_hz), selectors, plan):
        for name in SEARCH_RULES.keys() - settled:
            with SEARCH_RULES[name]():
                found = assess_spectra(spectra, plan, checked.repeats_hz, tones_kept=tones_kept)
            passes[name].append([grade.evidence for _, grade in found.graded])
            # Other thresholds may need the second pass; the other searches keep the shipped ones.
            if found.severity == VERDICT_CODES["damaged"] and name != AS_SHIPPED:
                settled.add(name)
    return Measured(machine, label, hard, bool(plan.machine.candidates), dict(passes))


def slipping(known):
    orders = {name: 1.03 * order for name in ORDERS if (order := getattr(known, name))}
    return known.model_copy(update=orders)


def recorded(case, machine, parameters):
    recording = read_recording(case.path)
    hard = case.group == "hard"
    return measure(
        machine, case.label, hard, recording.samples, recording.sample_rate_hz, parameters
    )


def simulated(kind, seed):
    """What no recording holds: a weak fault under rocks, a slow one, and hum on a race's rate."""
    if kind == "crusher":
        samples = simulate_crusher(fault_amplitude=1, seed=seed)
        return measure("simulated", "faulty", False, samples, 25_000, Parameters(fault_hz=30))
    rng = np.random.default_rng(seed)
    samples = rng.standard_normal(30 * 12_000)
    if kind == "hum":
        turns = 2 * np.pi * 100 * np.arange(samples.size) / 12_000
        samples *= 1 + 0.4 * np.cos(turns) + 0.2 * np.cos(2 * turns)
        return measure("simulated", "healthy", False, samples, 12_000, Parameters(fault_hz=101))
    times = strike_times(30, 1.8, phase=0.5)
    times += rng.normal(0, 0.01 / 1.8, times.size)
    add_impulses(samples, 12_000, times, np.full(times.size, 6), 3000, 1200)
    return measure("simulated", "faulty", False, samples, 12_000, Parameters(fault_hz=1.8))


def print_rules(measured):
    machines = list(dict.fromkeys(each.machine for each in measured))

    def errors(**how):
        by_machine = [sum(e.errors(**how) for e in measured if e.machine == m) for m in machines]
        missed = sum(each.outcome(**how)[0] == "healthy" for each in measured if each.hard)
        return np.array([*by_machine, missed, sum(each.wrong_elements(**how) for each in measured)])

    switches = {name: {"thresholds": each} for name, each in GRADING_RULES.items()}
    switches |= {name: {"without": name} for name in SEARCH_RULES if name != AS_SHIPPED}
    switches["pass with tones kept"] = {"passes": 1}
    shipped = errors()
    rows = [["Errors as shipped", *(f"{each:g}" for each in shipped)]]
    for name, how in switches.items():
        rows.append([name, *(f"{more:+g}" if more else "" for more in errors(**how) - shipped)])
    print_table(["More errors without", *machines, "Hard, missed", "Wrong elements"], rows)


def tally(measured, thresholds):
    counts = Counter()
    for each in measured:
        verdict, named = each.outcome(thresholds)
        kind = "sound" if each.label == "healthy" else "hard" if each.hard else "fault"
        counts.update({kind: 1, (kind, verdict): 1, (kind, "named"): named})
    return counts


def print_left_out(measured):
    """Choose the three numbers on the other machines, each of equal weight, and score this one."""
    machines = {each.machine: [] for each in measured}
    for each in measured:
        machines[each.machine].append(each)
    errors = {
        name: np.mean([[*map(each.errors, CHOICES)] for each in plain], axis=0)
        for name, own in machines.items()
        if (plain := [each for each in own if not each.hard])
    }

    def row(name, chosen, counts):
        sound = (counts["sound", each] for each in ("healthy", "suspect", "damaged"))
        faults = (counts["fault", each] for each in ("named", "damaged", "healthy"))
        hard = counts["hard"], counts["hard"] - counts["hard", "healthy"]
        return [name, chosen, counts["sound"], *sound, counts["fault"], *faults, *hard]

    rows, total = [], Counter()
    for name, own in machines.items():
        on_others = sum(each for other, each in errors.items() if other != name)
        ties = np.flatnonzero(on_others <= on_others.min() + 1e-9)
        best = CHOICES[ties[ties.size // 2]]
        total += (counts := tally(own, best))
        rows.append(row(name, f"{best.suspect}, {best.damaged}, {best.doubt}", counts))
    rows += [
        row("All, left out", "", total),
        row("All, as shipped", "", tally(measured, THRESHOLDS)),
    ]
    heads = ["Sound", "Healthy", "Suspect", "Damaged", "Faults", "Named", "Damaged", "Healthy"]
    print_table(["Left out", "Suspect, damaged, doubt", *heads, "Hard", "Flagged"], rows)


@click.command(help=__doc__)
@click.argument("cases", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@processes_option
def main(cases: tuple[Path, ...], processes: int) -> None:
    listed = [case for path in cases for case in read_cases(path).cases]
    scored = [each for each in listed if each.group in ("healthy", "hard", *PLAIN_FAULTS)]
    told = [(each, each.set, each.parameters) for each in scored]
    real = in_parallel(recorded, told, processes, "Recordings")
    print_left_out(real)
    blind = [(each, "blind", Parameters()) for each in scored if each.label == "healthy"][::2]
    faults = [each for each in scored if each.group in ("clear", "fault")][::4]
    slipped = [(each, "slipping", slipping(each.parameters)) for each in faults]
    made = list(product(("crusher", "slow", "hum"), range(3)))
    others = in_parallel(recorded, blind + slipped, processes, "Blind or slipping")
    others += in_parallel(simulated, made, processes, "Simulated")
    print_rules(real + others)


if __name__ == "__main__":
    main()
