"""Small real jobs, and workers to run them."""

import sys
from pathlib import Path

from spallwatch import Parameters, simulate_crusher
from tests.stack import Command, wait_until

SAMPLES = simulate_crusher(duration_s=2, fault_amplitude=10).astype("<f4")
QUICK = {"sample_rate_hz": 25_000, "fault_hz": 30, "max_iterations": 5}


def rigged_worker(folder, redis_url, **settings):
    """Not yet started. See rigged.py for its cues."""
    worker = Command(folder, "worker", redis_url=redis_url, **{"workers": 1} | settings)
    worker.program = [sys.executable, "-P", str(Path(__file__).with_name("rigged.py"))]
    return worker


def submit(store, cue=None, **parameters):
    """The id of a new job."""
    return store.jobs.submit(SAMPLES, Parameters(**QUICK | parameters, reference=cue)).job.id


def once(store, job_id, **facts):
    """The job, once it has these values."""

    def has_them():
        job = store.jobs.get(job_id)
        matches = all(getattr(job, name) == value for name, value in facts.items())
        assert matches or not job.ended, job
        return matches and job

    return wait_until(has_them)


def outcome(store, job_id):
    """The job's status or its error's code, and its attempts, once it has ended."""
    job = once(store, job_id, ended=True)
    return job.error.code if job.error else job.status, job.attempts
