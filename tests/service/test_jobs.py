"""Polling, waiting, results, lists, cancelling."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from spallwatch.models.jobs import JobError
from tests.service.running import answer_on, refusal
from tests.stack import wait_until

# Longer than the client waits, so a test fails if the end of a job does not end the wait.
WAIT = {"Prefer": "wait=200"}


def listed(api, **query):
    return [job["id"] for job in api.http.get("/v1/jobs", params=query).json()["items"]]


def test_a_poll_follows_the_job_to_its_summary(api):
    path = api.accept()["links"]["self"]
    claim = api.store.leases.claim()
    api.store.leases.report(claim.lease, "factorizing", 0.4)
    running = api.http.get(path)
    api.store.leases.hand_back(claim.lease)
    api.end_next("suspect")
    ended = api.http.get(path)

    expected = {"status": "running", "stage": "factorizing", "progress": 0.4, "summary": None}
    assert expected.items() <= running.json().items()
    assert running.headers["retry-after"] == "1"
    assert ended.json()["summary"]["verdict_code"] == 1
    assert "retry-after" not in ended.headers


def test_a_submission_that_waits_gets_200_when_its_job_ends(api):
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(api.submit, headers={"Prefer": "respond-async, wait=200"})
        wait_until(api.job_count)
        api.end_next("damaged")
    answer = waiting.result()
    assert (answer.status_code, answer.json()["summary"]["verdict"]) == (200, "damaged")
    assert answer.headers["preference-applied"] == "wait=200"


def test_a_poll_and_a_result_wait_too(api):
    links = api.accept()["links"]
    heads = [[f"GET {links[name]} HTTP/1.1", "Prefer: wait=200"] for name in ("self", "result")]
    with api.connection(heads[0]) as poll, api.connection(heads[1]) as result:
        assert api.http.get(links["self"]).json()["status"] == "queued"
        api.end_next()
        assert answer_on(poll).json()["status"] == "succeeded"
        assert answer_on(result).json()["recording"]["samples"] == 8000


def test_a_wait_is_cut_to_the_limit_and_then_answered_202(tight):
    answer = tight.submit(headers=WAIT)
    assert (answer.status_code, answer.json()["status"]) == (202, "queued")
    assert answer.headers["preference-applied"] == "wait=0.1"


@pytest.mark.parametrize("preference", ["wait=soon", "wait=-1", "await=200", "return=minimal"])
def test_a_preference_that_makes_no_sense_is_ignored(api, preference):
    answer = api.submit(headers={"Prefer": preference})
    assert answer.status_code == 202
    assert "preference-applied" not in answer.headers


def test_a_wait_ends_when_its_client_leaves(api):
    path = api.accept()["links"]["self"]
    with api.connection([f"GET {path} HTTP/1.1", "Prefer: wait=200"]):
        pass
    assert wait_until(lambda: api.events("request", path=path, status=499))


def test_a_job_has_no_result_until_it_succeeds(api):
    result = api.accept()["links"]["result"]
    assert "queued" in refusal(api.http.get(result), 409, "no_result")
    error = JobError(code="time_limit", detail="It took too long.")
    api.store.leases.fail(api.store.leases.claim().lease, error)
    assert "It took too long." in refusal(api.http.get(result), 409, "no_result")


@pytest.mark.parametrize("job_id", ["0" * 32, "x", "%00", "%0A", "é"])
@pytest.mark.parametrize(
    "route", ["GET {}", "GET {}/result", "GET {}/report", "POST {}/cancel", "DELETE {}"]
)
def test_an_unknown_job_is_404(api, route, job_id):
    refusal(api.http.request(*route.format(f"/v1/jobs/{job_id}").split()), 404, "not_found")


def test_delete_cancels_a_job_under_way_and_deletes_one_that_has_ended(api):
    path = api.accept()["links"]["self"]
    assert api.http.delete(path).json()["status"] == "cancelled"
    assert api.http.get(path).json()["status"] == "cancelled"
    assert api.http.delete(path).status_code == 204
    refusal(api.http.get(path), 404)


def test_cancel_is_safe_to_repeat_and_spares_a_result(api):
    done, queued = api.accept()["links"], api.accept()["links"]
    api.end_next()
    for _ in range(2):
        assert api.http.post(queued["self"] + "/cancel").json()["status"] == "cancelled"
        assert api.http.post(done["self"] + "/cancel").json()["status"] == "succeeded"
    assert api.http.get(done["result"]).status_code == 200


def test_jobs_are_listed_newest_first_by_each_filter(api):
    api.http.put("/v1/points/p", json={})
    jobs = [api.accept(point="p"), api.accept(reference="a&b=c"), api.accept()]
    first, second, third = (job["id"] for job in jobs)
    api.end_next("damaged")
    api.end_next("healthy")

    assert listed(api) == [third, second, first]
    assert listed(api, status="succeeded") == [second, first]
    assert listed(api, verdict="damaged") == listed(api, point="p") == [first]
    assert listed(api, reference="a&b=c") == [second]
    assert listed(api, since=jobs[1]["created_at"]) == [third, second]
    assert listed(api, until=jobs[1]["created_at"]) == [first]
    assert listed(api, point="p", verdict="healthy") == []


def test_a_job_that_arrives_between_pages_does_not_shift_them(api):
    ids = [api.accept()["id"] for _ in range(3)]
    cursor = api.http.get("/v1/jobs?limit=2").json()["next"]
    api.accept()
    last = api.http.get("/v1/jobs", params={"limit": 2, "cursor": cursor}).json()
    assert ([job["id"] for job in last["items"]], last["next"]) == (ids[:1], None)


@pytest.mark.parametrize(
    ("target", "cure"),
    [
        ("?statsu=queued", "Did you mean `status`?"),
        ("?status=done", "'succeeded'"),
        ("?limit=0", "`limit`"),
        ("?limit=1001", "1000"),
        ("?since=yesterday", "such as 2026-03-01T06:00:00Z"),
        ("?since=2026-03-01T06:00:00", "with an offset"),
        ("?cursor=2", "`next`"),
        (f"/{'0' * 32}?wait=30", "`Prefer: wait=30`"),
    ],
)
def test_a_bad_query_is_told_the_cure(api, target, cure):
    assert cure in refusal(api.http.get(f"/v1/jobs{target}"), 422, "bad_parameter")
