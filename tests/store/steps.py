"""A job's steps through the store, with a made-up diagnosis in place of a worker's."""

from datetime import UTC, datetime, timedelta

import numpy as np

from spallwatch.models.evidence import VERDICT_CODES
from spallwatch.models.parameters import Parameters
from spallwatch.models.result import RecordingFacts, Result, Summary

SAMPLES = np.arange(16, dtype=np.float32)
NEW_YEAR = datetime(2026, 1, 1, tzinfo=UTC)
VERDICTS = {verdict[0]: verdict for verdict in VERDICT_CODES}
# A fraction of a second, as the settings of retention spell it.
SECOND_IN_DAYS = 1 / 86_400


def result_with(verdict="healthy"):
    found = verdict in ("suspect", "damaged")
    return Result(
        summary=Summary(
            verdict=verdict,
            verdict_code=VERDICT_CODES[verdict],
            fault="outer_race" if found else None,
            fault_hz=107.4 if found else None,
            envsi=0.5,
            band_low_hz=2000,
            band_high_hz=3000,
            message=f"The bearing is {verdict}.",
        ),
        recording=RecordingFacts(
            samples=16,
            sample_rate_hz=1000,
            duration_s=0.016,
            channel=None,
            unit="g",
            rms=1.5,
            peak=6,
            crest_factor=4,
            kurtosis=3.2,
            velocity_rms_mm_s=2.8,
        ),
        parameters=Parameters(sample_rate_hz=1000, shaft_rpm=1797),
        version="0.1.0",
    )


def submit(store, samples=SAMPLES, *, idempotency=None, **parameters):
    parameters = Parameters(**{"sample_rate_hz": 1000} | parameters)
    return store.jobs.submit(samples, parameters, idempotency=idempotency).job


def finish(store, verdict="healthy", **parameters):
    """Submit a job to an empty queue, and end it with `verdict`."""
    job = submit(store, **parameters)
    claim = store.leases.claim()
    assert claim.job.id == job.id
    assert store.leases.succeed(claim, result_with(verdict))
    return store.jobs.get(job.id)


def measure(store, point, initial, hour):
    """Give a point the verdict with this initial, measured at that hour of the year."""
    moment = NEW_YEAR + timedelta(hours=hour)
    return finish(store, VERDICTS[initial], point=point, measured_at=moment)


def keys_of(server):
    """What the server holds, apart from the running totals."""
    names = {key.decode().removeprefix("spallwatch:") for key in server.client.scan_iter()}
    return names - {"counters", "queued_bytes"}


def take_webhooks(store, hold_s=60):
    return store.outbox.take(per_receiver=100, busy={}, hold_s=hold_s)
