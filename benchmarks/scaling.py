"""Throughput of one worker and of two, which share nothing with the API but a Redis on TCP.

Each job is the 30 s crusher, from its upload to its verdict, on default parameters.
"""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import click

from benchmarks.load import connect, crusher_wav, print_table, run_job, seed_option, workbench
from tests.stack import Command, RedisServer, running_worker

# Enough that no worker ever waits for an upload.
CLIENTS = 4


@click.command(help=__doc__)
@click.option("--jobs", default=20, help="For each worker, in each round.")
@click.option("--rounds", default=3)
@seed_option
def main(jobs: int, rounds: int, seed: int) -> None:
    content = crusher_wav(30, seed)
    rates: dict[int, list[float]] = {1: [], 2: []}
    with (
        workbench() as (folder, progress),
        RedisServer(folder / "redis", tcp=True) as redis,
        Command(folder / "api", "api", "--port", 0, redis_url=redis.url).start() as api,
        running_worker(folder / "first", redis.url),
        connect(api.output.split()[-1]) as http,
        ThreadPoolExecutor(CLIENTS) as threads,
    ):
        bar = progress.add_task("Jobs", total=rounds * (3 * jobs + 2 * CLIENTS))

        def run(count: int) -> float:
            started = time.perf_counter()
            for _ in threads.map(lambda _: run_job(http, content), range(count)):
                progress.advance(bar)
            return count / (time.perf_counter() - started)

        def measure(workers: int) -> None:
            run(CLIENTS)  # Warms the readers, and a worker that is new.
            rates[workers].append(run(workers * jobs))

        for number in range(rounds):
            measure(1)
            with running_worker(folder / f"second{number}", redis.url) as second:
                measure(2)
                second.stop()

    ratios = sorted(two / one for one, two in zip(rates[1], rates[2], strict=True))
    rows = [[count, f"{statistics.median(each):.2f}"] for count, each in rates.items()]
    print_table(["Workers", "Jobs a second"], rows)
    click.echo(
        f"Two over one: {statistics.median(ratios):.2f} "
        f"({ratios[0]:.2f} to {ratios[-1]:.2f} in {rounds} rounds)"
    )


if __name__ == "__main__":
    main()
