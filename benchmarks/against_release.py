"""This checkout's CPU time beside a release's, in turns. PYTHON is the release's interpreter.

Each side is a process of its own, on one thread, that has run every task once before it is timed.
"""

import os
import statistics
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click

from benchmarks.load import print_table, workbench
from benchmarks.rivals import ONE_THREAD
from tests.processors import AVX2_ALONE

TASKS = Path(__file__).with_name("timed_tasks.py")
# A row's name, and the side and the task of each of its two times.
SPEED_UPS = {
    "Crusher, four orders": (("release", "faulty"), ("ours", "faulty")),
    "The same without its fault": (("release", "sound"), ("ours", "sound")),
    "`factorize` at beta -1, AVX2 alone": (("release avx2", "ntf"), ("ours avx2", "ntf")),
}
GROWTHS = {
    "Ten times the signal": (("ours", "ten_times"), ("ours", "faulty")),
    "Three axes": (("ours", "three_axes"), ("ours", "faulty")),
}


@contextmanager
def timer(python, folder, environment):
    """A function that runs a task under `python`, and gives its CPU seconds."""
    with subprocess.Popen(
        [python, "-P", TASKS, folder],
        env=os.environ | ONE_THREAD | environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def seconds(task):
            print(task, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def compare(timers, pair, turns):
    """The median of each time, and of their ratio within a turn, with that ratio's range."""
    _, *times = ([timers[side](task) for side, task in pair] for _ in range(1 + turns))
    ratios = [first / second for first, second in times]
    return [
        *(f"{statistics.median(each):.3f} s" for each in zip(*times, strict=True)),
        f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})",
    ]


@click.command(help=__doc__)
@click.argument("python", type=click.Path(exists=True, dir_okay=False))
@click.option("--turns", default=5)
def main(python: str, turns: int) -> None:
    with workbench() as (folder, progress), ExitStack() as stack:
        # Kernels for AVX2 alone are compiled afresh, and stay out of either installation.
        avx2 = AVX2_ALONE | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
        timers = {
            side + suffix: stack.enter_context(timer(interpreter, folder, environment))
            for side, interpreter in (("release", python), ("ours", sys.executable))
            for suffix, environment in (("", {}), (" avx2", avx2))
        }
        rows = {
            name: [name, *compare(timers, pair, turns)]
            for name, pair in progress.track((SPEED_UPS | GROWTHS).items(), description="Rows")
        }
    print_table(["Task", "Release", "This checkout", "Times as fast"], [*map(rows.get, SPEED_UPS)])
    print_table(["Task", "Its time", "One crusher", "Times as long"], [*map(rows.get, GROWTHS)])


if __name__ == "__main__":
    main()
