"""A reader that stalls, crashes or grows costs only its own request.

No file is known to stall or crash one, so these tests do it with signals.
"""

import signal
from contextlib import contextmanager

import psutil
import pytest

from tests.service.running import GZIP_BOMB, WAV, WRITE_KEY, answer_on, refusal, running_api
from tests.stack import is_alive, kill, wait_until


def next_reader(api):
    """The process that will get the next upload, which is the one that had the last."""
    return psutil.Process(api.logged(api.submit(b""))["reader_pid"])


@contextmanager
def stalled_upload(api):
    """A connection whose upload is with a reader that has stopped, and that reader."""
    reading = api.metrics()["spallwatch_uploads_reading"]
    reader = next_reader(api)
    reader.suspend()
    with api.connection(["POST /v1/jobs HTTP/1.1", f"Content-Length: {len(WAV)}"]) as link:
        link.sendall(WAV)
        wait_until(lambda: api.metrics()["spallwatch_uploads_reading"] > reading)
        yield link, reader


def test_ordinary_uploads_share_one_warm_process_that_knows_no_secret(keyed):
    answers = [keyed.submit(body, {"X-API-Key": WRITE_KEY}) for body in (WAV, b"", WAV)]
    (pid,) = {keyed.logged(answer)["reader_pid"] for answer in answers}
    assert not [name for name in psutil.Process(pid).environ() if name.startswith("SPALLWATCH")]


@pytest.mark.parametrize(
    ("number", "status", "cause"),
    [(signal.SIGSEGV, 422, "crashed its reader"), (signal.SIGKILL, 503, "was stopped")],
    ids=["crash", "kill"],
)
def test_polls_and_uploads_go_on_while_a_reader_stalls_and_dies(api, number, status, cause):
    with stalled_upload(api) as (link, reader):
        job = api.accept()
        assert api.http.get(job["links"]["self"]).json() == job

        reader.send_signal(number)
        if number != signal.SIGKILL:
            reader.resume()
        assert cause in refusal(answer_on(link), status)
    api.accept()
    assert api.job_count() == 2


def test_a_reader_that_dies_while_idle_costs_nothing(api):
    kill(next_reader(api))
    api.accept()


def test_readers_are_held_to_their_memory_and_time_and_never_all_to_slow_files(tmp_path):
    limits = {"read_timeout_s": 6, "reader_memory_bytes": 300_000_000, "max_bytes": 2 * 10**9}
    with running_api(tmp_path, readers=2, **limits) as api:
        answer = api.submit(GZIP_BOMB, {"Content-Encoding": "gzip"})
        assert "300,000,000 bytes of memory" in refusal(answer, 413, "too_large")

        with stalled_upload(api) as (first, reader), stalled_upload(api) as (second, other):
            api.accept()
            assert "limit of 6 s" in refusal(answer_on(first), 422, "too_costly")
            assert "slow to read" in refusal(answer_on(second), 429, "busy")

        wait_until(lambda: not is_alive(reader) and not is_alive(other))
        assert api.job_count() == 1
