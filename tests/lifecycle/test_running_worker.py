"""Faults that one worker lives through. It and its Redis serve all of these tests in turn."""

import base64
import json
import os
import pickle
import re
import signal
from urllib.parse import quote

import pytest
from click.testing import CliRunner

from spallwatch.cli import main
from spallwatch.store import Store
from spallwatch.store.leases import QUEUE, TASK
from tests.lifecycle.jobs import once, outcome, rigged_worker, submit
from tests.places import CHECKOUT
from tests.stack import WEBHOOK_SECRET, RedisServer, is_alive, kill, wait_until

PASSWORD = "p@ss/word:#?%41"
MANUAL = CHECKOUT / "docs/operate.md"
MEMORY_BYTES = 700 * 2**20


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    # The worker's user has the documented ACL, and no more.
    (acl,) = re.findall("^ACL SETUSER (.*)", MANUAL.read_text("utf-8"), re.MULTILINE)
    logins = {"requirepass": PASSWORD, "user": acl.replace("PASSWORD", PASSWORD).split()}
    with RedisServer(tmp_path_factory.mktemp("redis"), tcp=True, **logins) as server:
        yield server


@pytest.fixture(scope="module")
def worker(tmp_path_factory, server):
    with rigged_worker(
        tmp_path_factory.mktemp("worker"),
        server.url.replace("//", f"//spallwatch:{quote(PASSWORD, safe='')}@"),
        # No lease runs out here, so each recovery is the monitor's own.
        lease_s=600,
        job_memory_bytes=MEMORY_BYTES,
        webhook_hosts="127.0.0.1",
        webhook_secret=WEBHOOK_SECRET,
        webhook_timeout_s=600,
    ) as worker:
        worker.environment["CELERY_BROKER_URL"] = "memory://another-programs-broker"
        yield worker.start()


@pytest.fixture
def store(worker):
    with Store(worker.settings) as store:
        yield store


def test_a_job_runs_on_one_thread_in_a_child_of_the_pool(worker, store):
    job_id = submit(store)

    assert outcome(store, job_id) == ("succeeded", 1)
    assert store.jobs.result(job_id).summary.fault_hz == pytest.approx(30, rel=0.01)
    assert store.jobs.pictures(job_id, wait_s=60)
    child = worker.process_of(job_id)
    assert child.parent().ppid() == worker.process.pid
    assert child.num_threads() == 1


def test_a_job_whose_child_is_killed_runs_again(worker, store, tmp_path):
    job_id = submit(store, f"wait for:{tmp_path / 'go'}")
    assert once(store, job_id, stage="rigged").progress == 0.5

    kill(worker.process_of(job_id))
    (tmp_path / "go").touch()
    assert outcome(store, job_id) == ("succeeded", 2)


def test_an_idle_child_that_is_killed_is_replaced(worker, store):
    first = submit(store)
    outcome(store, first)
    kill(worker.process_of(first))
    assert outcome(store, submit(store)) == ("succeeded", 1)


def test_a_job_that_always_kills_its_worker_fails_and_the_others_go_on(store):
    poison, other = submit(store, "die"), submit(store)
    assert outcome(store, poison) == ("worker_lost", 3)
    assert outcome(store, other) == ("succeeded", 1)


def test_cancelling_stops_a_job_even_in_compiled_code(worker, store):
    job_id, other = submit(store, "hang"), submit(store)
    once(store, job_id, stage="rigged")  # Cancelled before its samples load, it ends by itself.
    child = worker.process_of(job_id)

    store.jobs.cancel(job_id)
    assert outcome(store, other) == ("succeeded", 1)
    assert outcome(store, job_id) == ("cancelled", 1)
    assert not is_alive(child)
    assert len(worker.events()) == worker.log.count("\n")  # Celery's own lines are JSON too.
    assert worker.events(level="error") == []


def test_a_job_past_its_memory_limit_fails_with_that_reason(store):
    job_id, other = submit(store, f"hoard:{MEMORY_BYTES}"), submit(store)
    assert outcome(store, job_id) == ("memory_limit", 1)
    assert "SPALLWATCH_JOB_MEMORY_BYTES" in store.jobs.get(job_id).error.detail
    assert outcome(store, other) == ("succeeded", 1)


def test_a_job_whose_ticket_is_lost_still_runs(server, store, tmp_path):
    blocker = submit(store, f"wait for:{tmp_path / 'go'}")
    once(store, blocker, stage="rigged")
    job_id = submit(store)

    assert server.client.delete(QUEUE)  # The busy worker has not fetched it ahead.
    (tmp_path / "go").touch()
    assert outcome(store, job_id) == ("succeeded", 1)


def test_a_job_that_ends_while_redis_is_dead_is_stored_when_it_returns(
    worker, server, store, tmp_path
):
    running = submit(store, f"wait for:{tmp_path / 'go'}")
    once(store, running, stage="rigged")
    queued = submit(store)

    server.kill()
    (tmp_path / "go").touch()
    wait_until(lambda: worker.events("store unavailable"))
    server.start()
    assert outcome(store, running) == outcome(store, queued) == ("succeeded", 1)
    assert PASSWORD not in worker.log
    assert quote(PASSWORD, safe="") not in worker.log


def test_the_queue_is_worked_off_while_redis_is_full(server, store, tmp_path):
    jobs = [submit(store, f"wait for:{tmp_path / 'go'}") for _ in range(3)]
    server.client.config_set("maxmemory", 1)
    try:
        server.client.client_kill_filter(_type="normal")  # Celery has to connect to it anew.
        (tmp_path / "go").touch()
        assert [outcome(store, job_id)[0] for job_id in jobs] == ["succeeded"] * 3
    finally:
        server.client.config_set("maxmemory", 0)


def test_a_pickled_task_is_refused_unread(worker, server, store, tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    message = {
        "body": base64.b64encode(pickle.dumps(MakesAFolder())).decode(),
        "content-type": "application/x-python-serialize",
        "content-encoding": "binary",
        "headers": {"lang": "py", "task": TASK, "id": "pickled"},
        "properties": {
            "body_encoding": "base64",
            "delivery_tag": "pickled",
            "delivery_info": {"exchange": "", "routing_key": QUEUE},
        },
    }
    server.client.lpush(QUEUE, json.dumps(message))

    assert outcome(store, submit(store)) == ("succeeded", 1)
    assert "ContentDisallowed" in worker.log
    assert not (tmp_path / "unpickled").exists()


def test_a_receiver_that_hangs_holds_up_no_analysis(store, receiver):
    receiver.answering.clear()
    first = submit(store, callback_url=receiver.url)
    (delivery,) = receiver.wait_for()

    assert delivery.json["data"]["id"] == first
    assert outcome(store, submit(store, callback_url=receiver.url)) == ("succeeded", 1)
    receiver.wait_for(2)


def test_the_health_check_follows_this_hosts_heartbeat(worker, redis_server):
    def check(url):
        return CliRunner().invoke(main, ["worker", "--check"], env={"SPALLWATCH_REDIS_URL": url})

    assert check(worker.settings.redis_url).exit_code == 0
    assert "No worker on this host" in check(redis_server.url).output


def test_a_frozen_pool_has_no_heartbeat(worker, server, store):
    (pool,) = worker.processes()[0].children()
    pool.send_signal(signal.SIGSTOP)
    try:
        wait_until(lambda: not store.monitoring.workers())
    finally:
        pool.send_signal(signal.SIGCONT)
    wait_until(store.monitoring.workers)
