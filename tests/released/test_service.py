"""A data folder of release 0.1.0 opens whole, and that release's client can read the answers."""

import gzip
import io
import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

from spallwatch import simulate_crusher
from tests.released.parsing import check, check_webhook
from tests.stack import WEBHOOK_SECRET, Receiver, RedisServer, running_stack, wait_until

HERE = Path(__file__).parent
WRITTEN = json.loads(gzip.decompress((HERE / "data_answers.json.gz").read_bytes()))
ANSWERS = WRITTEN["answers"]
QUEUED, *ENDED = ANSWERS["/v1/jobs"]["items"]
WAIT = {"Prefer": "wait=60"}


@pytest.fixture(scope="module")
def hooks():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory, hooks):
    """Today's service on the released folder."""
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(HERE / "data.tar.gz") as archive:
        archive.extractall(folder / "data", filter="data")
    readdress_webhook(folder / "data", hooks)
    settings = {"webhook_hosts": hooks.host, "webhook_secret": WEBHOOK_SECRET}
    with running_stack(folder, keep_history_days=36_500, **settings) as stack:
        yield stack


def readdress_webhook(data_dir, receiver):
    """Its receiver's port is gone, and its next try may lie after today's date."""
    webhook = WRITTEN["webhook"]["id"]
    with RedisServer(data_dir) as server:
        redis = server.client
        redis.delete(b"spallwatch:outbox:" + redis.spop("spallwatch:receivers"))
        redis.hset(
            f"spallwatch:webhook:{webhook}",
            mapping={"url": receiver.url, "receiver": receiver.host},
        )
        redis.zadd(f"spallwatch:outbox:{receiver.host}", {webhook: 0})
        redis.sadd("spallwatch:receivers", receiver.host)


def as_released(now, before):
    """`now` without the fields that `before` lacks."""
    if isinstance(now, dict) and isinstance(before, dict):
        return {name: as_released(now[name], before[name]) for name in before.keys() & now.keys()}
    if isinstance(now, list) and isinstance(before, list) and len(now) == len(before):
        return [as_released(*pair) for pair in zip(now, before, strict=True)]
    return now


def assert_unchanged(now, before):
    assert as_released(now, before) == before


def finish_queued_job(stack):
    return stack.http.get(QUEUED["links"]["self"], headers=WAIT).json()


def test_jobs_that_had_ended_are_listed_and_keep_their_results(upgraded):
    listed = {job["id"]: job for job in upgraded.http.get("/v1/jobs").json()["items"]}
    assert [job["status"] for job in ENDED] == ["cancelled", "succeeded", "succeeded"]
    for job in ENDED:
        assert_unchanged(listed[job["id"]], job)
    for job in ENDED[1:]:
        path = job["links"]["result"]
        assert_unchanged(upgraded.http.get(path).json(), ANSWERS[path])


def test_a_report_keeps_its_pictures(upgraded):
    job = ENDED[-1]
    assert upgraded.store.jobs.pictures(job["id"])
    assert "data:image/" in upgraded.http.get(job["links"]["report"]).text


def test_the_queued_job_runs_and_joins_its_points_history(upgraded):
    assert QUEUED["status"] == "queued"
    summary = finish_queued_job(upgraded)["summary"]
    assert summary["fault"] == "outer_race"

    path = "/v1/points/crusher.de/history"
    *earlier, latest = upgraded.http.get(path).json()["items"]
    assert_unchanged(earlier, ANSWERS[path]["items"])
    assert latest["job_id"] == QUEUED["id"]


def test_points_keep_their_definitions_and_states(upgraded):
    finish_queued_job(upgraded)
    listed = {point["id"]: point for point in upgraded.http.get("/v1/points").json()["items"]}
    crusher, spare = ANSWERS["/v1/points"]["items"]
    assert crusher["state"] == "suspect"
    with_the_queued_job = {"measurements": 5, "latest": {"job_id": QUEUED["id"]}}
    assert_unchanged(listed[crusher["id"]], crusher | with_the_queued_job)
    assert_unchanged(listed[spare["id"]], spare)


def test_the_waiting_webhook_is_delivered_under_its_id(upgraded, hooks):
    message = dict(WRITTEN["webhook"])
    webhook = message.pop("id")
    (delivery,) = wait_until(
        lambda: [each for each in hooks.deliveries if each.headers["webhook-id"] == webhook]
    )
    assert_unchanged(delivery.json, message)


def test_answers_and_webhooks_parse_as_released_with_the_new_parameters_in_use(upgraded, hooks):
    http = upgraded.http
    http.put("/v1/bearings/B1", json={"bpfo_order": 4}).raise_for_status()
    more = {"bearing": "B1", "channels": ["all"], "scale": 2.0, "other_orders": [1.7]}
    more |= {"iso_group": 2, "iso_support": "rigid"}
    given = {"shaft_rpm": 1500, "unit": "g", "sample_rate_hz": 25_000, "callback_url": hooks.url}
    definition = {"parameters": given | more, "state_callback_url": hooks.url, "machine": "Fan"}
    point = http.put("/v1/points/fan", json=definition).json()
    check(point, "Point")
    assert (point["parameters"], point["more_parameters"]) == (given, more)

    for day in (1, 2):
        axes = [simulate_crusher(duration_s=1, fault_hz=100, seed=day + n) for n in (0, 9)]
        np.save(file := io.BytesIO(), np.column_stack(axes))
        job = http.post("/v1/jobs?point=fan", content=file.getvalue(), headers=WAIT).json()
        check(job, "Job")
    result = http.get(job["links"]["result"]).json()
    check(result, "Result")
    assert result["more_parameters"] == job["more_parameters"] == more
    assert len(result["channels"]) == 2

    check(http.get("/v1/jobs").json(), "JobPage")
    check(http.get("/v1/points").json(), "PointPage")
    check(http.get("/v1/points/fan/history").json(), "HistoryEntryPage")
    check(http.post("/v1/points/fan/reset").json(), "Point")
    for path in ("/v1/jobs/none", "/v1/points?stat=x", "/v1/bearings/none"):
        check(http.get(path).json(), "Problem")

    def causes():
        return {each.json["data"].get("cause") for each in list(hooks.deliveries)}

    wait_until(lambda: causes() >= {None, "measurement", "reset"})
    for delivery in hooks.deliveries:
        check_webhook(delivery.json)
