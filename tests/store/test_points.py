import json
import random
from datetime import UTC, datetime, timedelta
from itertools import product

import pytest

from spallwatch import ParameterError, Parameters
from spallwatch.store.errors import UnknownPointError
from tests.stack import WEBHOOK_SECRET, wait_until
from tests.store.steps import (
    NEW_YEAR,
    SECOND_IN_DAYS,
    finish,
    keys_of,
    measure,
    result_with,
    submit,
    take_webhooks,
)


def states_after(store, initials, point="pump"):
    """The initial of the state after each verdict in turn."""
    store.points.put(point)
    states = ""
    for hour, initial in enumerate(initials):
        measure(store, point, initial, hour)
        states += store.points.get(point).state[0]
    return states


def stepwise_state(initials):
    """The rule as the docs give it, one verdict at a time."""
    levels = ["hsd".index(initial) for initial in initials if initial != "i"]
    state = 0
    for end in range(1, len(levels) + 1):
        last = sorted(levels[max(end - 3, 0) : end])
        if len(last) >= 2 and last[-2] > state:
            state = last[-2]
        elif len(last) == 3 and last[-1] < state:
            state = last[-1]
    return "hsd"[state] if len(levels) > 1 or levels == [0] else "u"


@pytest.mark.parametrize(
    ("verdicts", "states"),
    [
        ("hhdhhdhh", "hhhhhhhh"),  # A stray verdict raises nothing.
        ("hdhd", "hhhd"),
        ("dd", "ud"),
        ("hsd", "hhs"),  # Two of three reach `suspect`, but only one `damaged`.
        ("ddhhdhhh", "uddddddh"),  # Only three in a row clear it.
        ("ddsss", "uddds"),
        ("ddshhh", "udddsh"),
        ("iidiiidiii", "uuuuuudddd"),
        ("ddhihiih", "uddddddh"),
    ],
)
def test_the_state_does_not_flap(store, verdicts, states):
    assert states_after(store, verdicts) == states


def test_the_state_follows_the_stepwise_rule_on_every_short_history(store):
    for verdicts in map("".join, product("hsd", repeat=4)):
        expected = "".join(stepwise_state(verdicts[: end + 1]) for end in range(4))
        assert states_after(store, verdicts, point=verdicts) == expected


@pytest.mark.parametrize("seed", range(8))
def test_the_order_of_arrival_changes_neither_history_nor_state(store, seed):
    chance = random.Random(seed)
    verdicts = chance.choices("hsdi", weights=[3, 1, 1, 5], k=45)
    store.points.put("pump")
    arrived = {}
    for hour in chance.sample(range(45), 45):
        measure(store, "pump", verdicts[hour], hour)
        arrived[hour] = verdicts[hour]
        in_order = [arrived[each] for each in sorted(arrived)]
        assert store.points.get("pump").state[0] == stepwise_state(in_order)

    assert [entry.verdict[0] for entry in store.points.history("pump").items] == verdicts
    assert store.points.get("pump").latest.measured_at == NEW_YEAR + timedelta(hours=44)


def test_an_entry_keeps_the_summary_and_the_levels(store):
    store.points.put("pump")
    job = finish(store, "damaged", point="pump", reference='=1+1 "é"')

    (entry,) = store.points.history("pump").items
    assert entry.model_dump(exclude={"trends"}) == result_with("damaged").summary.model_dump() | {
        "measured_at": job.created_at,
        "job_id": job.id,
        "reference": '=1+1 "é"',
        "shaft_rpm": 1797,
        "unit": "g",
        "rms": 1.5,
        "peak": 6,
        "crest_factor": 4,
        "kurtosis": 3.2,
        "velocity_rms_mm_s": 2.8,
        "high_frequency_rms": None,
    }


@pytest.mark.parametrize("newest_first", [False, True])
def test_history_pages_through_equal_times_within_its_bounds(store, newest_first):
    store.points.put("pump")
    ids = [measure(store, "pump", "h", hour).id for hour in (0, 1, 1, 1, 2, 2, 3)]
    bounds = {"since": NEW_YEAR + timedelta(hours=1), "until": NEW_YEAR + timedelta(hours=3)}
    pages, cursor = [], None
    while not pages or cursor:
        page = store.points.history(
            "pump", **bounds, newest_first=newest_first, limit=2, cursor=cursor
        )
        pages.append([entry.job_id for entry in page.items])
        cursor = page.next

    expected = ids[5:0:-1] if newest_first else ids[1:6]
    assert pages == [expected[:2], expected[2:4], expected[4:]]
    whole = store.points.whole_history("pump", **bounds, newest_first=newest_first)
    assert [entry.job_id for entry in whole] == expected
    assert [entry.job_id for entry in store.points.trends(["pump"], length=2)["pump"]] == ids[-2:]


def test_after_a_reset_only_later_recordings_count(store):
    assert states_after(store, "ddd") == "udd"
    point = store.points.reset("pump", repaired_at=NEW_YEAR + timedelta(hours=10))
    assert (point.state, point.measurements) == ("unknown", 3)

    for hour in 8, 9, 10:  # They arrive late, but show the old bearing.
        measure(store, "pump", "d", hour)
    assert store.points.get("pump").state == "unknown"
    measure(store, "pump", "h", 11)
    assert store.points.get("pump").state == "healthy"


