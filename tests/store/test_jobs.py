from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import pytest

from spallwatch import LimitError, ParameterError, Parameters
from spallwatch.models.jobs import JobError
from spallwatch.store.errors import (
    IdempotencyConflictError,
    NoResultError,
    QueueFullError,
    StoreUnavailableError,
    UnknownJobError,
    UnknownPointError,
)
from spallwatch.store.jobs import Idempotency
from tests.stack import wait_until
from tests.store.steps import (
    NEW_YEAR,
    SAMPLES,
    SECOND_IN_DAYS,
    finish,
    keys_of,
    result_with,
    submit,
)


def test_a_job_and_its_ticket_are_stored_together(store, redis_server):
    job = submit(store, reference="<b>pump</b> \u202e\x00 é", measured_at=NEW_YEAR)

    assert (job.status, job.stage, job.progress, job.attempts) == ("queued", "queued", 0, 0)
    assert (job.reference, job.measured_at) == ("<b>pump</b> \u202e\x00 é", NEW_YEAR)
    assert store.jobs.get(job.id) == job
    assert redis_server.client.llen("spallwatch:tickets") == 1


@pytest.mark.parametrize("dtype", ["<f4", "<f8", ">f4"])
@pytest.mark.parametrize("count", [1, 256, 257, 1000])
def test_samples_come_back_bit_for_bit_however_they_fall_into_pieces(
    store, monkeypatch, dtype, count
):
    monkeypatch.setattr("spallwatch.store.samples.PIECE_BYTES", 1024)
    samples = np.random.default_rng(0).normal(size=2 * count).astype(dtype)[::2]
    submit(store, samples)

    (axis,) = store.leases.channels(store.leases.claim()).axes
    np.testing.assert_array_equal(axis.samples, samples)


def test_pieces_whose_job_never_follows_expire(store, redis_server, monkeypatch):
    monkeypatch.setattr("spallwatch.store.samples.PIECE_BYTES", 16)
    add = store._connection.add

    def die_before_the_job(operation, *blobs, **arguments):
        if operation == "submit":
            raise SystemExit
        return add(operation, *blobs, **arguments)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):  # noqa: PT012
        patch.setattr(store._connection, "add", die_before_the_job)
        submit(store)
    (staged,) = keys_of(redis_server)
    assert 0 < redis_server.client.ttl(f"spallwatch:{staged}") <= 120

    job = submit(store)
    assert redis_server.client.ttl(f"spallwatch:samples:{job.id}") == -1


def test_no_job_is_made_of_an_upload_that_lost_a_piece(store, redis_server, monkeypatch):
    monkeypatch.setattr("spallwatch.store.samples.PIECE_BYTES", 16)
    monkeypatch.setattr("spallwatch.store.jobs.stage_piece", lambda *_: None)

    with pytest.raises(StoreUnavailableError, match="Send it again"):
        submit(store)
    assert keys_of(redis_server) == set()


def test_a_job_for_an_unregistered_point_leaves_nothing(store, redis_server, monkeypatch):
    monkeypatch.setattr("spallwatch.store.samples.PIECE_BYTES", 16)
    with pytest.raises(UnknownPointError, match="pmup"):
        submit(store, point="pmup")
    assert keys_of(redis_server) == set()


def test_the_byte_budget_turns_jobs_away_until_one_ends(open_store):
    store = open_store(max_queued_bytes=10_500)
    samples = np.zeros(1000, np.float32)
    key = Idempotency("key", "payload")
    first = submit(store, samples, idempotency=key)
    submit(store, samples)

    with pytest.raises(QueueFullError):
        submit(store, samples)
    with pytest.raises(QueueFullError):
        store.jobs.check_room()
    store.jobs.check_room(idempotency_key="key")
    assert submit(store, samples, idempotency=key) == first

    claim = store.leases.claim()
    with pytest.raises(QueueFullError):
        submit(store, samples)
    store.leases.succeed(claim, result_with())
    assert submit(store, samples).status == "queued"


def test_samples_that_could_never_fit_the_budget_are_not_told_to_retry(open_store):
    with pytest.raises(LimitError, match="SPALLWATCH_MAX_QUEUED_BYTES"):
        submit(open_store(max_queued_bytes=2000), np.zeros(1000))


def test_racing_retries_make_one_job(store, redis_server, monkeypatch):
    monkeypatch.setattr("spallwatch.store.samples.PIECE_BYTES", 16)
    # Every racer misses the early look, so the atomic step alone must decide.
    monkeypatch.setattr(store.jobs, "find", lambda _: None)
    parameters, key = Parameters(sample_rate_hz=1000), Idempotency("key", "payload")

    with ThreadPoolExecutor(8) as threads:
        submissions = list(
            threads.map(lambda _: store.jobs.submit(SAMPLES, parameters, idempotency=key), range(8))
        )

    (job_id,) = {each.job.id for each in submissions}
    assert sum(each.created for each in submissions) == 1
    assert {key for key in keys_of(redis_server) if "samples" in key} == {f"samples:{job_id}"}
    with pytest.raises(IdempotencyConflictError):
        submit(store, idempotency=Idempotency("key", "another payload"))


def test_a_key_stands_for_its_job_until_that_is_deleted(store):
    job = finish(store, idempotency=Idempotency("key", "payload"))

    assert store.jobs.find(Idempotency("key", "payload")) == job
    assert store.jobs.find(Idempotency("other key", "payload")) is None
    with pytest.raises(IdempotencyConflictError, match="new key"):
        submit(store, idempotency=Idempotency("key", "another payload"))
    store.jobs.delete(job.id)
    assert submit(store, idempotency=Idempotency("key", "another payload")).id != job.id


