"""Each limit gives a clear refusal, without the memory or the wait that it guards against."""

import io
from itertools import repeat

import numpy as np
import psutil
import pytest

from tests.service.running import COUNTS, GZIP_BOMB, WAV, answer_on, refusal, wav
from tests.stack import wait_until

POST = "POST /v1/jobs HTTP/1.1"


def test_a_body_that_is_declared_too_large_is_refused_unread(tight):
    with tight.connection([POST, "Content-Length: 200001"]) as link:
        assert "200,000 bytes" in refusal(answer_on(link), 413, "too_large")


def test_a_chunked_body_is_refused_as_it_passes_the_limit(tight):
    with tight.connection([POST, "Transfer-Encoding: chunked"]) as link:
        link.sendall(b"".join(repeat(b"400\r\n" + bytes(1024) + b"\r\n", 196)))
        assert "200,000 bytes" in refusal(answer_on(link), 413, "too_large")


def test_a_body_of_exactly_the_limit_is_taken(tight):
    samples = np.random.default_rng(0).normal(size=25_000)
    tight.accept(samples.tobytes(), format="float64", sample_rate_hz=8000)


@pytest.mark.parametrize("headers", [{"Content-Encoding": "gzip"}, {}], ids=["body", "file"])
def test_gzip_that_expands_past_the_limit_is_refused(tight, headers):
    answer = tight.submit(
        GZIP_BOMB[: len(GZIP_BOMB) // 10], headers, format="int16", sample_rate_hz=8000
    )
    assert "200,000 bytes" in refusal(answer, 413, "too_large")


def test_too_many_samples_are_refused(tight):
    assert "50,000" in refusal(tight.submit(wav(np.resize(COUNTS, 50_001))), 413, "too_large")


def test_deep_json_is_refused(api):
    answer = api.submit(b"[" * 100_000, sample_rate_hz=8000)
    assert "32 levels" in refusal(answer, 413, "too_large")


def test_a_header_that_claims_a_huge_array_is_refused(api):
    file = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(file, claim)
    answer = api.submit(file.getvalue() + bytes(800), sample_rate_hz=8000)
    assert answer.json()["code"] in ("too_large", "bad_recording")
    assert "1,000,000,000,000" in answer.json()["detail"]


def test_a_full_queue_is_429_until_there_is_room_but_a_retry_still_gets_its_job(tight):
    key = {"Idempotency-Key": "first"}
    first = tight.accept(headers=key)
    while (answer := tight.submit()).status_code == 202:
        assert tight.job_count() < 20

    assert "queue is full" in refusal(answer, 429, "busy")
    assert tight.accept(headers=key)["id"] == first["id"]
    tight.end_next()
    tight.accept()


def test_uploads_in_progress_share_one_budget(tight):
    large = wav(np.resize(COUNTS, 40_000))
    with tight.connection([POST, "Content-Length: 200000"]) as link:
        link.sendall(bytes(190_000))
        wait_until(lambda: tight.metrics()["spallwatch_uploads_bytes"] == 190_000)
        for body in (large, iter([large])):
            assert "Too many uploads" in refusal(tight.submit(body), 429, "busy")
    wait_until(lambda: tight.metrics()["spallwatch_uploads_bytes"] == 0)
    tight.accept()


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs Linux's prlimit")
def test_a_full_temporary_folder_is_503(tight):
    process = psutil.Process(tight.process.pid)
    before = process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (150_000, before[1]))
    try:
        assert "temporary folder" in refusal(tight.submit(bytes(150_001)), 503)
    finally:
        process.rlimit(psutil.RLIMIT_FSIZE, before)
    tight.accept()


def test_a_sender_that_falls_silent_is_cut_off_whether_in_its_headers_or_its_body(tight):
    with (
        tight.connection([POST, f"Content-Length: {len(WAV)}"]) as in_body,
        tight.connection(["GET /healthz HTTP/1.1"]) as in_headers,
    ):
        in_body.sendall(WAV[:-100])
        assert answer_on(in_headers).status_code == 200
        in_headers.sendall(b"GET /healthz HT")

        refusal(answer_on(in_body), 408, "upload_stalled")
        assert in_headers.recv(1) == b""
    assert tight.job_count() == 0


def test_an_upload_that_breaks_off_is_not_taken_for_a_shorter_recording(api):
    head = [POST, f"Content-Length: {len(WAV)}", "X-Request-ID: broken-off"]
    with api.connection(head) as link:
        link.sendall(WAV[:-100])
    wait_until(lambda: api.events("request", request_id="broken-off", status=499))
    assert api.job_count() == 0
