"""The paper's efficiency study: how often each method succeeds over a grid of A_CI and A_NCI.

The whole study takes about 20 minutes of CPU. `--only` runs a part of it, and `--counts` keeps
the parts in a file, so that they are drawn together.
"""

import json
from itertools import product
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

from benchmarks.load import print_table, seed_option
from benchmarks.parallel import PAPER, flagged, in_parallel, processes_option
from benchmarks.plots import images_option, save
from spallwatch import diagnose, simulate_crusher
from spallwatch.bands.methods import METHODS

FAULT_AMPLITUDES = (4, 2, 1.5, 1)
IMPACT_AMPLITUDES = (5, 20, 40)
CELLS = list(product(FAULT_AMPLITUDES, IMPACT_AMPLITUDES))
DEFAULT = "Spallwatch's default"
NAMES = [DEFAULT, "ntf (beta -1)", "ntf (beta 0)", "ntf (beta 1)", *METHODS]
OUTCOMES = {"band": "Band found", "flagged": "Damage flagged"}


def band_found(chosen):
    """The half-power span reaches into the fault's 2 to 3 kHz, and ends short of the rocks."""
    return chosen.band_low_hz < 3000 and 2000 < chosen.band_high_hz < 5000


def run_once(parts, fault_amplitude, impact_amplitude, seed):
    """For each method: whether it found the band, and whether it flagged the damage."""
    samples = simulate_crusher(
        fault_amplitude=fault_amplitude, impact_amplitude=impact_amplitude, seed=seed
    )
    outcomes = {}
    if "paper" in parts:
        result = diagnose(samples, 25_000, fault_hz=30, **PAPER, compare=True)
        for each in result.comparison:
            outcomes[each.name] = band_found(each), each.envsi > result.parameters.envsi_threshold
    if "default" in parts:
        summary = diagnose(samples, 25_000, fault_hz=30).summary
        outcomes[DEFAULT] = band_found(summary), flagged(summary)
    return outcomes


def study(parts, runs, processes, seed):
    """Each method's percentages: outcomes x A_CI x A_NCI."""
    work = [(parts, *cell, seed + run) for cell in CELLS for run in range(runs)]
    outcomes = in_parallel(run_once, work, processes, "Signals")
    shape = len(FAULT_AMPLITUDES), len(IMPACT_AMPLITUDES), runs, len(OUTCOMES)
    percentages = {}
    for name in outcomes[0]:
        shares = np.reshape([each[name] for each in outcomes], shape).mean(axis=2)
        percentages[name] = (100 * shares.transpose(2, 0, 1)).round(1).tolist()
    return percentages


def heat_maps(title, grids):
    figure = Figure(figsize=(8, 6.4), layout="constrained")
    figure.suptitle(f"{title}, in percent of runs")
    figure.supxlabel("A_NCI: the rocks' greatest amplitude", size="medium")
    figure.supylabel("A_CI: the fault's amplitude", size="medium")
    for place, (name, grid) in enumerate(grids.items(), start=1):
        axes = figure.add_subplot(3, 4, place)
        axes.imshow(grid, cmap="Blues", vmin=0, vmax=100, aspect="auto")
        axes.set_title(name, size="medium")
        axes.set_xticks(range(len(IMPACT_AMPLITUDES)), IMPACT_AMPLITUDES)
        axes.set_yticks(range(len(FAULT_AMPLITUDES)), FAULT_AMPLITUDES)
        for (row, column), percent in np.ndenumerate(grid):
            colour = "white" if percent > 60 else "black"
            axes.text(column, row, f"{percent:.0f}", ha="center", va="center", color=colour)
    return figure


@click.command(help=__doc__)
@click.option("--runs", default=50, help="Signals in each cell.")
@click.option("--only", type=click.Choice(["paper", "default"]), help="Its methods, or ours.")
@click.option("--counts", type=click.Path(dir_okay=False, path_type=Path))
@processes_option
@images_option
@seed_option
def main(
    runs: int, only: str | None, counts: Path | None, processes: int, images: Path, seed: int
) -> None:
    measured = study([only] if only else ["paper", "default"], runs, processes, seed)
    if counts:
        measured = (json.loads(counts.read_text()) if counts.exists() else {}) | measured
        counts.write_text(json.dumps(measured))
    names = [name for name in NAMES if name in measured]
    for index, (outcome, title) in enumerate(OUTCOMES.items()):
        grids = {name: np.array(measured[name][index]) for name in names}
        save(heat_maps(title, grids), images / f"efficiency-{outcome}.png")
    rows = [[name, *(f"{np.mean(grid):.0f}%" for grid in measured[name])] for name in names]
    print_table(["Method", *(f"{title}, whole grid" for title in OUTCOMES.values())], rows)


if __name__ == "__main__":
    main()
