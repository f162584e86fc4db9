from concurrent.futures import ThreadPoolExecutor

import pytest

from spallwatch.models.jobs import JobError
from tests.store.steps import finish, keys_of, result_with, submit, take_webhooks


def let_lapse(redis_server, job):
    redis_server.client.zadd("spallwatch:leases", {job.id: 0}, xx=True)


def test_racing_workers_claim_each_job_once(store):
    submitted = [submit(store).id for _ in range(20)]
    with ThreadPoolExecutor(8) as threads:
        claims = list(threads.map(lambda _: store.leases.claim(), range(30)))
    assert sorted(claim.job.id for claim in claims if claim) == submitted


def test_a_claim_counts_the_attempt_and_shows_progress(store):
    job = submit(store)
    claim = store.leases.claim()
    assert store.leases.report(claim.lease, "factorization", 0.25)

    job = store.jobs.get(job.id)
    assert (job.status, job.stage, job.progress) == ("running", "factorization", 0.25)
    assert job.attempts == 1
    assert job.started_at >= job.created_at


def test_success_cannot_be_repeated(store, redis_server):
    store.points.put("pump")
    job = submit(store, point="pump", callback_url="http://127.0.0.1/never-sent")
    claim = store.leases.claim()

    assert store.leases.succeed(claim, result_with("healthy"))
    assert not store.leases.succeed(claim, result_with("damaged"))

    assert store.jobs.result(job.id) == result_with("healthy")
    assert store.points.get("pump").measurements == 1
    assert [webhook.type for webhook in take_webhooks(store)] == ["job.succeeded"]
    assert f"samples:{job.id}" not in keys_of(redis_server)


@pytest.mark.parametrize("ousted_by", ["cancel", "another attempt"])
def test_a_worker_that_lost_its_lease_can_change_nothing(store, redis_server, ousted_by):
    job = submit(store)
    claim = store.leases.claim()
    if ousted_by == "cancel":
        store.jobs.cancel(job.id)
    else:
        let_lapse(redis_server, job)
        store.leases.sweep()
        store.leases.claim()
    before = store.jobs.get(job.id)

    assert store.leases.renew([claim.lease]) == [False]
    assert not store.leases.report(claim.lease, "envelope", 0.9)
    assert not store.leases.succeed(claim, result_with())
    assert not store.leases.fail(claim.lease, JobError(code="refused", detail="No."))
    assert not store.leases.hand_back(claim.lease)
    assert not store.leases.forfeit(claim.lease)
    assert store.jobs.get(job.id) == before


def test_a_lapsed_job_goes_first_and_fails_after_three_attempts(store, redis_server):
    job, other = submit(store), submit(store)
    sweeps = []
    for _ in range(3):
        assert store.leases.claim().job.id == job.id
        let_lapse(redis_server, job)
        sweeps.append(store.leases.sweep())

    assert [(each.requeued, each.failed) for each in sweeps] == [
        ((job.id,), ()),
        ((job.id,), ()),
        ((), (job.id,)),
    ]
    job = store.jobs.get(job.id)
    assert (job.status, job.attempts, job.error.code) == ("failed", 3, "worker_lost")
    assert store.leases.claim().job.id == other.id


def test_the_sweep_spares_a_renewed_lease_and_any_lease_just_after_an_outage(store, redis_server):
    job = submit(store)
    claim = store.leases.claim()
    let_lapse(redis_server, job)

    assert store.leases.sweep(reclaim=False).requeued == ()
    assert store.leases.renew([claim.lease]) == [True]
    assert store.leases.sweep().requeued == ()


def test_handing_back_costs_no_attempt(store):
    job = submit(store)
    for _ in range(5):
        assert store.leases.hand_back(store.leases.claim().lease)
    assert store.jobs.get(job.id) == job


def test_the_sweep_replaces_exactly_the_lost_tickets(store, redis_server):
    for _ in range(3):
        submit(store)
    redis_server.client.rpop("spallwatch:tickets", 2)
    assert [store.leases.sweep().tickets for _ in range(2)] == [2, 0]


def test_one_sweep_is_bounded_and_says_that_more_is_due(open_store, redis_server):
    store = open_store(keep_results_days=1e-9)
    for _ in range(250):
        submit(store)
        store.leases.succeed(store.leases.claim(), result_with())

    assert [store.leases.sweep().unfinished for _ in range(2)] == [True, False]
    assert keys_of(redis_server) == {"tickets"}


def test_metrics_count_each_job_once(store):
    store.points.put("pump")
    finish(store, "damaged")
    submit(store)
    store.leases.forfeit(store.leases.claim().lease)
    store.leases.succeed(store.leases.claim(), result_with(), {"queued": 0.02, "envelope": 2})
    store.jobs.cancel(submit(store).id)
    for _ in range(3):
        submit(store)
    store.leases.claim()
    store.monitoring.beat("a:1", 2)
    store.monitoring.beat("b:1", 4)
    store.monitoring.beat("c:1", 8)
    store.monitoring.retire("c:1", 8)

    metrics = store.monitoring.metrics()
    assert (metrics.queued, metrics.running, metrics.queued_bytes) == (2, 1, 3 * (64 + 1024))
    assert 0 < metrics.oldest_queued_s < 60
    assert (metrics.workers, metrics.worker_slots) == (2, 6)
    assert (metrics.submitted_total, metrics.retried_total) == (6, 1)
    assert metrics.outcomes_total == {"succeeded": 2, "failed": 0, "cancelled": 1}
    assert metrics.verdicts_total == {"healthy": 1, "suspect": 0, "damaged": 1, "inconclusive": 0}
    assert metrics.points == {"damaged": 0, "suspect": 0, "unknown": 1, "healthy": 0}
    assert metrics.stages["envelope"].sum_s == 2
    assert [count for _, count in metrics.stages["envelope"].buckets] == [0] * 5 + [1] * 6
