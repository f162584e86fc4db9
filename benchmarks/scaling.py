"""Throughput of one worker and of two, which share nothing with the API but a Redis on TCP.

Each job is the 30 s crusher, from its upload to its verdict, on default parameters. On two cores
the uploads take time from the second worker, so a backlog with no uploads is timed as well.
"""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import click

from benchmarks.load import WAIT, connect, crusher_wav, print_table, run_job, seed_option, workbench
from tests.stack import Command, RedisServer, running_worker

# Enough that no worker ever waits for an upload.
CLIENTS = 4
WAYS = ("With uploads on the same cores", "From a backlog")


@click.command(help=__doc__)
@click.option("--jobs", default=20, help="For each worker, in each round.")
@click.option("--rounds", default=3)
@seed_option
def main(jobs: int, rounds: int, seed: int) -> None:
    content = crusher_wav(30, seed)
    rates = {way: {1: [], 2: []} for way in WAYS}
    with (
        workbench() as (folder, progress),
        RedisServer(folder / "redis", tcp=True) as redis,
        Command(folder / "api", "api", "--port", 0, redis_url=redis.url).start() as api,
        running_worker(folder / "first", redis.url),
        connect(api.output.split()[-1]) as http,
        ThreadPoolExecutor(CLIENTS) as threads,
    ):
        bar = progress.add_task("Jobs", total=rounds * (6 * jobs + 2 * CLIENTS))

        def run(count: int) -> float:
            started = time.perf_counter()
            for _ in threads.map(lambda _: run_job(http, content), range(count)):
                progress.advance(bar)
            return count / (time.perf_counter() - started)

        def work_off(count: int) -> float:
            """The rate of the jobs that end after the last upload."""
            queued = [
                http.post("/v1/jobs?fault_hz=30", content=content).raise_for_status().json()
                for _ in range(count)
            ]
            ends = []
            for job in queued:
                ends.append(http.get(job["links"]["self"], headers=WAIT).json()["finished_at"])
                progress.advance(bar)
            start = datetime.fromisoformat(queued[-1]["created_at"])
            later = sorted(end for end in map(datetime.fromisoformat, ends) if end > start)
            return (len(later) - 1) / (later[-1] - later[0]).total_seconds()

        def measure(workers: int) -> None:
            run(CLIENTS)  # Warms the readers, and a worker that is new.
            for way, rate_of in zip(WAYS, (run, work_off), strict=True):
                rates[way][workers].append(rate_of(workers * jobs))

        for number in range(rounds):
            measure(1)
            with running_worker(folder / f"second{number}", redis.url) as second:
                measure(2)
                second.stop()

    rows = []
    for way, by_count in rates.items():
        ratios = sorted(two / one for one, two in zip(*by_count.values(), strict=True))
        medians = [f"{statistics.median(each):.2f}" for each in (*by_count.values(), ratios)]
        rows.append([way, *medians, f"{ratios[0]:.2f} to {ratios[-1]:.2f}"])
    print_table(["Jobs a second", "One worker", "Two", "Ratio", f"In {rounds} rounds"], rows)


if __name__ == "__main__":
    main()
