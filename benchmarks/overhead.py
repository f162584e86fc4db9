"""What the archive and a point's priority add to the worker's CPU time for a 10 s job.

The worker's own code runs in this process, against a real Redis, in turns with and without them.
"""

import time
from collections import defaultdict
from contextlib import nullcontext
from unittest.mock import patch

import click
import numpy as np
import structlog
from threadpoolctl import threadpool_limits

from benchmarks.load import print_table, seed_option, workbench
from benchmarks.sizing import BEARING
from spallwatch import Parameters, simulate_crusher
from spallwatch.settings import Settings
from spallwatch.store import Store
from spallwatch_worker.archiver import Archiver
from tests.stack import RedisServer, work_off

# The first jobs load the kernels.
WARM_UP = 2


def cpu_s(work) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def job_cpu_s(store: Store, samples: np.ndarray, point: str | None) -> float:
    """Without a point, the levels that only a point's priority needs are not measured either."""
    store.jobs.submit(samples, Parameters(**BEARING, sample_rate_hz=25_000, point=point))
    no_levels = patch("spallwatch.diagnosis.pipeline.measure_trend_levels", return_value=None)
    with nullcontext() if point else no_levels:
        return cpu_s(lambda: work_off(store))


@click.command(help=__doc__)
@click.option("--jobs", default=20, help="Of each kind.")
@seed_option
def main(jobs: int, seed: int) -> None:
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    threadpool_limits(1)
    with (
        workbench() as (folder, progress),
        RedisServer(folder) as server,
        Store(Settings(redis_url=server.url)) as plain,
        Store(Settings(redis_url=server.url, archive_url=str(folder / "archive"))) as keeping,
    ):
        rows, archiver = [], Archiver(keeping)
        for name, amplitude, is_quantised in ("Damaged", 4, False), ("Sound, 16 bits", 0, True):
            keeping.points.put(point := f"amplitude-{amplitude}")
            times = defaultdict(list)
            for number in progress.track(range(WARM_UP + jobs), description=name):
                samples = simulate_crusher(
                    duration_s=10, fault_amplitude=amplitude, seed=seed + number
                )
                if is_quantised:  # The compression then takes its other, slower way.
                    samples = np.round(samples * 512) / 512
                times["plain"].append(job_cpu_s(plain, samples, None))
                times["point"].append(job_cpu_s(keeping, samples, point))
                times["archive"].append(cpu_s(archiver.step))
            alone, with_point, archiving = (np.mean(each[WARM_UP:]) for each in times.values())
            parts = [f"{part * 1000:.0f} ms" for part in (alone, with_point - alone, archiving)]
            rows.append([name, *parts, f"{(with_point + archiving) / alone - 1:.0%}"])
    print_table(["Recording", "Without them", "Priority adds", "Archive adds", "Together"], rows)


if __name__ == "__main__":
    main()
