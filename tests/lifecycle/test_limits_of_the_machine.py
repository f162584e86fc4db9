"""One service with a small disk and few open files, both through the limits of `ulimit`."""

import os
import resource
import socket
import sys
from contextlib import ExitStack, suppress

import numpy as np
import pytest
import redis

from spallwatch.store.capacity import Disk
from spallwatch_service.http.connections import Listener
from spallwatch_worker.capacity import is_compaction_due
from tests.stack import Stack, wait_until

MB = 2**20
LIMITED = f"""
import resource, runpy
resource.setrlimit(resource.RLIMIT_NOFILE, (512, 1024))
resource.setrlimit(resource.RLIMIT_FSIZE, ({40 * MB}, {40 * MB}))
runpy.run_module("spallwatch", run_name="__main__")
"""


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("limited"), upload_timeout_s=600) as stack:
        stack.program = [sys.executable, "-P", "-c", LIMITED]
        yield stack.start()


@pytest.fixture
def client(stack):
    with redis.Redis.from_url(stack.settings.redis_url, protocol=2) as client:
        yield client


def upload(stack):
    samples = np.random.default_rng(0).normal(size=25_000).astype("<f4")
    url = "/v1/jobs?format=float32&sample_rate_hz=25000&fault_hz=30&max_iterations=2"
    return stack.http.post(url, content=samples.tobytes(), headers={"Prefer": "wait=90"})


def test_more_idle_connections_than_open_files_leave_the_api_answering(stack):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    address = ("127.0.0.1", stack.http.base_url.port)
    with ExitStack() as links:
        busy = links.enter_context(socket.create_connection(address, timeout=60))
        busy.sendall(
            b"PUT /v1/points/busy HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2\r\n\r\n{"
        )
        idle = [links.enter_context(socket.create_connection(address, 60)) for _ in range(1100)]

        assert upload(stack).json()["status"] == "succeeded"
        assert idle[0].recv(1) == b""
        busy.sendall(b"}")
        assert busy.recv(12) == b"HTTP/1.1 201"
    assert "Too many open files" not in stack.log


def test_a_burst_of_connections_closes_none_whose_request_is_still_unread():
    with ExitStack() as links:
        listener = links.enter_context(Listener(socket.create_server(("127.0.0.1", 0)), 100))
        address = listener.getsockname()
        busy, *idle = (links.enter_context(socket.create_connection(address, 5)) for _ in range(60))
        busy.sendall(b"GET")
        accepted = []
        while len(accepted) < 60:
            with suppress(BlockingIOError):
                accepted.append(links.enter_context(listener.accept()[0]))

        assert idle[0].recv(1) == b""
        accepted[0].sendall(b"HTTP")
        assert busy.recv(4) == b"HTTP"


def test_a_small_disk_takes_more_writes_than_it_holds(stack, client):
    for _ in range(3):
        for _ in range(16):
            client.set("filler", bytes(MB))
        wait_until(lambda: client.info("persistence")["aof_current_size"] < 8 * MB)
    assert stack.events("part died") == []


def test_a_full_disk_refuses_uploads_and_fails_readyz_but_reads_and_deletes(stack, client):
    path = upload(stack).json()["links"]["self"]
    client.set("filler", os.urandom(19 * MB))

    for refused in upload(stack), stack.http.get("/readyz"):
        assert (refused.status_code, "disk is full" in refused.text) == (503, True)
    assert "spallwatch_store_full 1.0" in stack.http.get("/metrics").text
    assert "disk is full" in stack.events("store refuses")[0]["detail"]
    assert "MB free" in wait_until(lambda: stack.events("store nearly full"))[0]["detail"]
    assert stack.http.get(f"{path}/result").status_code == 200
    assert stack.http.delete(path).is_success

    client.delete("filler")
    wait_until(lambda: stack.http.get("/readyz").is_success)
    assert upload(stack).is_success
    assert stack.events("part died") == []


@pytest.mark.parametrize(
    ("free", "log", "data", "due"),
    [
        (100_000, 500, 10, False),  # On a large disk the server's own rule is enough.
        (100, 50, 10, True),
        (700, 600, 500, True),  # It has not doubled, and never could.
        (400, 900, 500, False),  # The new log would not fit.
        (510, 505, 500, False),  # It has just been compacted.
    ],
)
def test_the_log_is_compacted_while_there_is_room_for_it(free, log, data, due):
    assert is_compaction_due(Disk((free + log) * MB, free * MB, log * MB, data * MB)) == due
