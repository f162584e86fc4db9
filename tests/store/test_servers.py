"""The store on a server that is full, down, silent, badly set up, or of another make."""

import asyncio
import signal
from contextlib import suppress

import numpy as np
import pytest

from spallwatch.settings import Settings, SettingsError
from spallwatch.store import Store, waiting
from spallwatch.store.errors import StoreFullError, StoreUnavailableError
from spallwatch.store.samples import stage_piece
from spallwatch.store.waiting import JobWaiter
from tests.stack import RedisServer
from tests.store.steps import finish, result_with, submit


def test_a_full_server_refuses_new_jobs_evicts_nothing_and_lets_the_rest_finish(any_server):
    with Store(Settings(redis_url=any_server.url)) as store:
        store.points.put("pump")
        job = submit(store, np.ones(100_000), point="pump")
        any_server.client.script_flush()
        any_server.client.config_set("maxmemory", 1)

        for refused in lambda: submit(store), store.jobs.check_room, lambda: store.points.put("b"):
            with pytest.raises(StoreFullError):
                refused()
        with pytest.raises(StoreFullError):
            stage_piece(store._connection, job.id, 1, memoryview(b"late"))
        claim = store.leases.claim()
        assert store.leases.channels(claim).axes[0].samples.sum() == 100_000
        assert store.leases.succeed(claim, result_with())
        assert store.jobs.result(job.id) == result_with()
        store.jobs.delete(job.id)

        any_server.client.config_set("maxmemory", 0)
        assert submit(store).status == "queued"


def test_everything_survives_a_killed_server(any_server):
    with Store(Settings(redis_url=any_server.url)) as store:
        store.points.put("pump")
        ended = finish(store, point="pump")
        queued = submit(store)
        any_server.kill()
        with pytest.raises(StoreUnavailableError, match="does not answer"):
            store.jobs.get(queued.id)

        any_server.start()
        assert store.jobs.list().items == [queued, ended]
        assert store.points.get("pump").state == "healthy"


def test_the_first_call_after_a_restart_succeeds(store, redis_server):
    job = submit(store)
    redis_server.kill()
    redis_server.start()
    assert store.jobs.get(job.id) == job


def test_a_silent_server_is_given_up_on(open_store, redis_server):
    store = open_store(redis_timeout_s=0.05)
    redis_server.process.send_signal(signal.SIGSTOP)
    with pytest.raises(StoreUnavailableError):
        submit(store)


def test_a_server_that_cannot_write_says_so_and_still_reads(store, redis_server):
    job = submit(store)
    redis_server.client.config_set("min-replicas-to-write", 1)
    with pytest.raises(StoreUnavailableError, match="cannot write"):
        submit(store)
    with pytest.raises(StoreUnavailableError, match="cannot write"):
        stage_piece(store._connection, job.id, 1, memoryview(b"late"))
    assert store.jobs.get(job.id) == job


@pytest.mark.parametrize(("login", "query"), [(":hunter2@", ""), ("", ""), (":right@", "?db=99")])
def test_a_wrong_login_or_database_names_the_setting_but_not_its_value(tmp_path, login, query):
    with RedisServer(tmp_path, requirepass="right") as server:
        url = server.url.replace("//", f"//{login}", 1) + query
        with (
            Store(Settings(redis_url=url)) as store,
            pytest.raises(StoreUnavailableError, match="SPALLWATCH_REDIS_URL") as refusal,
        ):
            submit(store)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("url", [None, "redis://127.0.0.1:port", "unix:///none?colour=red"])
def test_a_missing_or_malformed_url_is_refused_before_any_call(url):
    with pytest.raises(SettingsError, match="SPALLWATCH_REDIS_URL"):
        Store(Settings(redis_url=url))


def test_a_server_that_evicts_or_does_not_persist_is_warned_of(store, redis_server):
    assert store.monitoring.server_warnings() == []
    redis_server.client.config_set("maxmemory-policy", "allkeys-lru", "appendonly", "no")
    evicts, forgets = store.monitoring.server_warnings()
    assert "noeviction" in evicts
    assert "appendonly yes" in forgets


@pytest.mark.parametrize("restart", [False, True])
def test_a_waiter_is_woken_by_the_ending_itself(store, redis_server, monkeypatch, restart):
    monkeypatch.setattr(waiting, "_LOOK_AGAIN_S", 600)
    monkeypatch.setattr(waiting, "_RECONNECT_S", 0.01)
    job = submit(store)

    async def wait():
        async with JobWaiter(store) as waiter, asyncio.timeout(30):
            assert (await waiter.wait(job.id, 0.05)).status == "queued"
            waits = asyncio.gather(*(waiter.wait(job.id, 600) for _ in range(3)))
            with suppress(TimeoutError):
                await asyncio.wait_for(asyncio.shield(waits), 0.1)
            if restart:
                redis_server.kill()
                redis_server.start()
            store.leases.succeed(store.leases.claim(), result_with())
            return await waits

    assert [each.status for each in asyncio.run(wait())] == ["succeeded"] * 3
