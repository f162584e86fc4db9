"""Every method on the simulated crusher, and on a recording of yours, ranked by ENVSI."""

from pathlib import Path

import click
from matplotlib.figure import Figure

from benchmarks.load import print_table, seed_option, workbench
from benchmarks.parallel import PAPER
from benchmarks.plots import images_option, save
from spallwatch import diagnose, read_recording, simulate_crusher


def selector_plots(result):
    figure = Figure(figsize=(8, 6), layout="constrained")
    figure.supxlabel("Frequency (kHz). The fault rings at 2.5, the rocks at 6.", size="medium")
    figure.supylabel("Gain", size="medium")
    khz = [hz / 1000 for hz in result.frequency_hz]
    grid = figure.subplots(5, 2, sharex=True, sharey=True)
    for axes, each in zip(grid.T.flat, result.comparison, strict=True):
        axes.fill_between(khz, each.gain, linewidth=0.8)
        axes.set_title(f"{each.name}: ENVSI {each.envsi:.3f}", size="medium", loc="left")
        axes.margins(x=0)
    return figure


@click.command(help=__doc__)
@click.option("--recording", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--fault-hz", type=float, help="The recording's fault frequency.")
@images_option
@seed_option
def main(recording: Path | None, fault_hz: float | None, images: Path, seed: int) -> None:
    signals = [("Crusher", simulate_crusher(seed=seed), 25_000, 30)]
    if recording:
        read = read_recording(recording)
        signals.append((recording.name, read.samples, read.sample_rate_hz, fault_hz))
    with workbench() as (_, progress):
        results = {
            name: diagnose(samples, rate_hz, fault_hz=hz, **PAPER, compare=True)
            for name, samples, rate_hz, hz in progress.track(signals, description="Signals")
        }

    rows = {}
    for result in results.values():
        for each in result.comparison:
            band = f"{each.band_low_hz / 1000:.1f} to {each.band_high_hz / 1000:.1f}"
            rows.setdefault(each.name, [each.name]).extend([f"{each.envsi:.3f}", band])
    heads = [head for name in results for head in (f"{name}: ENVSI", "Band (kHz)")]
    print_table(["Method", *heads], list(rows.values()))
    save(selector_plots(results["Crusher"]), images / "selectors.png")


if __name__ == "__main__":
    main()
