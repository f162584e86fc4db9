"""What the store makes of a point's history, against the pure functions that it feeds."""

import json
import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spallwatch.models.points import Span
from spallwatch.models.trend import TrendLevels
from spallwatch.monitoring.memory import condition_of
from spallwatch.store import records
from spallwatch.store.errors import StoreUnavailableError
from spallwatch.store.points import Definition, Filter, replay
from spallwatch.store.points.entries import Entry
from spallwatch.store.points.packing import pack, unpack
from spallwatch.store.points.record import PointRecord
from tests.stack import WEBHOOK_SECRET, wait_until
from tests.store.steps import NEW_YEAR, keys_of, result_with, submit, take_webhooks

URL = "http://127.0.0.1/hook"
EVERY_EVENT = ("point.state_changed", "point.priority_changed", "point.data_status_changed")


def at(hour):
    return NEW_YEAR + timedelta(hours=hour)


def result_at(verdict, level=1.0, amplitude=0.08):
    result = result_with(verdict)
    levels = TrendLevels(
        band_low_hz=2000,
        band_high_hz=9000,
        high_frequency_rms=level,
        envelope_amplitudes={"outer_race": amplitude},
    )
    facts = result.recording.model_copy(update={"rms": 2 * level})
    return result.model_copy(update={"trend_levels": levels, "recording": facts})


def post(store, point, moment, *result, digest=None, replaces=None):
    submit(store, point=point, measured_at=moment)
    claim = store.leases.claim()
    job = claim.job.model_copy(update={"replaces": replaces})
    assert store.leases.succeed(replace(claim, job=job, digest=digest), result_at(*result))
    return job.id


def define(store, point, **fields):
    return store.points.define(point, lambda _: Definition(point, **fields))[0]


def events(store, kind):
    sent = [json.loads(each.body) for each in take_webhooks(store, hold_s=0)]
    return [each["data"] for each in sent if each["type"] == f"point.{kind}_changed"]


@pytest.fixture
def telling(open_store):
    return open_store(webhook_hosts="127.0.0.1", webhook_secret=WEBHOOK_SECRET)


@pytest.mark.parametrize("seed", range(3))
def test_replaying_from_checkpoints_gives_what_the_whole_history_does(
    store, redis_server, monkeypatch, seed
):
    monkeypatch.setattr(replay, "_MOMENTS_A_CHECKPOINT", 3)
    chance, client = random.Random(seed), redis_server.client
    store.points.put("p")
    for step in range(70):
        members = client.zrange("spallwatch:history:p", 0, -1)
        some = Entry(chance.choice(members)) if members else None
        moment = chance.choice([at(step)] * 5 + [at(chance.randrange(70)), at(10**6), at(-490_000)])
        result = (chance.choice(["healthy"] * 3 + ["damaged"]), chance.choice([1, 1, 0.9, 4, 0.01]))
        action = chance.randrange(16) if some else 15
        if action == 0:
            store.points.strike_out("p", some.job_id)
        elif action == 1:
            store.points.reset("p", repaired_at=at(chance.randrange(-9, 9)))
        elif action == 2 and at(9) < (since := some.measurement.measured_at) < at(99):
            store.points.set_baseline("p", Span(since=since, until=since + timedelta(hours=6)))
        elif action in (3, 4):
            post(store, "p", moment, *result, digest=some.digest, replaces=some.job_id)
        else:
            digest = some.digest if action in (5, 6, 7) else f"{step + 1:016x}"
            post(store, "p", moment, *result, digest=digest)

        fields = records.fields_of([*sum(client.hgetall("spallwatch:point:p").items(), ())])
        record = PointRecord.from_fields(fields, 0, None)
        whole = [Entry(each).measurement for each in client.zrange("spallwatch:history:p", 0, -1)]
        # What it showed up to a repair stays as it was then, under the marks of that time.
        stored = replace(record.assessed.condition, repaired_combs=())
        assert stored == replace(condition_of(whole, record.marks), repaired_combs=()), step
    assert client.zcard("spallwatch:checkpoints:p") > 3


