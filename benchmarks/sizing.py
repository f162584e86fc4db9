"""What one job costs each part of the service, and from that, what a fleet of sensors needs."""

import time
from collections import Counter
from dataclasses import dataclass

import click
import numpy as np
import psutil
from redis import Redis
from rich.progress import Progress

from benchmarks.load import WAIT, crusher_wav, print_table, run_job, seed_option, workbench
from spallwatch.settings import Settings
from tests.stack import Stack, running_stack

# The outer race's order puts it at the simulated fault's 30 Hz. All four elements are searched.
BEARING = {"shaft_rpm": 502, "bpfo_order": 3.585, "bpfi_order": 5.415, "bsf_order": 2.357}
BEARING |= {"ftf_order": 0.3983, "unit": "g"}
DURATIONS_S = (4, 10, 30)
FLEET_DURATION_S = 10
# Sensors, and recordings a day from each.
FLEETS = ((100, 24), (10_000, 4), (100_000, 1))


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


def stored_bytes(redis: Redis) -> Counter:
    """Redis's memory by what it expires with. docs/storage.md lists the keys."""
    sizes = Counter()
    for key in redis.scan_iter():
        kind = key.decode().split(":")[1]
        lifetime = kind if kind in ("pictures", "history") else "result"
        sizes["history" if kind == "arrivals" else lifetime] += redis.memory_usage(key, samples=0)
    return sizes


def measure(stack: Stack, content: bytes, jobs: int, progress: Progress) -> Cost:
    def run_one() -> tuple[float, float]:
        started = time.perf_counter()
        job = stack.http.post("/v1/jobs?point=p", content=content).raise_for_status().json()
        accepted = time.perf_counter()
        stack.http.get(job["links"]["self"], headers=WAIT).raise_for_status()
        ended = time.perf_counter()
        # This waits for the pictures, which the worker draws after the verdict.
        if not stack.store.jobs.pictures(job["id"]):
            raise click.ClickException(f"A job has no pictures: {stack.store.jobs.get(job['id'])}")
        return accepted - started, ended - started

    for _ in range(3):
        stack.store.jobs.pictures(run_job(stack.http, content, point="p")["id"])
    with Redis.from_url(stack.settings.redis_url) as redis:
        bytes_before, cpu_before = stored_bytes(redis), cpu_seconds(stack)
        times = [run_one() for _ in progress.track(range(jobs), description="Jobs")]
        cpu, stored = cpu_seconds(stack) - cpu_before, stored_bytes(redis) - bytes_before
    pool: list[psutil.Process] = stack.part("worker").children(recursive=True)
    return Cost(
        *np.median(times, axis=0),
        cpu_s={part: cpu[part] / jobs for part in cpu_before},
        stored_bytes={kind: size / jobs for kind, size in stored.items()},
        worker_bytes=max(process.memory_info().rss for process in pool),
    )


def print_costs(costs: dict[int, Cost]) -> None:
    rows = {
        "Time to the 202": lambda cost: f"{cost.accepted_s * 1000:.0f} ms",
        "Time to the verdict": lambda cost: f"{cost.ended_s:.2f} s",
        "Worker's CPU, with the pictures": lambda cost: f"{cost.cpu_s['worker']:.2f} s",
        "API's CPU, with its reader": lambda cost: f"{cost.cpu_s['api'] * 1000:.0f} ms",
        "Redis's CPU": lambda cost: f"{cost.cpu_s['redis'] * 1000:.0f} ms",
        "Memory of the worker's process": lambda cost: f"{cost.worker_bytes / 1e6:.0f} MB",
        "Job, result and indexes": lambda cost: f"{cost.stored_bytes['result'] / 1000:.1f} kB",
        "Pictures": lambda cost: f"{cost.stored_bytes['pictures'] / 1000:.0f} kB",
        "History entry": lambda cost: f"{cost.stored_bytes['history'] / 1000:.2f} kB",
    }
    print_table(
        ["One job", *(f"{duration_s} s" for duration_s in costs)],
        [[name, *map(show, costs.values())] for name, show in rows.items()],
    )


def print_fleets(cost: Cost) -> None:
    keep = {name: field.default for name, field in Settings.model_fields.items()}
    default_days = {
        "pictures": keep["keep_pictures_days"],
        "result": keep["keep_results_days"],
        "history": keep["keep_history_days"],
    }
    lean_days = {"pictures": 1, "result": 7, "history": 365}

    def gigabytes(a_day: int, days: dict[str, float]) -> str:
        return f"{sum(a_day * days[kind] * cost.stored_bytes[kind] for kind in days) / 1e9:.1f} GB"

    def cores(a_day: int, part: str) -> str:
        return f"{a_day * cost.cpu_s[part] / 86_400:.3f}"

    print_table(
        [
            *("Sensors", "Recordings a day, each", "Worker cores", "API cores", "Redis cores"),
            *("Redis, default keeping", "Redis, keeping 1, 7 and 365 days"),
        ],
        [
            [
                f"{sensors:,}",
                each,
                *(cores(sensors * each, part) for part in ("worker", "api", "redis")),
                *(gigabytes(sensors * each, days) for days in (default_days, lean_days)),
            ]
            for sensors, each in FLEETS
        ],
    )


@click.command(help=__doc__)
@click.option("--jobs", default=40, help="Of each length.")
@seed_option
def main(jobs: int, seed: int) -> None:
    with workbench() as (folder, progress), running_stack(folder) as stack:
        stack.http.put("/v1/points/p", json={"parameters": BEARING}).raise_for_status()
        costs = {
            duration_s: measure(stack, crusher_wav(duration_s, seed), jobs, progress)
            for duration_s in DURATIONS_S
        }
    print_costs(costs)
    print_fleets(costs[FLEET_DURATION_S])


if __name__ == "__main__":
    main()
