"""The paper's cost study: CPU time of its pipeline against `nfft` and the signal's length.

As in the paper, a segment lasts one second, so a longer signal makes a larger tensor.
"""

from functools import partial
from pathlib import Path

import click
from matplotlib.figure import Figure

from benchmarks.factorization import cpu_seconds
from benchmarks.load import print_table, seed_option, workbench
from benchmarks.parallel import PAPER
from benchmarks.plots import images_option, save
from spallwatch import diagnose, simulate_crusher
from spallwatch.diagnosis.pipeline import warm_up

BETAS = {-1: "o-", 0: "s--", 1: "^:"}
# Each study's axis, with the `nfft` and the length in seconds at each of its points.
STUDIES = {
    "nfft": {nfft: (nfft, 30) for nfft in (256, 512, 1024, 2048)},
    "Signal length (s)": {length: (512, length) for length in (15, 30, 60, 120)},
}


def papers_pipeline(nfft, length_s, beta, seed):
    samples = simulate_crusher(duration_s=length_s, seed=seed)
    paper = PAPER | {"nfft": nfft, "segments": length_s, "beta": beta}
    return partial(diagnose, samples, 25_000, fault_hz=30, **paper)


@click.command(help=__doc__)
@click.option("--repeats", default=3)
@images_option
@seed_option
def main(repeats: int, images: Path, seed: int) -> None:
    sizes = sorted({size for study in STUDIES.values() for size in study.values()})
    runs = [(*size, beta) for size in sizes for beta in BETAS]
    with workbench() as (_, progress):
        warm_up()
        seconds = {
            run: cpu_seconds(papers_pipeline(*run, seed), repeats)
            for run in progress.track(runs, description="Sizes")
        }

    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, (label, study) in zip(figure.subplots(1, 2), STUDIES.items(), strict=True):
        for beta, style in BETAS.items():
            times = [seconds[*size, beta] for size in study.values()]
            axes.plot(list(study), times, style, label=f"beta {beta}")
        axes.set(xlabel=label, ylabel="CPU time (s)", xticks=list(study), ylim=(0, None))
        axes.grid(alpha=0.3)
        axes.legend()
    save(figure, images / "cost.png")
    rows = [[*size, *(f"{seconds[*size, beta]:.2f} s" for beta in BETAS)] for size in sizes]
    print_table(["`nfft`", "Length (s)", *(f"Beta {beta}" for beta in BETAS)], rows)


if __name__ == "__main__":
    main()
