"""Probes, metrics, logs, and what the API says while Redis is down or full."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from tests.service.running import COUNTS, answer_on, refusal, wav
from tests.stack import wait_until
from tests.store.steps import finish


@contextmanager
def redis_down(api):
    api.redis.kill()
    try:
        yield
    finally:
        api.redis.start()


def test_it_is_ready_only_with_a_live_worker(api):
    assert api.http.get("/healthz").json() == {"status": "ok"}
    assert "No worker" in refusal(api.http.get("/readyz"), 503)
    api.store.monitoring.beat("host:1", slots=2)
    assert api.http.get("/readyz").json() == {"status": "ok"}


def test_with_redis_down_it_says_503_and_recovers_with_its_jobs(api):
    api.store.monitoring.beat("host:1", slots=1)
    path = api.accept()["links"]["self"]
    with redis_down(api):
        for target in (path, f"{path}/result", "/v1/jobs", "/v1/points", "/readyz"):
            refusal(api.http.get(target), 503, "unavailable")
        refusal(api.http.put("/v1/points/p", json={}), 503)
        with api.connection(["POST /v1/jobs HTTP/1.1", "Content-Length: 99000000"]) as unsent:
            refusal(answer_on(unsent), 503)
        assert api.http.get("/healthz").status_code == 200
        assert api.metrics()["spallwatch_store_up"] == 0
    assert api.http.get(path).json()["status"] == "queued"
    api.accept()


def test_a_stored_job_gets_its_202_even_if_redis_dies_during_the_wait(api):
    with ThreadPoolExecutor() as threads:
        with api.redis.client.monitor() as commands:
            waiting = threads.submit(api.submit, headers={"Prefer": "wait=1"})
            # The API looks at the job only once it has heard that it is stored.
            while " get_job " not in commands.next_command()["command"]:
                pass
        with redis_down(api):
            answer = waiting.result()
    assert answer.status_code == 202
    assert api.http.get(answer.headers["location"]).json()["status"] == "queued"


def test_a_full_redis_takes_no_job_but_still_answers_and_lets_room_be_made(api):
    path = api.accept()["links"]["self"]
    before = api.redis.client.config_get("maxmemory")["maxmemory"]
    api.redis.client.config_set("maxmemory", 1)
    try:
        assert "out of memory" in refusal(api.submit(), 503, "unavailable")
        assert "out of memory" in refusal(api.http.get("/readyz"), 503)
        assert api.events("store refuses", level="error")
        assert api.http.get(path).json()["status"] == "queued"
        assert api.http.delete(path).json()["status"] == "cancelled"
    finally:
        api.redis.client.config_set("maxmemory", before)


def test_it_warns_before_redis_is_full_and_is_not_ready_while_uploads_do_not_fit(api):
    def state():
        metrics = api.metrics()
        full = [metrics[f"spallwatch_store_{name}"] for name in ("nearly_full", "full")]
        return *full, api.http.get("/readyz").status_code

    api.store.monitoring.beat("host:1", slots=1)
    client = api.redis.client
    before = client.config_get("maxmemory")["maxmemory"]
    client.setrange("filler", 16 * 2**20, b"x")
    assert state() == (0, 0, 200)
    client.config_set("maxmemory", api.store.monitoring.capacity().memory.used_bytes + 2**20)
    try:
        assert state() == (1, 0, 200)
        assert "% full" in api.store.monitoring.warnings()[0]
        # Once the upload's pieces are dropped, Redis is under its limit again.
        refusal(api.submit(wav(np.tile(COUNTS, 100))), 503)
        assert state() == (1, 1, 503)
        wait_until(lambda: api.submit().is_success, interval_s=0.1)  # Its buffer is freed late.
        assert state() == (1, 0, 200)
        refusal(api.submit(wav(np.tile(COUNTS, 100))), 503)
        client.delete("filler")
        assert state() == (0, 0, 200)
    finally:
        client.config_set("maxmemory", before)


def test_an_unexpected_failure_shows_its_cause_only_in_the_log(api):
    job = api.accept()
    (key,) = api.redis.client.keys(f"*:job:{job['id']}")
    api.redis.client.hset(key, "parameters", "{damaged")

    answer = api.http.get(job["links"]["self"])

    assert "damaged" not in refusal(answer, 500, "internal_error")
    (failure,) = api.events("request failed", request_id=answer.json()["request_id"])
    assert "JSONDecodeError" in failure["exception"]


def test_metrics_count_the_queue_the_outcomes_the_verdicts_and_the_stages(api):
    jobs = [api.accept() for _ in range(5)]
    api.end_next("damaged")
    api.http.delete(jobs[-1]["links"]["self"])
    api.store.leases.claim()

    metrics = api.metrics()

    expected = {
        "queue_depth": 2,
        "jobs_running": 1,
        "jobs_submitted_total": 5,
        "jobs_total succeeded": 1,
        "jobs_total cancelled": 1,
        "jobs_total failed": 0,
        "verdicts_total damaged": 1,
        "verdicts_total healthy": 0,
        "stage_seconds_bucket 0.1 factorizing": 0,
        "stage_seconds_bucket 0.3 factorizing": 1,
        "stage_seconds_bucket +Inf factorizing": 1,
        "stage_seconds_sum factorizing": 0.2,
    }
    assert {name: metrics[f"spallwatch_{name}"] for name in expected} == expected
    assert 0 < metrics["spallwatch_queue_age_seconds"] < 180


def test_requests_are_counted_by_route_so_that_no_caller_can_add_a_series(api):
    name = "spallwatch_http_requests_total GET /v1/points/{point_id} 404"
    before = api.metrics().get(name, 0)
    api.http.get("/v1/points/chosen-by-caller")
    api.http.request("CHOSEN", "/chosen")
    metrics = api.metrics()
    assert metrics[name] == before + 1
    assert "chosen" not in "".join(metrics).lower()


def test_a_requests_id_is_logged_with_its_jobs_and_handed_to_the_worker(api):
    answer = api.submit(headers={"X-Request-ID": "historian-42"})
    expected = {"request_id": "historian-42", "job_id": answer.json()["id"], "status": 202}
    assert expected.items() <= api.logged(answer).items()
    assert api.store.leases.claim().request_id == "historian-42"


@pytest.mark.parametrize("offered", ['a" "b', "a" * 200])
def test_an_unruly_request_id_is_replaced(api, offered):
    answer = api.http.get("/healthz", headers={"X-Request-ID": offered})
    assert len(bytes.fromhex(answer.headers["x-request-id"])) == 8


def test_a_callers_text_cannot_forge_a_line_of_the_log(api):
    api.logged(api.http.get('/v1/jobs/%0A{"event": "forged"}%0A'))
    assert api.events("forged") == []


def test_metrics_count_the_points_by_priority_and_by_data_status(api):
    for point in "pump", "fan":
        api.http.put(f"/v1/points/{point}", json={})
    for _ in range(2):
        finish(api.store, "suspect", point="pump")
    metrics = api.metrics()
    priorities = ("none", "watch", "plan", "urgent")
    assert [metrics[f"spallwatch_points_by_priority {name}"] for name in priorities] == [1, 1, 0, 0]
    assert metrics["spallwatch_points_by_data_status fresh"] == 1
    assert metrics["spallwatch_points_by_data_status stale"] == 0
