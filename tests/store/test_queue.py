"""The order in which jobs run, and each point's share of the queue."""

import numpy as np
import pytest

from spallwatch.store.errors import QueueFullError
from tests.store.steps import NEW_YEAR, keys_of, result_with, submit


@pytest.fixture
def plant(store):
    for point in "abc":
        store.points.put(point)
    return store


def run(store, count):
    """The ids of the next jobs, which are ended."""
    ids = []
    for _ in range(count):
        claim = store.leases.claim()
        assert store.leases.succeed(claim, result_with())
        ids.append(claim.job.id)
    return ids


def test_a_flood_from_one_point_keeps_its_order_and_holds_no_other_job_back(plant, redis_server):
    flood = [submit(plant, point="a").id for _ in range(20)]
    assert run(plant, 5) == flood[:5]
    live = [submit(plant, point="b").id, submit(plant).id]

    assert run(plant, 17) == live + flood[5:]
    assert not [key for key in keys_of(redis_server) if key.startswith("queue")]


def test_two_floods_take_turns(plant):
    first, second = ([submit(plant, point=point).id for _ in range(3)] for point in "ab")
    assert run(plant, 6) == [job_id for pair in zip(first, second, strict=True) for job_id in pair]


def test_a_live_recording_goes_ahead_of_old_ones_also_of_its_own_point(plant):
    for point in "abc" * 3:
        submit(plant, point=point, measured_at=NEW_YEAR)
    run(plant, 1)
    live = submit(plant, point="a").id
    assert run(plant, 1) == [live]


def test_old_recordings_still_get_a_turn_in_each_round(plant):
    old = [submit(plant, point="a", measured_at=NEW_YEAR).id for _ in range(3)]
    ran = []
    for _ in range(6):
        submit(plant, point="b")
        ran += run(plant, 1)
    assert ran[1::2] == old


def test_one_points_flood_leaves_room_in_the_queue_for_another(open_store, plant):
    store, samples = open_store(max_queued_bytes=100_000), np.zeros(2244, np.float32)  # 10 kB a job
    for _ in range(7):
        submit(store, samples, point="a")

    with pytest.raises(QueueFullError, match="This point's"):
        submit(store, samples, point="a")
    assert submit(store, samples, point="b").status == "queued"
