"""Many diagnoses at once, for the benchmarks that count verdicts and do not time them."""

from concurrent.futures import ProcessPoolExecutor

import click

from benchmarks.load import workbench
from spallwatch.diagnosis.pipeline import warm_up

PAPER = {"method": "ntf", "rule": "envsi"}
processes_option = click.option("--processes", default=2)


def in_parallel(function, work, processes, description):
    """`function` of each tuple of arguments in `work`, in order."""
    warm_up()  # Once, or every process compiles.
    with ProcessPoolExecutor(processes) as pool:
        pending = pool.map(function, *zip(*work, strict=True))
        with workbench() as (_, progress):
            return list(progress.track(pending, len(work), description=description))


def flagged(summary):
    return summary.verdict in ("suspect", "damaged")
