"""What one job costs each part of the service, and from that, what a fleet of sensors needs."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import click
import numpy as np
import psutil
from redis import Redis
from rich.progress import Progress

from benchmarks.load import WAIT, crusher_wav, print_table, run_job, seed_option, workbench
from spallwatch.settings import Settings
from tests.stack import Stack, running_stack, wait_until

# The outer race's order puts it at the simulated fault's 30 Hz. All four elements are searched.
BEARING = {"shaft_rpm": 502, "bpfo_order": 3.585, "bpfi_order": 5.415, "bsf_order": 2.357}
BEARING |= {"ftf_order": 0.3983, "unit": "g"}
DURATIONS_S = (4, 10, 30)
FLEET_DURATION_S = 10
# Sensors, and recordings a day from each.
FLEETS = ((100, 24), (10_000, 4), (100_000, 1))
# Redis's keys by how long they last, as docs/develop.md lists them. Any other lasts as a job does.
FRESH_KEYS = {"result", "pictures"}
HISTORY_KEYS = {"history", "arrivals", "checkpoints", "copies", "misdated"}
# These do not grow with the number of recordings.
FIXED_KEYS = {"point", "cards", "log", "evidence", "counters", "workers"}


@dataclass(frozen=True)
class Cost:
    """Of one job."""

    accepted_s: float
    ended_s: float
    cpu_s: dict[str, float]
    stored_bytes: dict[str, float]
    worker_bytes: int


def cpu_seconds(stack: Stack) -> Counter:
    seconds = Counter()
    for name in ("api", "worker", "redis"):
        for process in (stack.part(name), *stack.part(name).children(recursive=True)):
            seconds[name] += sum(process.cpu_times()[:4])
    return seconds


def stored_bytes(stack: Stack, redis: Redis) -> Counter:
    """Redis's memory by what it expires with, and the archive's files."""
    archive = stack.store.archive
    wait_until(lambda: not archive.status().waiting_jobs)
    sizes = Counter(
        recording=archive.status().recording_bytes, report=archive.status().report_bytes
    )
    for key in redis.scan_iter():
        kind = key.decode().split(":")[1]
        if kind not in FIXED_KEYS:
            lifetime = (
                "fresh" if kind in FRESH_KEYS else "history" if kind in HISTORY_KEYS else "job"
            )
            sizes[lifetime] += redis.memory_usage(key, samples=0)
    return sizes


def measure(stack: Stack, duration_s: int, jobs: int, seed: int, progress: Progress) -> Cost:
    def run_one(content: bytes) -> tuple[float, float]:
        started = time.perf_counter()
        job = stack.http.post("/v1/jobs?point=p", content=content).raise_for_status().json()
        accepted = time.perf_counter()
        stack.http.get(job["links"]["self"], headers=WAIT).raise_for_status()
        ended = time.perf_counter()
        # This waits for the pictures, which the worker draws after the verdict.
        if not stack.store.jobs.pictures(job["id"]):
            raise click.ClickException(f"A job has no pictures: {stack.store.jobs.get(job['id'])}")
        return accepted - started, ended - started

    # Each differs, since a point counts the same samples once.
    contents = (crusher_wav(duration_s, seed + number) for number in count())
    for _ in range(3):
        stack.store.jobs.pictures(run_job(stack.http, next(contents), point="p")["id"])
    with Redis.from_url(stack.settings.redis_url) as redis:
        bytes_before, cpu_before = stored_bytes(stack, redis), cpu_seconds(stack)
        times = [run_one(next(contents)) for _ in progress.track(range(jobs), description="Jobs")]
        wait_until(lambda: not stack.store.archive.status().waiting_jobs)
        cpu, stored = cpu_seconds(stack) - cpu_before, stored_bytes(stack, redis) - bytes_before
    pool: list[psutil.Process] = stack.part("worker").children(recursive=True)
    return Cost(
        *np.median(times, axis=0),
        cpu_s={part: cpu[part] / jobs for part in cpu_before},
        stored_bytes={kind: size / jobs for kind, size in stored.items()},
        worker_bytes=max(process.memory_info().rss for process in pool),
    )


def print_costs(costs: dict[int, Cost]) -> None:
    def kilobytes(kind: str, decimals: int) -> Callable[[Cost], str]:
        return lambda cost: f"{cost.stored_bytes[kind] / 1000:,.{decimals}f} kB"

    rows = {
        "Time to the 202": lambda cost: f"{cost.accepted_s * 1000:.0f} ms",
        "Time to the verdict": lambda cost: f"{cost.ended_s:.2f} s",
        "Worker's CPU, with pictures and archiving": lambda cost: f"{cost.cpu_s['worker']:.2f} s",
        "API's CPU, with its reader": lambda cost: f"{cost.cpu_s['api'] * 1000:.0f} ms",
        "Redis's CPU": lambda cost: f"{cost.cpu_s['redis'] * 1000:.0f} ms",
        "Memory of the worker's process": lambda cost: f"{cost.worker_bytes / 1e6:.0f} MB",
        "Redis: job and indexes": kilobytes("job", 1),
        "Redis: fresh result and pictures": kilobytes("fresh", 0),
        "Redis: history entry": kilobytes("history", 2),
        "Archive: result and pictures": kilobytes("report", 0),
        "Archive: recording": kilobytes("recording", 0),
    }
    print_table(
        ["One job", *(f"{duration_s} s" for duration_s in costs)],
        [[name, *map(show, costs.values())] for name, show in rows.items()],
    )


def print_fleets(cost: Cost) -> None:
    keep = {name: field.default for name, field in Settings.model_fields.items()}
    in_redis = {
        "fresh": keep["keep_fresh_hours"] / 24,
        "job": keep["keep_results_days"],
        "history": keep["keep_history_days"],
    }
    on_disk = dict.fromkeys(("report", "recording"), keep["keep_results_days"])

    def kept_bytes(days: dict[str, float]) -> float:
        """For one recording a day, once the retention has filled."""
        return sum(days[kind] * cost.stored_bytes[kind] for kind in days)

    def cores(a_day: int, part: str) -> str:
        return f"{a_day * cost.cpu_s[part] / 86_400:.3f}"

    print_table(
        [
            *("Sensors", "Recordings a day, each", "Worker cores", "API cores", "Redis cores"),
            *("Redis's memory", "Reports on disk", "With every recording"),
        ],
        [
            [
                f"{sensors:,}",
                each,
                *(cores(sensors * each, part) for part in ("worker", "api", "redis")),
                *(
                    f"{sensors * each * kept_bytes(days) / 1e9:,.1f} GB"
                    for days in (in_redis, {"report": on_disk["report"]}, on_disk)
                ),
            ]
            for sensors, each in FLEETS
        ],
    )
    shares = ", ".join(f"{kept_bytes({k: days}) / 1e6:.3f} {k}" for k, days in in_redis.items())
    click.echo(f"Redis for each recording a day: {kept_bytes(in_redis) / 1e6:.2f} MB ({shares}).")


@click.command(help=__doc__)
@click.option("--jobs", default=64, help="Of each length. A point stores a checkpoint every 64.")
@seed_option
def main(jobs: int, seed: int) -> None:
    with workbench() as (folder, progress), running_stack(folder) as stack:
        # Small sets are packed, which a fleet's are not.
        with Redis.from_url(stack.settings.redis_url) as redis:
            redis.config_set("zset-max-listpack-entries", 0)
        stack.http.put("/v1/points/p", json={"parameters": BEARING}).raise_for_status()
        costs = {
            duration_s: measure(stack, duration_s, jobs, seed, progress)
            for duration_s in DURATIONS_S
        }
    print_costs(costs)
    print_fleets(costs[FLEET_DURATION_S])


if __name__ == "__main__":
    main()
