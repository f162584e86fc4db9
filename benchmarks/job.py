"""A whole default job over HTTP, against nn-fac's factorization alone, and at other lengths.

Times run from the upload's first byte to the verdict, through `spallwatch serve` with one worker.
"""

import io
import statistics
import threading
import time
from contextlib import contextmanager

import click
import soundfile

from benchmarks.factorization import RANK, crusher_tensor
from benchmarks.load import print_table, run_job, seed_option, workbench
from benchmarks.rivals import run_rival
from spallwatch import simulate_crusher
from spallwatch.bands.ntf.start import starting_factors
from tests.stack import running_stack

RATE_HZ = 25_000
CRUSHER, PRIME, TEN_TIMES = 750_000, 750_019, 7_500_000
NAMES = {CRUSHER: "30 s", PRIME: "30 s, a prime length", TEN_TIMES: "300 s"}


def wav_of(sample_count, seed):
    samples = simulate_crusher(duration_s=sample_count / RATE_HZ, seed=seed)
    file = io.BytesIO()
    soundfile.write(file, samples, RATE_HZ, format="WAV", subtype="FLOAT")
    return file.getvalue()


@contextmanager
def watching_memory(process, readings):
    """Add the resident size of `process` to `readings`, every few milliseconds."""
    finished = threading.Event()

    def watch():
        while not finished.wait(0.005):
            readings.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()


@click.command(help=__doc__)
@click.option("--rounds", default=3)
@seed_option
def main(rounds: int, seed: int) -> None:
    files = {count: wav_of(count, seed) for count in NAMES}
    seconds = {count: [] for count in NAMES}
    resident = {count: [] for count in NAMES}
    tensor = crusher_tensor(seed).astype(float)
    start = starting_factors(tensor, RANK, seed)
    rival_seconds = []
    with workbench() as (folder, progress), running_stack(folder / "stack") as stack:
        for _ in progress.track(range(rounds), description="Rounds"):
            rival_seconds.append(run_rival("nn-fac", folder, tensor, start, -1, 100)[0])
            # An untimed job warms up the worker, which may be new after a long one.
            worker = stack.process_of(run_job(stack.http, files[CRUSHER])["id"])
            for count in [CRUSHER, PRIME] * 5 + [TEN_TIMES]:
                with watching_memory(worker, resident[count]):
                    began = time.perf_counter()
                    run_job(stack.http, files[count])
                    seconds[count].append(time.perf_counter() - began)

    usual = {count: statistics.median(each) for count, each in seconds.items()}
    rows = [
        [
            name,
            f"{usual[count]:.2f} s",
            f"{usual[count] / usual[CRUSHER]:.2f}",
            f"{max(resident[count][: len(resident[count]) // rounds]) / 1e6:.0f} MB",
        ]
        for count, name in NAMES.items()
    ]
    print_table(["Signal", "Upload to verdict", "Over the first", "Worker's peak memory"], rows)
    rival = statistics.median(rival_seconds)
    click.echo(
        f"nn-fac's 100 iterations at beta -1: {rival:.1f} s of CPU, "
        f"{rival / usual[CRUSHER]:.1f} times the whole 30 s job"
    )


if __name__ == "__main__":
    main()
