"""How long a poll takes: on an idle service, with busy workers, and while a large CSV is read."""

import io
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import click
import numpy as np
import polars

from benchmarks.load import (
    connect,
    crusher_wav,
    milliseconds,
    print_table,
    run_job,
    seed_option,
    workbench,
)
from spallwatch import simulate_crusher
from tests.stack import running_stack

WORKERS = 2
POLL_EVERY_S = 0.02
# A row such as "123.45676,-1.234567\n".
ROW_BYTES = 19


def large_csv(size: int, seed: int) -> bytes:
    """Time and acceleration at 25 kHz, in at least `size` bytes."""
    samples = simulate_crusher(duration_s=size / ROW_BYTES / 25_000, seed=seed)
    table = polars.DataFrame({"time_s": np.arange(samples.size) / 25_000, "acceleration": samples})
    file = io.BytesIO()
    table.write_csv(file, float_precision=6)
    content = file.getvalue()
    return content[: content.index(b"\n", size) + 1]


def poll_during(work: Callable[[], object], poll: Callable[[], object]) -> list[float]:
    """Each poll's time, counted from when it was due, so that one stall shows in all it delays."""
    seconds = []
    with ThreadPoolExecutor(1) as thread:
        working, due = thread.submit(work), time.perf_counter()
        while not working.done():
            if (early_s := due - time.perf_counter()) > 0:
                time.sleep(early_s)
                due = time.perf_counter()
            poll()
            seconds.append(time.perf_counter() - due)
            due += POLL_EVERY_S
    working.result()
    return seconds


@click.command(help=__doc__)
@click.option("--megabytes", default=100)
@click.option("--seconds", default=15.0, help="Of each condition.")
@seed_option
def main(megabytes: int, seconds: float, seed: int) -> None:
    wav, csv, done = crusher_wav(30, seed), large_csv(megabytes * 10**6, seed), threading.Event()
    polls, uploads_s = {}, []
    with (
        workbench() as (folder, progress),
        running_stack(folder, workers=WORKERS) as stack,
        connect(stack.url) as http,
        ThreadPoolExecutor() as threads,
    ):
        path = run_job(http, wav)["links"]["self"]
        bar = progress.add_task("Conditions", total=3)

        def measure(name: str, work: Callable[[], object]) -> None:
            polls[name] = poll_during(work, lambda: stack.http.get(path).raise_for_status())
            progress.advance(bar)

        def feed_workers() -> None:
            while not done.is_set():
                run_job(http, wav)

        def upload_csvs() -> None:
            while sum(uploads_s) < seconds:
                started = time.perf_counter()
                pieces = (csv[at : at + 2**20] for at in range(0, len(csv), 2**20))
                job = http.post("/v1/jobs?fault_hz=30", content=pieces).raise_for_status().json()
                uploads_s.append(time.perf_counter() - started)
                http.delete(job["links"]["self"]).raise_for_status()

        measure("Idle", lambda: time.sleep(seconds))
        feeding = [threads.submit(feed_workers) for _ in range(2 * WORKERS)]
        try:
            measure("Workers busy", lambda: time.sleep(seconds))
            measure(f"Workers busy, and a {megabytes} MB CSV coming in", upload_csvs)
        finally:
            done.set()
        for feeder in feeding:
            feeder.result()

    print_table(
        ["While", "Polls", "Median", "99th percentile", "Longest"],
        [
            [name, len(each), *(milliseconds(each, rank) for rank in (50, 99, 100))]
            for name, each in polls.items()
        ],
    )
    click.echo(f"The CSV took {np.median(uploads_s):.1f} s to its 202 ({len(uploads_s)} uploads).")


if __name__ == "__main__":
    main()