def test_a_reset_also_clears_verdicts_from_a_clock_that_ran_ahead(store):
    store.points.put("pump")
    for _ in range(2):
        finish(store, "damaged", point="pump", measured_at=datetime(2999, 1, 1, tzinfo=UTC))
    assert store.points.reset("pump").state == "unknown"
    finish(store, "healthy", point="pump")
    assert store.points.get("pump").state == "healthy"


def test_a_repair_cannot_lie_in_the_future(store):
    store.points.put("pump")
    with pytest.raises(ParameterError, match="future"):
        store.points.reset("pump", repaired_at=datetime.now(UTC) + timedelta(days=1))


def test_registering_again_keeps_history_and_state(store):
    states_after(store, "dd")
    point, created = store.points.put("pump", name="<i>P</i>", parameters=Parameters(fault_hz=30))
    assert not created
    assert (point.name, point.parameters) == ("<i>P</i>", {"fault_hz": 30})
    assert (point.state, point.measurements) == ("damaged", 2)


def test_a_deleted_points_running_job_enters_no_new_history(store, redis_server):
    states_after(store, "dd")
    job = submit(store, point="pump")
    store.points.delete("pump")
    assert not keys_of(redis_server) & {"points", "history:pump", "arrivals:pump", "point:pump"}
    with pytest.raises(UnknownPointError):
        store.points.history("pump")

    store.points.put("pump")
    store.leases.succeed(store.leases.claim(), result_with("damaged"))
    assert store.jobs.get(job.id).status == "succeeded"
    assert store.points.get("pump").measurements == 0


@pytest.mark.parametrize(
    ("point_id", "arguments", "cause"),
    [
        ("a b", {}, "id is up to"),
        ("pump\n", {}, "id is up to"),
        ("pump", {"name": "\ud800"}, "`name`"),
        ("pump", {"parameters": Parameters(measured_at=NEW_YEAR)}, "one recording"),
        ("pump", {"state_callback_url": "http://127.0.0.1/unlisted"}, "WEBHOOK_HOSTS"),
    ],
)
def test_a_bad_point_is_refused(store, point_id, arguments, cause):
    with pytest.raises(ParameterError, match=cause):
        store.points.put(point_id, **arguments)
    assert store.points.list().items == []


def test_points_are_listed_worst_first_in_pages(store):
    for point, verdicts in {"a": "h", "a-": "h", "a.1": "h", "b": "", "c": "ss", "d": "dd"}.items():
        states_after(store, verdicts, point)
    seen, cursor = [], None
    while not seen or cursor:
        page = store.points.list(limit=1, cursor=cursor)
        seen, cursor = [*seen, page.items[0].id], page.next

    assert seen == ["d", "c", "b", "a", "a-", "a.1"]
    assert [point.id for point in store.points.list(state="damaged").items] == ["d"]
    assert store.points.counts() == {"damaged": 1, "suspect": 1, "unknown": 1, "healthy": 3}


def test_a_page_takes_the_same_steps_however_large_the_fleet_and_its_history(store, redis_server):
    def steps():
        redis_server.client.config_resetstat()
        assert len(store.points.list(limit=20).items) == 20
        assert len(store.points.history("0", limit=20, newest_first=True).items) == 20
        sent = redis_server.client.info("stats")["total_net_output_bytes"]
        counts = redis_server.client.info("commandstats")
        return sent, {name: each["calls"] for name, each in counts.items()}

    def grow(numbers):
        for number in numbers:
            store.points.put(str(number))
            measure(store, "0", "d", number)

    grow(range(30))
    store.points.list()  # Loads the script.
    small_sent, small_steps = steps()
    grow(range(30, 400))
    large_sent, large_steps = steps()
    assert large_steps == small_steps
    assert large_sent == pytest.approx(small_sent, rel=0.02)


def test_history_expires_by_arrival_and_takes_the_state_with_it(open_store, redis_server):
    store = open_store()
    states_after(store, "dd")
    finish(store, "damaged", point="pump", measured_at=datetime(2004, 2, 12, tzinfo=UTC))
    store.leases.sweep()
    assert store.points.get("pump").measurements == 3

    forgetful = open_store(keep_history_days=0.001 * SECOND_IN_DAYS)
    wait_until(lambda: forgetful.leases.sweep() and not store.points.get("pump").measurements)
    assert store.points.get("pump").state == "unknown"
    assert not keys_of(redis_server) & {"history:pump", "arrivals:pump", "oldest_arrivals"}


def test_each_change_of_state_posts_one_webhook_to_each_url(open_store):
    urls = "http://127.0.0.1/fleet", "http://127.0.0.1/pump"
    store = open_store(
        webhook_hosts="127.0.0.1", webhook_secret=WEBHOOK_SECRET, state_callback_urls=urls[0]
    )
    store.points.put("pump", state_callback_url=urls[1])
    jobs = [measure(store, "pump", initial, hour) for hour, initial in enumerate("hhddd")]
    store.points.reset("pump")

    webhooks = take_webhooks(store)
    for url in urls:
        changes = [json.loads(each.body)["data"] for each in webhooks if each.url == url]
        assert [(c["previous_state"], c["state"], c["cause"], c["job_id"]) for c in changes] == [
            ("unknown", "healthy", "measurement", jobs[0].id),
            ("healthy", "damaged", "measurement", jobs[3].id),
            ("damaged", "unknown", "reset", None),
        ]
        assert changes[1]["point"]["latest"]["fault"] == "outer_race"
