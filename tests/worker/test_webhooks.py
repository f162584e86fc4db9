import base64
import hmac
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta

import pytest

from spallwatch.models.jobs import JobError
from spallwatch_worker import webhooks
from spallwatch_worker.webhooks import WebhookSender, retry_delay_s
from tests.stack import WEBHOOK_SECRET, Receiver, wait_until
from tests.store.steps import finish, submit, take_webhooks

NEW_SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


@pytest.fixture
def sender(open_store, receiver, monkeypatch):
    """Runs a sender that may send to `receiver` alone, unless the settings say more."""
    monkeypatch.setattr(webhooks, "_POLL_S", 0.005)

    @contextmanager
    def running(**given):
        defaults = {"webhook_hosts": receiver.host, "webhook_secret": WEBHOOK_SECRET}
        stop = threading.Event()
        with ThreadPoolExecutor() as threads:
            run = threads.submit(WebhookSender(open_store(**defaults | given)).run, stop)
            try:
                yield
            finally:
                stop.set()
            run.result()

    return running


def wait_for_total(store, outcome, count=1):
    wait_until(lambda: store.monitoring.metrics().webhooks_total[outcome] >= count)


def test_a_webhook_holds_the_job_and_is_signed_with_each_secret(store, receiver, sender):
    job = finish(store, "damaged", callback_url=receiver.url + "?token=1", reference="é\n")
    with sender(webhook_secret=f"{NEW_SECRET},{WEBHOOK_SECRET}"):
        wait_for_total(store, "delivered")

    (delivery,) = receiver.deliveries
    headers = delivery.headers
    assert (delivery.path, headers["content-type"]) == ("/hook?token=1", "application/json")
    assert delivery.json["type"] == "job.succeeded"
    assert delivery.json["data"] == job.model_dump(mode="json")
    assert int(headers["webhook-timestamp"]) == pytest.approx(time.time(), abs=120)
    # From the specification, and not from the library that signs.
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + delivery.body
    keys = [base64.b64decode(secret[6:]) for secret in (NEW_SECRET, WEBHOOK_SECRET)]
    assert headers["webhook-signature"].split() == [
        "v1," + base64.b64encode(hmac.digest(key, signed, "sha256")).decode() for key in keys
    ]
    assert store.monitoring.metrics().webhooks_pending == 0


def test_every_kind_of_ending_is_told_even_once_the_job_is_deleted(store, receiver, sender):
    submit(store, callback_url=receiver.url)
    store.leases.fail(store.leases.claim().lease, JobError(code="refused", detail="No."))
    store.jobs.delete(submit(store, callback_url=receiver.url).id)
    with sender():
        told = {each.json["type"]: each.json["data"]["error"] for each in receiver.wait_for(2)}
    assert told == {"job.failed": {"code": "refused", "detail": "No."}, "job.cancelled": None}


def test_a_failed_try_is_repeated_under_the_same_id_after_ever_longer(store, receiver, sender):
    receiver.answers = [500, 404, 503]
    finish(store, callback_url=receiver.url)
    with sender(webhook_retry_s=0.05):
        wait_for_total(store, "delivered")

    tries = receiver.deliveries
    assert len(tries) == 4
    assert len({(each.headers["webhook-id"], each.body) for each in tries}) == 1
    for number, least_s in enumerate([0.05, 0.1, 0.2]):
        assert tries[number + 1].time - tries[number].time >= least_s


@pytest.mark.parametrize(
    ("tries", "retry_after", "least_s", "most_s"),
    [
        (1, "", 5, 6.25),
        (4, "", 40, 50),
        (5000, "", 3600, 3600),
        (1, "120", 120, 120),
        (1, "9" * 5000, 3600, 3600),
        (1, "nan", 5, 6.25),
    ],
    ids=lambda value: str(value)[:9],
)
def test_the_delay_doubles_up_to_an_hour_and_heeds_retry_after(tries, retry_after, least_s, most_s):
    assert least_s <= retry_delay_s(tries, 5, retry_after) <= most_s


