"""What a page of points or of a history costs over HTTP, in a small store and in a large one."""

import time
from datetime import UTC, datetime, timedelta

import click
import numpy as np
from rich.progress import Progress

from benchmarks.load import milliseconds, print_table, workbench
from spallwatch import Parameters
from spallwatch.store.points import Definition
from tests.service.running import Api, running_api

SMALL = 100
PAGE = 50
START = datetime(2020, 1, 1, tzinfo=UTC)


def fill(api: Api, points: int, entries: int, progress: Progress) -> dict[str, str]:
    """Give each point a measurement and the last a long history, and name the pages to time."""
    names = [f"p{number:05}" for number in range(points)]
    bearing = Parameters(shaft_rpm=1797, bpfo_order=3.585)
    api.store.points.put_many(
        [Definition(name, machine=f"Pump {name[:-1]}", parameters=bearing) for name in names]
    )
    hours = range(entries)
    measurements = [(name, 0) for name in names[:-1]] + [(names[-1], hour) for hour in hours]
    for name, hour in progress.track(measurements, description="Filling the store"):
        moment = START + timedelta(hours=hour)
        api.store.jobs.submit(
            np.ones(1), Parameters(point=name, measured_at=moment, sample_rate_hz=1)
        )
        api.end_next("healthy")

    cursor = None
    for _ in range(points // 2 // PAGE):
        cursor = api.store.points.list(limit=PAGE, cursor=cursor).next
    history = f"/v1/points/{names[-1]}/history?limit={PAGE}"
    middle = START + timedelta(hours=entries // 2)
    return {
        "Points, first page": f"/v1/points?limit={PAGE}",
        "Points, from the middle": f"/v1/points?limit={PAGE}&cursor={cursor}",
        "Points, searched": f"/v1/points?limit={PAGE}&q=pump+p000",
        "Points, most urgent first": f"/v1/points?limit={PAGE}&order=priority",
        "History, oldest": history,
        "History, newest": f"{history}&order=desc",
        "History, from a time in the middle": f"{history}&since={middle:%Y-%m-%dT%H:%M:%SZ}",
        "One point's jobs": f"/v1/jobs?limit={PAGE}&point={names[-1]}",
    }


def time_page(api: Api, target: str) -> float:
    started = time.perf_counter()
    answer = api.http.get(target)
    elapsed = time.perf_counter() - started
    if len(answer.raise_for_status().json()["items"]) != PAGE:
        raise click.ClickException(f"{target} is not a full page.")
    return elapsed


@click.command(help=__doc__)
@click.option("--points", default=10_000)
@click.option("--entries", default=50_000)
@click.option("--repeats", default=100)
def main(points: int, entries: int, repeats: int) -> None:
    rows = []
    with (
        workbench() as (folder, progress),
        running_api(folder / "small") as small,
        running_api(folder / "large") as large,
    ):
        few = fill(small, SMALL, SMALL, progress)
        many = fill(large, points, entries, progress)
        for name in progress.track(few, description="Pages"):
            pairs = [
                (time_page(small, few[name]), time_page(large, many[name])) for _ in range(repeats)
            ]
            in_small, in_large = map(list, zip(*pairs, strict=True))
            ratio = np.median(in_large) / np.median(in_small)
            rows.append([name, milliseconds(in_small), milliseconds(in_large), f"{ratio:.2f}"])
    sizes = [f"{SMALL} points, {SMALL} entries", f"{points:,} points, {entries:,} entries"]
    print_table([f"A page of {PAGE}", *sizes, "Ratio"], rows)


if __name__ == "__main__":
    main()
