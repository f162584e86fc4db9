"""format_1.json is a whole store as release 0.1.0 wrote it. Never edit it: add a file a format."""

import base64
import hashlib
import json
from datetime import UTC, datetime
from pathlib import Path

import pytest

from spallwatch.monitoring.measurements import Comb
from spallwatch.store.errors import FormatError
from spallwatch.store.jobs import Idempotency
from spallwatch.store.points.dictionary import FORMAT_2
from spallwatch.store.points.entries import Entry
from tests.store.steps import finish, measure, result_with, submit, take_webhooks

# A stored history entry of a reanalysis of two channels. Never edit it either.
FORMAT_2_ENTRY = base64.b64decode(
    "MjAyNjAxMDEwNTAwMDAwMDAwMDAwMTliNzdlZDUwODA3YTNiOWMwZDFlMmYzYTRiNWM2ZGQCASNFZ4mrze/DzJGGOsaG"
    "hqZ6ZsRkSxOUbGlqQXa2BJbvwDoRiKANK4VKa4UKEB8aZliD3dzSHBhESuH+uoYWQHlYwEJzrpKRgZGZgSEQmgIxFChh"
    "xgM8B0CMg+UAfFnYgAZxoYOrjAH5C8N9FnjdRzitWFKthLG0NEEpYQB9PzVeutdaQBfHfjMi4u8/UqAnRWMNRi+nZPU/"
    "VHENRWWxIECYhhR9Ur4WQHhOLYWMqRpAKEMxP/lnZu0/ixhAFLeVOhS/7z9bsEA/XQUHPXp4BT0gggU9ooAIPRiVkD+Y"
    "paU+31J+Pm3BFz30vdZC"
)


@pytest.fixture
def old_store(redis_server, open_store):
    client = redis_server.client
    write = {
        "string": client.set,
        "base64": lambda key, value: client.set(key, base64.b64decode(value)),
        "hash": lambda key, value: client.hset(key, mapping=value),
        "hash of base64": lambda key, value: client.hset(
            key, mapping={name: base64.b64decode(piece) for name, piece in value.items()}
        ),
        "zset": client.zadd,
        "list": lambda key, value: client.rpush(key, *value),
        "set": lambda key, value: client.sadd(key, *value),
    }
    for key, record in json.loads(Path(__file__).with_name("format_1.json").read_text()).items():
        ((kind, value),) = record.items()
        write[kind](key, value)
    # Whatever today's date, the lease has run out and the webhooks are due.
    for schedule in "spallwatch:leases", "spallwatch:outbox:cmms.example":
        client.zunionstore(schedule, {schedule: 0})
    return open_store(keep_history_days=36_500)


def test_format_1_jobs_and_results_open(old_store):
    jobs = old_store.jobs.list().items
    assert [job.status for job in jobs] == ["queued", "running", "failed", "succeeded"]
    *_, failed, succeeded = jobs
    assert (failed.error.code, failed.error.detail) == ("time_limit", "Too slow.")
    assert succeeded.measured_at == datetime(2026, 1, 1, 1, tzinfo=UTC)
    assert old_store.jobs.list(reference="WO-17", verdict="damaged").items == [succeeded]
    assert old_store.jobs.find(Idempotency("key", "payload")) == succeeded

    result = old_store.jobs.result(succeeded.id)
    assert result.summary == succeeded.summary
    assert result.summary.fault == "outer_race"
    assert result.faults[0].harmonics[0].frequency_hz == pytest.approx(107.4, abs=0.5)
    assert len(result.selectors[0].gain) == len(result.frequency_hz) == 17
    assert (result.recording.samples, result.parameters.bpfo_order) == (25_000, 3.585)


def test_format_1_jobs_that_had_not_ended_run_on(old_store):
    assert len(old_store.leases.sweep().requeued) == 1
    first, second = old_store.leases.claim(), old_store.leases.claim()

    (retried,), (queued,) = (old_store.leases.channels(claim).axes for claim in (first, second))
    assert (first.job.attempts, retried.samples.tolist()) == (2, [1.5, -2, 0.25])
    assert (queued.warnings, queued.samples.tolist()) == (("Clipped.",), [1, 2, 3])
    for claim in first, second:
        assert old_store.leases.succeed(claim, result_with())
    assert old_store.points.get("pump").measurements == 3
    assert old_store.monitoring.metrics().queued_bytes == 0