def test_a_missing_result_says_why(store):
    job = submit(store)
    with pytest.raises(NoResultError, match="still queued"):
        store.jobs.result(job.id)
    store.leases.fail(store.leases.claim().lease, JobError(code="refused", detail="Too long."))
    with pytest.raises(NoResultError, match=r"failed.*Too long"):
        store.jobs.result(job.id)
    with pytest.raises(NoResultError, match="cancelled"):
        store.jobs.result(store.jobs.cancel(submit(store).id).id)


@pytest.mark.parametrize("job_id", ["0" * 32, "", "*", "0" * 32 + "\n", "\ud800"])
@pytest.mark.parametrize("action", ["get", "result", "cancel", "delete"])
def test_an_unknown_id_is_not_found(store, action, job_id):
    with pytest.raises(UnknownJobError):
        getattr(store.jobs, action)(job_id)


def test_cancelling_frees_the_samples_and_the_ticket_but_changes_no_ended_job(store, redis_server):
    ended = finish(store)
    redis_server.client.delete("spallwatch:tickets")
    job = submit(store)

    assert store.jobs.cancel(job.id).status == "cancelled"
    assert store.jobs.cancel(ended.id) == ended
    assert not keys_of(redis_server) & {"tickets", f"samples:{job.id}"}
    assert store.monitoring.metrics().queued_bytes == 0
    assert store.leases.claim() is None


def test_deleting_a_job_in_any_status_leaves_no_key(store, redis_server):
    ended = finish(store, reference="a", idempotency=Idempotency("key", "payload"))
    store.leases.attach_pictures(ended.id, b"pictures")
    running, queued = submit(store, reference="b"), submit(store)
    claim = store.leases.claim()

    for job in ended, running, queued:
        store.jobs.delete(job.id)
    assert not store.leases.succeed(claim, result_with())
    store.leases.attach_pictures(ended.id, b"late pictures")
    assert keys_of(redis_server) == {"tickets"}


def test_pictures_then_results_expire_and_no_index_outlives_them(open_store, redis_server):
    store = open_store(keep_pictures_days=0.01 * SECOND_IN_DAYS)
    store.points.put("pump")
    kept = finish(store, point="pump")
    store.leases.attach_pictures(kept.id, b"pictures")
    wait_until(lambda: store.jobs.pictures(kept.id) is None)
    assert store.jobs.result(kept.id) == result_with()
    assert kept.expires_at - kept.created_at == timedelta(days=30)
    store.jobs.delete(kept.id)

    store = open_store(keep_results_days=0.2 * SECOND_IN_DAYS)
    job = submit(store, point="pump", reference="a", idempotency=Idempotency("key", "payload"))
    store.leases.succeed(store.leases.claim(), result_with())
    store.leases.attach_pictures(job.id, b"pictures")
    store.jobs.cancel(submit(store).id)
    redis_server.client.delete("spallwatch:tickets")

    wait_until(lambda: not store.jobs.list().items)
    with pytest.raises(UnknownJobError):
        store.jobs.get(job.id)
    wait_until(lambda: store.jobs.pictures(job.id) is None)
    store.leases.sweep()
    points_keys = {"points", "cards", "points_due", "oldest_arrivals"}
    points_keys |= {f"{kind}:pump" for kind in ("point", "history", "arrivals", "log")}
    assert keys_of(redis_server) == points_keys
    assert store.points.get("pump").latest.job_id == job.id


def test_a_job_that_still_waits_never_expires(open_store):
    store = open_store(keep_results_days=1e-6 * SECOND_IN_DAYS)
    job = submit(store)
    store.leases.sweep()
    assert store.jobs.get(job.id).status == "queued"


def test_a_reader_waits_for_pictures_that_are_being_drawn(store):
    job = submit(store)
    store.leases.succeed(store.leases.claim(), result_with(), pictures_follow=True)
    assert store.jobs.pictures(job.id, wait_s=0) is None

    with ThreadPoolExecutor() as threads:
        reading = threads.submit(store.jobs.pictures, job.id, wait_s=60)
        with pytest.raises(TimeoutError):
            reading.result(0.1)
        store.leases.attach_pictures(job.id, b"pictures")
        assert reading.result() == b"pictures"


def test_jobs_are_listed_newest_first_under_every_filter(store):
    store.points.put("pump")
    a = finish(store, "damaged", point="pump", reference="x")
    b = finish(store, "healthy", point="pump")
    c = finish(store, "damaged", reference="x")
    d = submit(store, point="pump")

    def listed(**filters):
        return store.jobs.list(**filters).items

    assert listed() == [d, c, b, a]
    assert listed(status="queued") == [d]
    assert listed(verdict="damaged") == listed(reference="x") == [c, a]
    assert listed(point="pump", status="succeeded") == [b, a]
    assert listed(point="pump", verdict="damaged", reference="x") == [a]
    assert listed(since=b.created_at, until=d.created_at) == [c, b]
    assert listed(point="fan") == listed(point="\ud800") == listed(reference="") == []


def test_pages_hold_each_job_once_while_others_arrive_and_go(store):
    expected = [submit(store).id for _ in range(230)][::-1]
    seen, cursor = [], None
    while True:
        page = store.jobs.list(limit=115, cursor=cursor)
        seen += [job.id for job in page.items]
        if (cursor := page.next) is None:
            break
        submit(store)
        store.jobs.delete(seen[-1])
    assert seen == expected
    assert len(page.items) == 115


@pytest.mark.parametrize("arguments", [{"cursor": "nonsense"}, {"limit": 0}, {"limit": 1001}])
def test_a_bad_page_request_names_its_argument(store, arguments):
    with pytest.raises(ParameterError, match=next(iter(arguments))):
        store.jobs.list(**arguments)