def test_a_redirect_is_not_followed_even_to_a_listed_host(store, receiver, sender):
    with Receiver() as elsewhere, sender(webhook_hosts=f"{receiver.host},{elsewhere.host}"):
        receiver.answers = [(307, {"Location": elsewhere.url})]
        finish(store, callback_url=receiver.url)
        wait_for_total(store, "postponed")
    assert elsewhere.deliveries == []


def test_a_host_that_is_not_listed_gets_nothing_not_even_as_a_proxy(
    store, receiver, sender, monkeypatch
):
    with Receiver() as unlisted:
        monkeypatch.setenv("http_proxy", f"http://{unlisted.host}")
        monkeypatch.setenv("no_proxy", "")
        finish(store, callback_url=unlisted.url)
        finish(store, callback_url=receiver.url)
        with sender():
            wait_for_total(store, "postponed")
            wait_for_total(store, "delivered")
    assert unlisted.deliveries == []


def test_410_ends_the_tries_and_so_does_age(store, receiver, sender, monkeypatch):
    receiver.answers = [410, 500]
    with sender():
        finish(store, callback_url=receiver.url)
        wait_for_total(store, "dropped")
        monkeypatch.setattr(webhooks, "GIVE_UP_AFTER", timedelta(0))
        finish(store, callback_url=receiver.url)
        wait_for_total(store, "dropped", 2)
    assert len(receiver.deliveries) == 2
    assert store.monitoring.metrics().webhooks_pending == 0


def test_an_unreadable_webhook_stops_no_other(store, redis_server, receiver, sender):
    finish(store, callback_url=receiver.url)
    (key,) = redis_server.client.keys("spallwatch:webhook:*")
    redis_server.client.hset(key, "subject", "{}")
    job = finish(store, callback_url=receiver.url)
    with sender():
        wait_for_total(store, "postponed")
        wait_for_total(store, "delivered")
    assert [each.json["data"]["id"] for each in receiver.deliveries] == [job.id]


def test_a_try_has_a_time_limit(store, receiver, sender):
    receiver.answering.clear()
    finish(store, callback_url=receiver.url)
    with sender(webhook_timeout_s=0.05):
        wait_for_total(store, "postponed")
    assert store.monitoring.metrics().webhooks_pending == 1


def test_one_receivers_backlog_holds_up_no_other_and_is_handed_back_at_a_stop(
    store, receiver, sender
):
    with Receiver() as hanging:
        hanging.answering.clear()
        for _ in range(20):
            finish(store, callback_url=hanging.url)
        with sender(webhook_hosts=f"{receiver.host},{hanging.host}", webhook_timeout_s=600):
            hanging.wait_for(8)
            finish(store, callback_url=receiver.url)
            wait_for_total(store, "delivered")
            assert len(hanging.deliveries) == 8
    assert len(take_webhooks(store)) == 20


def test_a_webhook_is_held_by_one_sender_until_its_hold_runs_out(store, receiver):
    finish(store, callback_url=receiver.url)
    (first,) = take_webhooks(store, hold_s=0)
    (second,) = take_webhooks(store, hold_s=600)
    assert (second.id, second.tries) == (first.id, 2)
    assert take_webhooks(store) == []


def test_an_alarm_does_not_wait_behind_job_webhooks_to_the_same_host(open_store, receiver, sender):
    store = open_store(webhook_hosts=receiver.host, webhook_secret=WEBHOOK_SECRET)
    store.points.put("pump", state_callback_url=receiver.url)
    for _ in range(20):
        finish(store, callback_url=receiver.url)
    receiver.answering.clear()
    with sender(webhook_timeout_s=600):
        receiver.wait_for(8)
        for _ in range(2):
            finish(store, "damaged", point="pump")
        assert receiver.wait_for(9)[8].json["data"]["state"] == "damaged"
