"""An archive under a store, worked by hand with the worker's own archiver."""

import numpy as np

from spallwatch_worker.archiver import Archiver
from tests.store.steps import result_with, submit

# What one job of `noise` takes in an archive, within a few percent.
RECORDING_BYTES = 34_000


def noise(seed=0, count=10_000):
    return np.random.default_rng(seed).normal(size=count).astype("<f4")


def end(store, samples=None, **parameters):
    """The id of a job that has succeeded on an empty queue, with its pictures."""
    job = submit(store, noise() if samples is None else samples, **parameters)
    assert store.leases.succeed(store.leases.claim(), result_with(), pictures_follow=True)
    store.leases.attach_pictures(job.id, b"pictures")
    return job.id


def archive_all(store):
    """Work until nothing is due, or the archive refuses."""
    archiver = Archiver(store)
    while archiver.step():
        pass


def files_in(store):
    """The kinds of file in the archive itself, by job."""
    found = {}
    for name in store.archive.storage.names():
        found.setdefault(name.split("/")[-1], set()).add(name.split("/")[0])
    return found
