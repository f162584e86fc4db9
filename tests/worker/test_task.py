import pytest

from spallwatch import Parameters, diagnose
from spallwatch.report.pictures import read_pictures
from spallwatch_worker import task
from tests.lifecycle.jobs import QUICK, SAMPLES, outcome, submit
from tests.stack import work_off


def test_the_stored_result_is_the_librarys_own(store):
    job = store.jobs.submit(SAMPLES, Parameters(**QUICK), warnings=["From the reader."]).job
    work_off(store)

    expected = diagnose(SAMPLES, 25_000, Parameters(**QUICK), warnings=["From the reader."])
    assert expected == store.jobs.result(job.id)
    assert store.jobs.get(job.id).summary == expected.summary
    assert read_pictures(store.jobs.pictures(job.id)).traces["raw"].end_s == 2
    assert {"queued", "loading", "pictures"} < set(store.monitoring.metrics().stages)


def test_pictures_neither_delay_nor_fail_the_verdict(store, redis_server, monkeypatch):
    job_id, seen = submit(store), []

    def fail_to_draw(_):
        seen.append(store.jobs.get(job_id).status)
        raise MemoryError

    monkeypatch.setattr(task, "draw_pictures", fail_to_draw)
    work_off(store)

    assert seen == ["succeeded"]
    assert outcome(store, job_id) == ("succeeded", 1)
    assert not redis_server.client.exists(f"spallwatch:pictures:{job_id}")  # So no reader waits.


@pytest.mark.parametrize(
    ("cause", "code"), [(MemoryError(), "memory_limit"), (OSError("/a/path"), "internal_error")]
)
def test_a_crash_fails_the_job_at_once_and_shows_nothing_of_itself(store, monkeypatch, cause, code):
    def crash(*_, **__):
        raise cause

    monkeypatch.setattr(task, "diagnose_channels", crash)
    job_id = submit(store)
    work_off(store)

    assert outcome(store, job_id) == (code, 1)
    assert "/a/path" not in store.jobs.get(job_id).error.detail


def test_a_worker_with_lower_limits_refuses_with_the_reason(store, open_store):
    job_id = submit(store)
    work_off(open_store(max_samples=1000))
    assert outcome(store, job_id) == ("refused", 1)
    assert "1,000" in store.jobs.get(job_id).error.detail


def test_a_job_whose_samples_were_evicted_fails_and_says_so(store, redis_server):
    job_id = submit(store)
    redis_server.client.delete(f"spallwatch:samples:{job_id}")
    work_off(store)
    assert outcome(store, job_id) == ("internal_error", 1)
    assert "evicts" in store.jobs.get(job_id).error.detail