@pytest.mark.parametrize("date", [None, datetime(2099, 1, 1, tzinfo=UTC)])
@pytest.mark.parametrize("same_samples", [False, True])
def test_a_job_reads_no_more_of_a_long_history_than_of_a_short_one(
    store, redis_server, monkeypatch, date, same_samples
):
    monkeypatch.setattr(replay, "_MOMENTS_A_CHECKPOINT", 4)
    store.points.put("p")
    sent = []
    for start in range(0, 48, 12):
        redis_server.client.config_resetstat()
        for hour in range(start, start + 12):
            post(store, "p", date or at(hour), "healthy", digest=f"{same_samples or hour + 1:016x}")
        sent.append(redis_server.client.info("stats")["total_net_output_bytes"])
    assert sent[3] == pytest.approx(sent[1], rel=0.05)


def test_a_job_whose_point_changes_under_it_still_enters_once(store, open_store, monkeypatch):
    define(store, "de", machine="Pump")
    post(store, "de", at(0), "damaged")
    points, other_worker = store.leases._points, open_store()
    prepare = points.prepare_entry

    def prepare_and_be_overtaken(*job, **samples):
        monkeypatch.undo()
        prepared = prepare(*job, **samples)
        post(other_worker, "de", at(1), "healthy")
        return prepared

    monkeypatch.setattr(points, "prepare_entry", prepare_and_be_overtaken)
    post(store, "de", at(2), "damaged")
    point = store.points.get("de")
    assert (point.measurements, point.state, point.priority) == (3, "damaged", "plan")


def test_a_reanalysis_replaces_its_entry_also_under_a_corrected_date(store):
    store.points.put("p")
    first = post(store, "p", at(0), "damaged", digest="ab" * 8)
    post(store, "p", at(5), "suspect", digest="ab" * 8, replaces=first)
    last = post(store, "p", at(1), "healthy", digest="ab" * 8, replaces=first)
    (entry,) = store.points.history("p").items
    assert (entry.job_id, entry.measured_at, store.points.get("p").state) == (
        last,
        at(1),
        "healthy",
    )


def test_a_machines_points_are_advised_together_as_they_change_move_and_go(telling):
    store, asks = telling, {"state_callback_url": URL, "callback_events": EVERY_EVENT}
    define(store, "de", machine="Pump 7")
    define(store, "nde", machine="pump 7", **asks)
    for point, amplitude in ("nde", 0.3), ("de", 1.5):
        for hour, verdict in enumerate(["healthy"] * 3 + ["damaged"] * 2):
            post(store, point, at(hour), verdict, 1, amplitude if hour > 2 else 0.08)

    def neighbour():
        point = store.points.get("nde")
        return point.priority, point.source_point

    assert neighbour() == ("watch", "de")
    define(store, "de", machine="Fan")
    assert neighbour() == ("plan", None)
    define(store, "de", machine="Pump 7")
    assert neighbour() == ("watch", "de")
    store.points.delete("de")
    assert neighbour() == ("plan", None)
    assert [(each["priority"], each["cause"]) for each in events(store, "priority")] == [
        ("plan", "measurement"),
        *[("watch", "machine"), ("plan", "machine")] * 2,
    ]


def test_a_silent_sensor_is_told_of_once_without_any_recording_arriving(telling):
    store, hours = telling, 0.1 / 3600
    define(store, "quiet", state_callback_url=URL, expected_interval_hours=hours)
    asks = {"state_callback_url": URL, "callback_events": EVERY_EVENT}
    define(store, "asks", expected_interval_hours=hours, **asks)
    for point in "quiet", "asks":
        post(store, point, datetime.now(UTC) + timedelta(seconds=1), "healthy")
    wait_until(lambda: store.points.tally()[1]["stale"] == 2)
    assert "check the sensor" in store.points.get("asks").message

    assert [store.points.sweep(), store.points.sweep()] == [True, False]
    told = [(each["point"]["id"], each["data_status"]) for each in events(store, "data_status")]
    assert told == [("asks", "fresh"), ("asks", "stale")]
    assert store.points.log("quiet").items[0].value == "stale"
    assert define(store, "asks", expected_interval_hours=1, **asks).data_status == "fresh"
    assert events(store, "data_status")[-1]["data_status"] == "fresh"