def test_format_1_points_and_histories_open_and_grow(old_store):
    (point,) = old_store.points.list().items
    assert (point.name, point.state, point.defaults.bpfo_order) == ("Pump é", "damaged", 3.585)
    assert point.repaired_at == datetime(2025, 1, 1, tzinfo=UTC)
    entry = old_store.points.history("pump").items[0]
    assert (entry.verdict, entry.fault_hz, entry.shaft_rpm) == ("damaged", 107.4, 1797)
    assert (entry.rms, entry.peak, entry.kurtosis, entry.velocity_rms_mm_s) == (1.5, 6, 3.2, 2.8)

    old_store.jobs.cancel(old_store.jobs.list(status="queued").items[0].id)
    for hour in 2, 3, 4:
        assert old_store.points.get("pump").state == "damaged"
        measure(old_store, "pump", "h", hour)
    assert old_store.points.get("pump").state == "healthy"


def test_format_1_webhooks_are_still_sent(old_store):
    sent = {each.type: json.loads(each.body)["data"] for each in take_webhooks(old_store)}
    assert sent["job.succeeded"]["reference"] == "WO-17"
    assert sent["point.state_changed"]["state"] == "damaged"


def test_the_dictionary_that_format_2_entries_need_keeps_its_bytes():
    digest = hashlib.sha256(FORMAT_2).hexdigest()
    assert digest == "8db1c104f3dac5f7c1eb352f721f7cd657631744d7b94a21ea7dcf30df7401c1"


def test_a_format_2_history_entry_opens(open_store, redis_server):
    store = open_store(keep_history_days=36_500)
    store.points.put("pump")
    redis_server.client.zadd("spallwatch:history:pump", {FORMAT_2_ENTRY: 0})

    (entry,) = store.points.history("pump").items
    assert (entry.job_id, entry.reference) == ("019b77ed50807a3b9c0d1e2f3a4b5c6d", "WO-18")
    assert entry.measured_at == datetime(2026, 1, 1, 5, tzinfo=UTC)
    assert (entry.verdict, entry.fault, entry.channel) == ("damaged", "outer_race", "y")
    assert entry.message == (
        "Outer-race damage: impacts at 107.4 Hz (BPFO, 3.58x running speed); "
        "plan to inspect or replace the bearing. This is channel y; x is healthy."
    )
    assert (entry.fault_hz, entry.fault_amplitude, entry.shaft_rpm) == (107.37075, 0.692431, 1797)
    assert (entry.unit, entry.rms, entry.peak) == ("g", 1.3370735022188789, 8.346475751772836)
    assert (entry.crest_factor, entry.kurtosis) == (6.242346241939448, 5.685861544015687)

    measurement = Entry(FORMAT_2_ENTRY).measurement
    assert measurement.digest == "0123456789abcdef"
    assert measurement.arrived_at == datetime(2026, 1, 1, 5, 1, tzinfo=UTC)
    x, y = measurement.readings
    assert (x.channel, x.verdict, x.band, x.combs) == ("x", "healthy", (2000, 5400), ())
    assert (x.velocity_rms_mm_s, x.levels["cage"]) == (6.135986050963759, 0.0333258)
    assert y.combs == (Comb("outer_race", 107.371, "damaged", 994, faint=False),)
    assert (y.levels["high_frequency"], y.levels["outer_race"]) == (1.12955, 0.692431)


def test_a_newer_record_is_refused_and_left_as_it_is(store, redis_server):
    client = redis_server.client
    store.points.put("pump")
    job = finish(store, point="pump")
    (entry,) = client.zrange("spallwatch:history:pump", 0, -1)
    client.zadd("spallwatch:history:pump", {entry[:53] + b"\x03" + entry[54:]: 0})
    client.setrange(f"spallwatch:result:{job.id}", 0, b"\x03")

    def is_refused(call, *arguments):
        with pytest.raises(FormatError, match=r"has format 3.*up to 2\. Upgrade"):
            call(*arguments)

    is_refused(store.jobs.result, job.id)
    is_refused(store.points.history, "pump")
    keys = f"spallwatch:job:{job.id}", "spallwatch:point:pump"
    for key in keys:
        client.hset(key, "format", 3)
    before = [client.hgetall(key) for key in keys]
    for call in store.jobs.get, store.jobs.delete:
        is_refused(call, job.id)
    for call in store.points.get, store.points.put, store.points.reset, store.points.delete:
        is_refused(call, "pump")
    assert [client.hgetall(key) for key in keys] == before


def test_a_worker_leaves_a_newer_job_to_a_newer_worker(store, redis_server):
    newer, ours = submit(store), submit(store)
    redis_server.client.hset(f"spallwatch:job:{newer.id}", "format", 3)

    assert store.leases.claim().job.id == ours.id
    assert store.leases.claim() is None
    assert redis_server.client.hget(f"spallwatch:job:{newer.id}", "status") == b"queued"
