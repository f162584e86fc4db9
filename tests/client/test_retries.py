import json
import socket
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace

import pytest

from spallwatch import Client
from spallwatch.client import ServiceError, UnreachableError, connection
from tests.client.gateway import LOSE_THE_ANSWER, PASS, Answer
from tests.report.cases import STOPPED, TONE


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The client's pauses, which pass on its clock but take no time."""
    pauses = []
    clock = SimpleNamespace(sleep=pauses.append, monotonic=lambda: sum(pauses))
    monkeypatch.setattr(connection, "time", clock)
    return pauses


@pytest.fixture
def flaky(gateway):
    with Client(gateway.url, api_key="the-key\n") as client:
        yield client


def test_a_submission_whose_answer_was_lost_makes_one_job(gateway, flaky, name):
    gateway.script = [LOSE_THE_ANSWER, Answer(502), LOSE_THE_ANSWER]
    job = flaky.submit(TONE, STOPPED, reference=name)
    assert len(gateway.requests) == 4
    assert gateway.requests[-1][2]["Authorization"] == "Bearer the-key"
    assert [each.id for each in flaky.jobs(reference=name)] == [job.id]


def test_two_calls_are_two_jobs_unless_they_share_a_key(client, name):
    assert client.submit(TONE, STOPPED).id != client.submit(TONE, STOPPED).id
    first, second = (client.submit(TONE, STOPPED, idempotency_key=name) for _ in range(2))
    assert first.id == second.id
    with pytest.raises(ServiceError) as refusal:
        client.submit(-TONE, STOPPED, idempotency_key=name)
    assert refusal.value.code == "idempotency_conflict"


def test_retry_after_is_honoured_in_seconds_and_as_a_date(gateway, flaky, pauses):
    date = format_datetime(datetime.now(UTC) + timedelta(seconds=50), usegmt=True)
    gateway.script = [
        Answer(status, headers=[("Retry-After", after)])
        for status, after in [(429, "7"), (503, date), (503, "soon")]
    ]
    flaky.submit(TONE, STOPPED)
    assert 7 < pauses[0] <= 7.25
    assert 30 < pauses[1] <= 50.5
    assert pauses[2] <= 1


def test_a_wait_rides_out_an_outage(gateway, flaky):
    job = flaky.submit(TONE, STOPPED)
    gateway.script = [Answer(503), LOSE_THE_ANSWER, Answer(504)]
    assert flaky.wait(job).summary.verdict == "inconclusive"


def test_a_deletion_whose_answer_was_lost_is_done_and_not_an_error(gateway, flaky, name):
    flaky.put_point(name)
    gateway.script = [LOSE_THE_ANSWER, PASS]
    flaky.delete_point(name)
    with pytest.raises(ServiceError, match="no measuring point"):
        flaky.delete_point(name)


def test_pauses_grow_until_the_time_is_spent_and_the_error_shows_no_password(pauses):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with (
            Client(f"http://me:secret@{address}") as client,
            pytest.raises(UnreachableError) as error,
        ):
            client.point("pump")
    assert f"No answer from http://{address} " in str(error.value)
    assert 50 < sum(pauses) <= 60
    assert pauses[:6] == sorted(pauses[:6])


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (Answer(200, b"<html>Log in</html>"), "not one that this Spallwatch understands"),
        (Answer(500, b"[1]"), "500 Internal Server Error, and not from Spallwatch"),
        (Answer(301, headers=[("Location", "/elsewhere")]), "redirects to '/elsewhere'"),
        (Answer(429, headers=[("Retry-After", "3600")]), "429 Too Many Requests"),
    ],
)
def test_an_answer_that_will_not_change_in_time_is_not_asked_for_again(
    gateway, flaky, answer, words
):
    gateway.script = [answer]
    with pytest.raises(ServiceError, match=words):
        flaky.point("pump")
    assert len(gateway.requests) == 1


def test_a_newer_service_may_add_fields_and_parameters(gateway, flaky, client):
    result = client.result(client.wait(client.submit(TONE, STOPPED)))
    newer = result.model_dump(mode="json") | {"novelty": 1}
    newer["parameters"]["novelty"] = 1
    gateway.script = [Answer(200, json.dumps(newer).encode())]
    assert flaky.result("any") == result


def test_a_proxy_variable_does_not_catch_a_service_on_loopback(stack, gateway, monkeypatch, name):
    for variable in "http_proxy", "HTTP_PROXY":
        monkeypatch.setenv(variable, gateway.url)
    for variable in "no_proxy", "NO_PROXY":
        monkeypatch.delenv(variable, raising=False)
    with Client(stack.url) as client:
        assert client.put_point(name).id == name
    assert gateway.requests == []
