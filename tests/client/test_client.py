import io
import os
import pickle
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy.io import wavfile

from spallwatch import Client, ParameterError, Recording, RecordingError, SpallwatchError
from spallwatch.client import JobFailedError, ServiceError, WaitTimeoutError, connection
from tests.report import cases
from tests.report.cases import STOPPED, TONE


def test_a_recording_goes_to_its_verdict_result_and_report(client):
    stages = []
    job = client.submit(
        cases.crusher(), sample_rate_hz=cases.RATE_HZ, fault_hz=30, reference="a&b ł"
    )
    job = client.wait(job, on_progress=lambda *stage: stages.append(stage))
    assert (job.summary.verdict, job.reference) == ("damaged", "a&b ł")
    assert stages[-1] == ("succeeded", 1)
    assert client.result(job.id).summary == job.summary
    assert "<title>Damaged: a&amp;b ł" in client.report(job)


@pytest.mark.parametrize("kind", ["path", "text path", "bytes", "file", "pipe", "array", "list"])
def test_every_kind_of_source_arrives_whole(client, tmp_path, kind):
    path = tmp_path / "tone.wav"
    wavfile.write(path, 8000, TONE)
    past_a_header = io.BytesIO(b"skip" + path.read_bytes())
    past_a_header.seek(4)
    reading, writing = os.pipe()
    os.write(writing, path.read_bytes())
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        sources = {"path": path, "text path": str(path), "bytes": path.read_bytes()}
        sources |= {"file": past_a_header, "pipe": pipe, "array": TONE, "list": TONE.tolist()}
        job = client.wait(client.submit(sources[kind], STOPPED))
    recording = client.result(job).recording
    assert (recording.samples, recording.rms) == (4000, pytest.approx(3 / np.sqrt(2)))


def test_a_recording_that_was_read_here_brings_its_rate_and_unit(client):
    recording = Recording(samples=TONE, sample_rate_hz=8000, channel="x", unit="g")
    job = client.submit(recording, shaft_rpm=0)
    assert (job.parameters["sample_rate_hz"], job.parameters["unit"]) == (8000, "g")


def test_masked_samples_are_sent_as_missing(client):
    with pytest.raises(ServiceError) as refusal:
        client.submit(np.ma.masked_all(4000), STOPPED)
    assert (refusal.value.status, refusal.value.code) == (422, "bad_recording")
    assert refusal.value.request_id


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda c: c.submit(b"", shaft_rmp=1), ParameterError, "Did you mean `shaft_rpm`"),
        (lambda c: c.submit("missing.wav"), RecordingError, "Cannot read missing.wav"),
        (lambda c: c.submit(io.StringIO("1")), RecordingError, "mode 'rb'"),
        (lambda c: c.submit({"samples": [1]}), RecordingError, "array of real numbers"),
        (lambda c: c.submit(b"", idempotency_key="ł"), ParameterError, "ASCII"),
        (lambda c: c.delete_point("../jobs/1"), ParameterError, "cannot be a point's id"),
        (lambda c: c.job(""), ParameterError, "cannot be a job's id"),
        (lambda c: c.jobs(since=datetime(2026, 1, 1)), ParameterError, "no time zone"),  # noqa: DTZ001
    ],
)
def test_what_is_wrong_on_its_face_is_never_sent(gateway, call, error, words):
    with Client(gateway.url) as client, pytest.raises(error, match=words):
        call(client)
    assert gateway.requests == []


@pytest.mark.parametrize("url", ["127.0.0.1:8000", "ftp://127.0.0.1", "http://", "http://[::1", ""])
def test_an_address_that_is_none_is_refused(url):
    with pytest.raises(ParameterError, match="should look like"):
        Client(url)


def test_a_wait_that_times_out_leaves_the_job_and_a_cancelled_one_raises(client):
    endless = {"sample_rate_hz": cases.RATE_HZ, "max_iterations": 30_000, "tolerance": 0}
    job = client.submit(cases.crusher(), **endless)
    try:
        with pytest.raises(WaitTimeoutError, match=r"after 0\.1 s") as timeout:
            client.wait(job, timeout_s=0.1)
        assert not timeout.value.job.ended
    finally:
        assert client.cancel(job).status == "cancelled"
    with pytest.raises(JobFailedError, match="was cancelled") as failure:
        client.wait(job)
    assert isinstance(failure.value, SpallwatchError)
    assert pickle.loads(pickle.dumps(failure.value)).job.id == job.id


def test_a_point_from_its_registration_to_its_deletion(client, name, monkeypatch):
    monkeypatch.setattr(connection, "_PAGE_LENGTH", 2)
    point = client.put_point(name, STOPPED, name="Pump", unit="g")
    assert point.parameters == {"sample_rate_hz": 8000, "shaft_rpm": 0, "unit": "g"}
    times = [datetime.now(UTC) - timedelta(hours=hours) for hours in (5, 4, 3, 2, 1)]
    jobs = [client.wait(client.submit(TONE, point=name, measured_at=time)) for time in times]

    assert [entry.measured_at for entry in client.history(name)] == times
    between = client.history(name, since=times[1], until=times[4], newest_first=True)
    assert [entry.measured_at for entry in between] == times[3:0:-1]
    assert list(client.jobs(point=name)) == jobs[::-1]
    assert name in [point.id for point in client.points(state="unknown")]
    assert client.reset_point(name, repaired_at=times[2]).repaired_at == times[2]
    assert client.reset_point(name).repaired_at > times[4]

    client.delete_job(jobs[0])
    assert len(list(client.jobs(point=name))) == 4
    client.delete_point(name)
    with pytest.raises(ServiceError, match="no measuring point"):
        client.point(name)


def test_the_client_and_the_commands_for_a_laptop_load_nothing_of_the_service():
    code = (
        "import sys, spallwatch.cli.submit, spallwatch.cli.analyze, spallwatch.cli.simulate\n"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "httpx" in loaded
    assert set(loaded).isdisjoint({"celery", "fastapi", "matplotlib", "numba", "redis"})
