"""Workers that are stopped or killed."""

import signal

from tests.lifecycle.jobs import once, outcome, rigged_worker, submit
from tests.stack import WEBHOOK_SECRET, is_alive, kill, wait_until


def test_sigterm_finishes_one_job_hands_back_another_and_starts_no_third(
    redis_server, store, tmp_path
):
    with rigged_worker(tmp_path, redis_server.url, workers=2, shutdown_grace_s=600) as worker:
        short = submit(store, f"wait for:{tmp_path / 'go'}")
        long, waiting = submit(store, "hang"), submit(store)
        worker.start()
        for job_id in short, long:
            once(store, job_id, stage="rigged")
        processes = worker.processes()

        for process in processes:  # As an init system does.
            process.terminate()
        wait_until(lambda: not store.monitoring.workers())
        (tmp_path / "go").touch()
        assert outcome(store, short) == ("succeeded", 1)
        assert worker.stop() == 0  # The second signal ends the grace.

        assert not any(process.is_running() for process in processes)
        queued = store.jobs.list(status="queued").items
        assert [(job.id, job.attempts) for job in queued] == [(waiting, 0), (long, 0)]
        assert redis_server.client.llen("spallwatch:tickets") >= 2


def test_the_time_limit_fails_a_job_and_a_dead_pool_ends_the_worker(redis_server, store, tmp_path):
    with rigged_worker(tmp_path, redis_server.url, job_timeout_s=1, lease_s=600) as worker:
        job_id = submit(store, "hang")
        worker.start()
        assert outcome(store, job_id) == ("time_limit", 1)
        assert "time limit of 1 s" in store.jobs.get(job_id).error.detail

        (pool,) = worker.processes()[0].children()
        children = wait_until(lambda: list(filter(is_alive, pool.children())))
        kill(pool)
        assert worker.process.wait(60) == 1
        assert "pool has died" in worker.log
        assert store.monitoring.workers() == {}
        wait_until(lambda: not any(map(is_alive, children)))


def test_a_killed_workers_job_and_webhook_pass_to_the_next(redis_server, store, receiver, tmp_path):
    webhooks = {"webhook_hosts": receiver.host, "webhook_secret": WEBHOOK_SECRET}
    with rigged_worker(
        tmp_path, redis_server.url, lease_s=2, webhook_retry_s=600, **webhooks
    ) as worker:
        receiver.answers = [500]
        submit(store, callback_url=receiver.url)
        job_id = submit(store, f"wait for:{tmp_path / 'go'}")
        worker.start()
        once(store, job_id, stage="rigged")
        (postponed,) = wait_until(lambda: worker.events("webhook postponed"))
        processes = worker.processes()

        worker.stop(signal.SIGKILL)
        wait_until(lambda: not any(map(is_alive, processes)))  # The pool dies with its parent.
        (tmp_path / "go").touch()
        outbox = f"spallwatch:outbox:{receiver.host}"
        redis_server.client.zincrby(outbox, -3600e6, postponed["webhook_id"])  # An hour passes.
        worker.start()

        assert outcome(store, job_id) == ("succeeded", 2)
        first, second = receiver.wait_for(2)
        assert (second.headers["webhook-id"], second.body) == (postponed["webhook_id"], first.body)
        assert wait_until(lambda: worker.events("webhook delivered"))[0]["tries"] == 2


def test_a_frozen_pool_is_replaced_and_so_is_one_with_a_frozen_idle_child(
    redis_server, store, tmp_path
):
    with rigged_worker(tmp_path, redis_server.url, lease_s=1) as worker:
        worker.start()
        # The child comes first: only before its first job is it certain to be idle.
        for restarts, depth in (1, 2), (2, 1):
            frozen = worker.processes()[depth]
            frozen.suspend()
            assert outcome(store, submit(store)) == ("succeeded", 1)
            assert len(worker.events("pool frozen")) == restarts
            assert not is_alive(frozen)
            wait_until(lambda: store.jobs.pictures(store.jobs.list().items[0].id))