def test_expiry_does_not_let_a_baseline_creep_up(store, open_store, redis_server, monkeypatch):
    monkeypatch.setattr(replay, "_MOMENTS_A_CHECKPOINT", 3)
    monkeypatch.setattr("spallwatch.store.points.actions._SHORT_HISTORY", 3)
    store.points.put("p")
    ids = [post(store, "p", at(hour), "healthy", 1 if hour < 12 else 3) for hour in range(20)]
    between = records.arrival_of(ids[13])

    class Frozen(datetime):
        now = classmethod(lambda cls, _: between + timedelta(days=1))

    monkeypatch.setattr("spallwatch.store.points.actions.datetime", Frozen)
    open_store(keep_history_days=1).points.sweep()
    post(store, "p", at(20), "healthy", 3)
    point = store.points.get("p")
    assert (point.measurements, point.priority) == (7, "plan")
    assert redis_server.client.zcard("spallwatch:checkpoints:p") <= 3


def test_a_point_of_format_1_is_shown_at_once_and_replayed_by_the_sweep(store, redis_server):
    client, job_id = redis_server.client, records.new_job_id(at(5))
    stored = {"format": 1, "id": "old", "state": "healthy", "created": 1, "updated": 1}
    client.hset(
        "spallwatch:point:old", mapping=stored | {"definition": '{"name":"Old","parameters":{}}'}
    )
    client.zadd("spallwatch:points", {"3old": 0})
    values = '[1,"outer_race",107.4,0.5,0,1,"So.","g",1.5,6,4,3.2,2.8,1797,null]'
    held = [(at(0), "d"), (at(1), "d"), *[(at(10**6 + hour), "h") for hour in range(3)]]
    entries = {f"{records.to_stamp(moment)}{job_id}{v}{values}".encode() for moment, v in held}
    client.zadd("spallwatch:history:old", dict.fromkeys(entries, 0))

    assert store.points.get("old").priority == "plan"
    assert [each.id for each in store.points.outlines(Filter(q="OLD"))] == ["old"]
    store.points.sweep()
    assert [each.id for each in store.points.list(state="damaged").items] == ["old"]
    assert store.points.tally()[0]["plan"] == 1
    assert set(client.zrange("spallwatch:history:old", 0, -1)) == entries
    for hour in range(6, 9):
        post(store, "old", at(hour), "healthy")
    assert store.points.get("old").priority == "none"


def test_many_points_are_registered_all_or_not_at_all(store, redis_server):
    good = [Definition("a", machine="Pump"), Definition("b")]
    for bad, cause in (Definition("c d"), "id is up to"), (Definition("a"), "twice"):
        with pytest.raises(ValueError, match=cause):
            store.points.put_many([*good, bad])
    assert not keys_of(redis_server)
    store.points.put("b")
    assert store.points.put_many(good) == [True, False]


def test_the_sweep_finishes_a_registration_that_was_cut_short(store, monkeypatch):
    monkeypatch.setattr("spallwatch.store.points.registry._BATCH", 2)
    change, steps = store.points._redis.change, iter([True, False])

    def change_until_cut_off(*operation, **arguments):
        if not next(steps, True):
            raise StoreUnavailableError("The store does not answer.")
        return change(*operation, **arguments)

    monkeypatch.setattr(store.points._redis, "change", change_until_cut_off)
    with pytest.raises(StoreUnavailableError):
        store.points.put_many([*map(Definition, "abcde")])
    while store.points.sweep():
        pass
    assert [point.id for point in store.points.list().items] == [*"abcde"]


def test_a_deleted_point_leaves_no_key(store, redis_server, monkeypatch):
    monkeypatch.setattr(replay, "_MOMENTS_A_CHECKPOINT", 1)
    define(store, "p", machine="Pump")
    for moment in at(0), at(1), at(10**6):
        store.jobs.delete(post(store, "p", moment, "damaged", digest=f"{moment.year:016x}"))
    store.points.delete("p")
    assert not {key for key in keys_of(redis_server) if not key.startswith(("tickets", "queue"))}


NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=30, derandomize=True)
@given(st.lists(NUMBERS | NUMBERS.map(lambda x: float(f"{x / 9:.6g}")) | st.text() | st.none()))
def test_packed_values_come_back_exactly(values):
    assert unpack(pack([values, {"again": values}])) == [values, {"again": values}]
