"""`spallwatch serve`, over HTTP, with its parts killed."""

import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import redis

from spallwatch.settings import Settings
from spallwatch.supervisor.backup import back_up, restore
from tests.lifecycle.jobs import QUICK, SAMPLES, once, outcome
from tests.stack import Stack, is_alive, kill, running_stack, wait_until

# Far longer than a socket's path may be, and with what a URL or a Redis option would trip over.
AWKWARD = 'a "folder\'s" name, with é?#% ' * 5
ENDLESS = {"max_iterations": 1_000_000, "tolerance": 0, "rank": 16}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """On default settings, but that it takes endless jobs. Each test leaves it running."""
    folder = tmp_path_factory.mktemp("served")
    with running_stack(folder, data_dir=folder / AWKWARD, max_operations=10**16) as stack:
        yield stack


def post(stack, headers=None, **parameters):
    return stack.http.post(
        "/v1/jobs",
        params=QUICK | {"format": "float32"} | parameters,
        content=SAMPLES.tobytes(),
        headers=headers,
    )


def accepted(stack, **parameters):
    response = post(stack, **parameters)
    assert response.status_code == 202, response.text
    return response.json()["id"]


def test_it_prints_its_address_once_a_job_can_run(served):
    assert served.output == f"Spallwatch is ready at {served.url}\n"
    assert served.http.get("/readyz").status_code == 200
    response = post(served, {"Prefer": "wait=60"})

    assert response.json()["status"] == "succeeded"
    (logged,) = wait_until(lambda: served.events("job succeeded", job_id=response.json()["id"]))
    assert logged["request_id"] == response.headers["X-Request-Id"]


def test_the_embedded_server_syncs_each_write_evicts_nothing_and_opens_no_port(served):
    with redis.Redis.from_url(served.settings.redis_url, decode_responses=True) as client:
        expected = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
        assert client.config_get(*expected) == expected
    assert served.part("redis").net_connections("inet") == []
    assert (served.data_dir / "redis.sock").stat().st_mode & 0o077 == 0


def test_a_restored_backup_is_served_even_if_its_log_ends_in_zeros(served, tmp_path):
    served.http.put("/v1/points/kept", json={}).raise_for_status()
    job_id = post(served, {"Prefer": "wait=60"}, point="kept").json()["id"]
    paths = [f"/v1/jobs/{job_id}/result", "/v1/points/kept", "/v1/points/kept/history"]
    back_up(Settings(data_dir=served.data_dir), tmp_path / "backup")
    restore(Settings(data_dir=tmp_path / "data"), tmp_path / "backup")
    with max(tmp_path.glob("data/appendonlydir/*.incr.aof")).open("ab") as log:
        log.write(bytes(4096))
    with running_stack(tmp_path) as restored:
        assert restored.events("store's log repaired", zero_bytes=4096)
        for path in paths:
            assert restored.http.get(path).raise_for_status().json() == served.http.get(path).json()


def test_a_folder_in_use_is_refused_and_its_service_is_left_alone(served, tmp_path):
    parts = [served.part(name) for name in ("redis", "api", "worker")]
    with Stack(tmp_path, data_dir=served.data_dir) as second:
        assert second.start(wait=False).process.wait(60) == 1
        assert "in use by another `spallwatch serve`" in second.log
        assert "--data-dir" in second.log
    assert all(map(is_alive, parts))
    assert outcome(served.store, accepted(served)) == ("succeeded", 1)


def test_an_api_killed_before_it_answers_loses_no_job_and_returns_on_its_port(served):
    blocker = accepted(served, **ENDLESS)
    key = {"Idempotency-Key": "killed"}
    with ThreadPoolExecutor() as threads:
        request = threads.submit(post, served, key | {"Prefer": "wait=60"}, reference="killed")
        (job,) = wait_until(lambda: served.store.jobs.list(reference="killed").items)
        kill(served.part("api"))
        with pytest.raises(httpx.TransportError):
            request.result()

    served.store.jobs.cancel(blocker)
    assert outcome(served.store, job.id) == ("succeeded", 1)
    assert post(served, key, reference="killed").json()["id"] == job.id


def test_a_job_survives_redis_being_killed_right_after_its_202(served):
    server = served.part("redis")
    job_id = accepted(served)
    kill(server)

    def has_succeeded():
        response = served.http.get(f"/v1/jobs/{job_id}")
        assert response.status_code in (200, 503)
        return response.json().get("status") == "succeeded"

    wait_until(has_succeeded)


def test_a_killed_worker_is_restarted(served):
    kill(served.part("worker"))
    assert outcome(served.store, accepted(served))[0] == "succeeded"
    assert served.events("part died", name="worker", status=-signal.SIGKILL)


def test_work_resumes_within_a_minute_of_everything_being_killed(served):
    running = accepted(served, **ENDLESS)
    once(served.store, running, status="running")
    queued = [accepted(served) for _ in range(2)]

    served.kill()
    restarted = time.monotonic()
    served.start()
    once(served.store, running, status="running", attempts=2)
    assert time.monotonic() - restarted < 60
    served.store.jobs.cancel(running)
    assert [outcome(served.store, job_id) for job_id in queued] == [("succeeded", 1)] * 2


def test_it_starts_cleanly_though_its_children_outlived_it_and_leaves_none_behind(tmp_path):
    with running_stack(tmp_path, shutdown_grace_s=0.1, max_operations=10**16) as stack:
        job_id = accepted(stack)
        _, *children = stack.processes()
        for child in children:  # Frozen, they cannot notice that their parent has gone.
            child.send_signal(signal.SIGSTOP)
        stack.stop(signal.SIGKILL)
        assert all(map(is_alive, children))

        url = stack.url
        stack.arguments += ["--port", url.rpartition(":")[2]]
        stack.start()
        assert stack.url == url
        assert not any(map(is_alive, children))
        assert stack.store.jobs.get(job_id).id == job_id

        running = accepted(stack, **ENDLESS)
        once(stack.store, running, status="running")
        processes = stack.processes()
        assert stack.stop(signal.SIGINT) == 0
        assert not any(process.is_running() for process in processes)
        assert stack.events("job handed back", job_id=running)


def test_an_external_redis_is_used_warned_of_and_left_running(redis_server, start_stack):
    redis_server.client.config_set("maxmemory-policy", "allkeys-lru", "appendonly", "no")
    stack = start_stack(redis_url=redis_server.url)
    job_id = accepted(stack)

    assert redis_server.client.exists(f"spallwatch:job:{job_id}")
    assert not stack.data_dir.exists()
    assert "noeviction" in stack.log
    assert "appendonly yes" in stack.log
    processes = stack.processes()
    assert stack.stop(signal.SIGTERM) == 0
    assert not any(process.is_running() for process in processes)
    assert redis_server.client.ping()


def test_a_taken_port_is_refused(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        Stack(tmp_path, port=taken.getsockname()[1]) as stack,
    ):
        assert stack.start(wait=False).process.wait(60) == 1
        assert "--port" in stack.log
        assert stack.events("part started") == []


def test_a_store_that_cannot_start_ends_the_service_with_its_reason(tmp_path):
    files = tmp_path / "data" / "appendonlydir"
    files.mkdir(parents=True)
    (files / "appendonly.aof.manifest").write_text("file appendonly.aof.1.incr.aof seq 1 type i\n")
    (files / "appendonly.aof.1.incr.aof").write_text("damaged\n")
    with Stack(tmp_path) as stack:
        assert stack.start(wait=False).process.wait(60) == 1
        assert "could not start" in stack.log
        assert "spallwatch restore" in stack.log
