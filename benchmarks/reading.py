"""Time and memory of reading a CSV file of 750,000 rows, beside polars alone."""

import io
import json
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np
import polars as pl
import psutil

from benchmarks.load import print_table, seed_option, workbench
from spallwatch import Limits, read_recording

ROWS = 750_000
RATE_HZ = 25_000
# The long file with dates is larger than a request may be.
LIMITS = Limits(max_bytes=2**30)
# What each file looks like, and what polars must be told to get the same columns from it.
DIALECTS: dict[str, dict[str, Any]] = {
    "seconds": {},
    "decimal comma": {"separator": ";", "decimal_comma": True},
    "ISO dates": {"try_parse_dates": True},
}


def write_csv(path: Path, dialect: str, rows: int, seed: int) -> None:
    ticks = pl.Series(np.arange(rows) * (10**6 // RATE_HZ))
    times = ticks / 1e6
    if dialect == "ISO dates":
        times = (ticks + 1_772_604_000 * 10**6).cast(pl.Datetime("us", "UTC"))
    frame = pl.DataFrame({"time": times, "accel": np.random.default_rng(seed).normal(size=rows)})
    spelling = {key: value for key, value in DIALECTS[dialect].items() if key != "try_parse_dates"}
    frame.write_csv(path, float_precision=6, datetime_format="%FT%T%.6fZ", **spelling)


def best_times(*contenders: Callable[[], object], repeats: int) -> list[float]:
    """They take turns, so that a busy moment on the machine slows them alike."""
    best = [float("inf")] * len(contenders)
    for _ in range(repeats):
        for place, contender in enumerate(contenders):
            start = time.perf_counter()
            contender()
            best[place] = min(best[place], time.perf_counter() - start)
    return best


def added_memory(path: Path, small: Path) -> int:
    """Run in a new process: the peak of resident memory, over what a small file leaves."""
    read_recording(small)
    before = psutil.Process().memory_info().rss
    read_recording(path, limits=LIMITS)
    if sys.platform == "linux":
        # `ru_maxrss` would include the parent's peak.
        peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return int(peak - before)


def measure(folder: Path, dialect: str, seed: int) -> list[str]:
    small, usual, long = (folder / f"{rows}.csv" for rows in (1000, ROWS, 10 * ROWS))
    for path in (small, usual, long):
        write_csv(path, dialect, int(path.stem), seed)
    recording = read_recording(usual)
    assert (len(recording.samples), recording.sample_rate_hz) == (ROWS, RATE_HZ)
    ours, alone = best_times(
        lambda: read_recording(usual), lambda: pl.read_csv(usual, **DIALECTS[dialect]), repeats=15
    )
    (ours_long,) = best_times(lambda: read_recording(long, limits=LIMITS), repeats=4)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        memory, memory_long = (pool.apply(added_memory, (path, small)) for path in (usual, long))
    return [
        dialect,
        f"{ours * 1e3:.0f}",
        f"{alone * 1e3:.0f}",
        f"{ours / alone:.1f}",
        f"{memory / 2**20:.0f}",
        f"{ours_long / ours:.1f}",
        f"{memory_long / memory:.1f}",
    ]


def measure_json(seed: int) -> str:
    samples = np.random.default_rng(seed).normal(size=ROWS).round(6).tolist()
    body = json.dumps({"samples": samples, "sample_rate_hz": RATE_HZ}).encode()
    ours, standard = best_times(
        lambda: read_recording(body), lambda: json.load(io.BytesIO(body)), repeats=7
    )
    return (
        f"A JSON body of {ROWS:,} samples: {ours * 1e3:.0f} ms, "
        f"{ours / standard:.1f} times Python's json module alone."
    )


@click.command(help=__doc__)
@seed_option
def main(seed: int) -> None:
    with workbench() as (folder, progress):
        rows = [measure(folder, each, seed) for each in progress.track(DIALECTS)]
    heads = ["Time column", "Ours (ms)", "polars (ms)", "Ratio", "Memory (MB)"]
    print_table([*heads, "10x rows: time", "10x rows: memory"], rows)
    click.echo(measure_json(seed))


if __name__ == "__main__":
    main()
