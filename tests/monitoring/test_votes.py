"""Which recordings vote on a point's state, and what they say of its data."""

import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from spallwatch.monitoring.data_status import stale_from
from spallwatch.monitoring.dates import date_warnings
from spallwatch.monitoring.memory import Marks, condition_of
from tests.monitoring.histories import (
    ARRIVAL,
    at,
    damaged,
    faint,
    flat,
    history,
    measurement,
    short,
    sound,
)

FUTURE, NO_CLOCK = datetime(2099, 1, 1, tzinfo=UTC), datetime(1970, 1, 1, tzinfo=UTC)


def state(measurements, marks=None):
    return condition_of(measurements, marks).state


def misdated(readings, date):
    return [
        measurement(0, each, measured_at=date, arrived_at=ARRIVAL + timedelta(seconds=second))
        for second, each in enumerate(readings)
    ]


def test_one_recording_sent_twice_raises_no_alarm():
    copies = [measurement(hour, damaged(), digest="same") for hour in (1, 2)]
    assert state([measurement(0, sound()), *copies]) == "healthy"


def test_one_recording_sent_thrice_clears_no_alarm():
    copies = [measurement(hour, sound(), digest="same") for hour in (2, 3, 4)]
    assert state(history([damaged()] * 2) + copies) == "damaged"


def test_old_recordings_sent_again_with_new_dates_clear_no_alarm():
    past = history([sound()] * 3 + [damaged()] * 2)
    again = [measurement(10 + n, sound(), digest=past[n].digest) for n in range(3)]
    assert state(past + again) == "damaged"


def test_the_same_samples_count_by_their_latest_analysis():
    wrong = history([sound()] * 2)
    right = [measurement(5, damaged(), digest=each.digest) for each in wrong]
    assert state(wrong + right) == "damaged"


def test_of_three_recordings_with_one_date_the_worst_counts():
    axes = [damaged(), sound(), sound()]
    assert state([measurement(0, each) for each in axes]) == "unknown"
    assert state([measurement(day, each) for day in (0, 24) for each in axes]) == "damaged"


@pytest.mark.parametrize("date", [FUTURE, NO_CLOCK])
def test_a_date_that_cannot_be_right_neither_holds_the_state_nor_hides_a_fault(date):
    assert state(misdated([sound()] * 3, date)) == "healthy"
    assert state(misdated([sound()] * 3, date) + history([damaged()] * 2)) == "damaged"
    raised = history([sound()] * 3) + misdated([damaged()] * 2, date)
    assert state(raised) == "damaged"
    later = [replace(each, arrived_at=each.measured_at) for each in history([sound()] * 3, 5000)]
    assert state(raised + later) == "healthy"
    assert "Check the sender's clock" in date_warnings(date, ARRIVAL)[0]


def test_a_clock_in_the_wrong_time_zone_can_still_clear_an_alarm():
    ahead = ARRIVAL + timedelta(hours=2)
    assert state(history([damaged()] * 2) + misdated([sound()] * 3, ahead)) == "healthy"
    assert date_warnings(ahead, ARRIVAL)
    assert not date_warnings(ARRIVAL + timedelta(minutes=1), ARRIVAL)


@pytest.mark.parametrize("before", [[], [sound()] * 5, [sound(0.02)] * 3])
def test_stopping_a_damaged_machine_does_not_clear_its_alarm(before):
    condition = condition_of(history(before + [damaged(3)] * 2 + [sound(0.02)] * 9))
    assert (condition.state, condition.signal) == ("damaged", "stopped")


def test_a_flagged_recording_votes_however_low_its_level():
    assert state(history([sound()] * 5 + [damaged(0.02)] * 2)) == "damaged"


def test_a_low_level_at_a_low_speed_is_no_stop():
    slow = [sound(0.05, shaft_rpm=600)] * 3
    condition = condition_of(history([sound()] * 5 + [damaged()] * 2 + slow))
    assert (condition.state, condition.signal) == ("healthy", "fresh")


def test_balancing_a_rotor_is_no_stop():
    balanced = replace(sound(), levels={"rms": 0.3, "high_frequency": 1.0})
    assert condition_of(history([sound()] * 5 + [balanced])).signal == "fresh"


@pytest.mark.parametrize(
    ("last", "signal"),
    [
        ([flat()], "no_signal"),
        ([short(shaft_rpm=0)], "stopped"),
        ([flat(channel="x"), sound(channel="y")], "fresh"),
    ],
)
def test_the_latest_recording_tells_of_the_signal(last, signal):
    assert condition_of([measurement(0, sound()), measurement(1, *last)]).signal == signal


def test_a_sensor_that_goes_flat_again_is_seen_though_its_samples_repeat():
    zeros = [measurement(hour, flat(), digest="zeros") for hour in (0, 2)]
    assert condition_of([*zeros, measurement(1, sound())]).signal == "no_signal"


def test_data_is_stale_after_three_usual_intervals_whatever_the_gaps_between_axes():
    hours = [24 * day + second / 3600 for day in range(4) for second in range(3)]
    condition = condition_of([measurement(hour, sound()) for hour in hours])
    last, usual = condition.last_at, condition.usual_interval
    assert stale_from(last, usual, None) == last + timedelta(days=3)
    assert stale_from(last, usual, 2) == last + timedelta(hours=6)
    assert stale_from(last, None, None) == last + timedelta(days=90)


def by_axis(days, **axes):
    return [
        measurement(24 * day + index / 100, replace(each, channel=name))
        for day in days
        for index, (name, each) in enumerate(axes.items())
    ]


def test_axes_posted_one_by_one_do_not_outvote_each_other():
    assert state(by_axis(range(4), x=damaged(), y=sound(), z=sound())) == "damaged"


def test_one_job_counts_once_however_many_of_its_channels_are_damaged():
    assert state([measurement(0, *(damaged(channel=name) for name in "xyz"))]) == "unknown"


def test_the_votes_of_a_silent_axis_lapse():
    past = by_axis(range(4), x=damaged(), y=sound())
    assert state(past + by_axis(range(4, 7), y=sound())) == "damaged"
    assert state(past + by_axis(range(4, 9), y=sound())) == "healthy"


def test_an_axis_that_is_measured_less_often_keeps_its_votes():
    hourly = [measurement(hour, sound(channel="y")) for hour in range(70)]
    assert state(by_axis(range(3), x=damaged()) + hourly) == "damaged"


def test_the_first_channel_to_be_named_goes_on_from_entries_of_format_1():
    old = history([replace(damaged(verdict_only=True), band=None, levels={"rms": 2.0})])
    assert state(old + history([damaged(channel="DE")], 1)) == "damaged"


def test_samples_from_before_a_repair_do_not_silence_later_ones():
    before = history([damaged()] * 2)
    after = [measurement(10 + n, damaged(), digest=before[n].digest) for n in range(2)]
    assert state(before, Marks(repaired_at=at(5))) == "unknown"
    assert state(before + after, Marks(repaired_at=at(5))) == "damaged"


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_arrival_changes_nothing(seed):
    chance = random.Random(seed)
    kinds = [sound(), sound(3), sound(0.01), short(), flat(), faint(), damaged(), damaged(6, 30)]
    measurements = [
        measurement(
            chance.randrange(40), replace(chance.choice(kinds), channel=chance.choice("xy"))
        )
        for _ in range(60)
    ]
    assert condition_of(chance.sample(measurements, 60)) == condition_of(measurements)
