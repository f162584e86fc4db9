from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service.running import COUNTS, WAV, refusal, wav

KEY = {"Idempotency-Key": "8e03978e-40d5"}


def test_a_retry_gets_the_same_job_as_it_is_by_then(api):
    first = api.submit(headers=KEY, fault_hz=30)
    api.end_next()
    retry = api.submit(headers={"Idempotency-Key": '"8e03978e-40d5"'}, fault_hz="30.0")

    assert (retry.status_code, retry.json()["id"]) == (202, first.json()["id"])
    assert retry.json()["status"] == "succeeded"
    assert "idempotent-replayed" not in first.headers
    assert retry.headers["idempotent-replayed"] == "true"
    assert api.job_count() == 1


def test_a_retried_form_is_the_same_despite_its_new_boundary(api):
    tries = [api.http.post("/v1/jobs", files={"file": WAV}, headers=KEY) for _ in range(2)]
    assert len({answer.request.headers["content-type"] for answer in tries}) == 2
    assert len({answer.json()["id"] for answer in tries}) == 1


def test_racing_tries_make_one_job(api):
    with ThreadPoolExecutor(8) as threads:
        answers = list(threads.map(lambda _: api.submit(headers=KEY), range(8)))
    assert {answer.status_code for answer in answers} == {202}
    assert len({answer.json()["id"] for answer in answers}) == api.job_count() == 1
    assert sum("idempotent-replayed" in answer.headers for answer in answers) == 7


def test_of_racing_payloads_one_wins(api):
    with ThreadPoolExecutor(6) as threads:
        answers = list(threads.map(lambda seed: api.submit(headers=KEY, seed=seed), range(6)))
    assert sorted(answer.status_code for answer in answers) == [202] + [422] * 5


@pytest.mark.parametrize(
    ("body", "query"), [(wav(-COUNTS), {}), (WAV, {"rank": 3})], ids=["a", "b"]
)
def test_another_payload_under_the_key_is_refused(api, body, query):
    api.accept(headers=KEY)
    refusal(api.submit(body, KEY, **query), 422, "idempotency_conflict")
    assert api.job_count() == 1


def test_a_retry_is_the_same_though_its_point_has_gone_since(api):
    api.http.put("/v1/points/p", json={"parameters": {"fault_hz": 30}})
    job = api.accept(headers=KEY, point="p")
    api.http.delete("/v1/points/p")
    assert api.accept(headers=KEY, point="p")["id"] == job["id"]


def test_a_refusal_does_not_use_up_the_key(api):
    refusal(api.submit(b"", KEY), 422)
    assert "idempotent-replayed" not in api.submit(WAV, KEY).raise_for_status().headers


def test_without_a_key_each_submission_is_a_job(api):
    assert api.accept()["id"] != api.accept()["id"]


@pytest.mark.parametrize("key", ["", "k" * 256, "é".encode()], ids=["empty", "long", "not ASCII"])
def test_an_unusable_key_is_refused_and_not_passed_over(api, key):
    assert "Idempotency-Key" in refusal(api.submit(headers={"Idempotency-Key": key}), 422)
