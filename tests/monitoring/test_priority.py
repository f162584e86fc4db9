"""A point's baselines, its priority and its message."""

from dataclasses import replace

import pytest

from spallwatch import Parameters
from spallwatch.models.points import Span
from spallwatch.monitoring.memory import Marks, condition_of
from spallwatch.monitoring.priority import advise
from spallwatch.monitoring.zones import zone_of
from tests.monitoring.histories import (
    advice,
    at,
    damaged,
    faint,
    history,
    measurement,
    priorities,
    short,
    sound,
)

LEARNT = [sound()] * 10


def after_learning(readings, marks=None):
    return priorities(LEARNT + readings, marks)[len(LEARNT) :]


def normal_level(readings, marks=None):
    (baseline,) = condition_of(history(readings), marks).baselines
    return baseline.levels["high_frequency"]


@pytest.mark.parametrize(("level", "expected"), [(1.9, "nn"), (2, "nw"), (3, "np"), (8, "nu")])
@pytest.mark.parametrize("kind", [sound, short])
def test_the_priority_rises_with_the_level_whatever_the_verdict(kind, level, expected):
    assert after_learning([kind(level)] * 2) == expected


def test_the_priority_falls_after_three_recordings_without_its_cause():
    assert after_learning([sound(4)] * 2 + [sound()] * 3) == "npppn"


def test_a_level_alone_does_not_blame_the_bearing():
    advised = advice(LEARNT + [sound(3.5)] * 2)
    assert (advised.fault, advised.trouble_since) == (None, at(10))
    assert (
        "has grown to 3.5 times its baseline; the rise began at 2026-01-01 10:00" in advised.message
    )
    assert "damage" not in advised.message.lower()


def test_a_damaged_point_keeps_its_own_fault_and_message_through_a_sound_recording():
    advised = advice([*LEARNT, damaged(growth=7), damaged(growth=7), sound()])
    assert (advised.priority, advised.fault) == ("plan", "outer_race")
    assert advised.message == (
        "Damage to the outer race: impacts at 107 Hz (BPFO, 3.57x running speed), since "
        "2026-01-01 10:00 UTC. Their envelope amplitude has grown to 7.0 times its baseline. "
        "Inspect or repair at the next stop."
    )


@pytest.mark.parametrize("worse", [damaged(4), damaged(2, growth=20)])
def test_a_lull_in_a_bearing_that_is_still_damaged_does_not_lower_the_priority(worse):
    assert after_learning([damaged()] * 2 + [worse] * 2 + [damaged()] * 5) == "npp" + "u" * 6


def test_a_long_recordings_low_noise_floor_makes_no_fault_urgent():
    quiet = [sound(growth=0.1)] * 10
    assert advice(quiet + [damaged(2, growth=5)] * 3).priority == "plan"


def test_a_bearing_damaged_from_the_start_is_never_learnt_as_normal():
    assert priorities([damaged(3)] * 30) == "n" + "p" * 29
    assert condition_of(history([damaged(3)] * 30)).baselines == ()
    assert advice([damaged(3)] * 10 + [damaged(13)] * 2).priority == "urgent"


def test_a_new_comb_raises_the_priority_though_it_is_too_small_for_a_verdict():
    assert after_learning([faint(7)] * 20) == "n" + "w" * 19
    advised = advice(LEARNT + [faint(7)] * 2)
    assert (advised.fault, "new to this point" in advised.message) == ("outer_race", True)


def test_lines_that_come_and_go_from_the_start_are_not_new():
    assert set(priorities([sound(), sound(), sound(), faint(7), faint(8)] * 6)) == {"n"}


def test_a_faint_comb_that_was_always_there_stops_counting_after_ten_recordings():
    own = faint(35, "suspect")
    assert priorities([own] * 12) == "n" + "w" * 8 + "nnn"
    assert condition_of(history([own] * 12)).state == "suspect"
    assert advice([own] * 12 + [faint(35, "suspect", growth=2)] * 2).priority == "watch"


def test_a_suspect_comb_that_came_later_never_stops_counting():
    assert advice([sound()] * 3 + [faint(35, "suspect")] * 30).priority == "watch"


def test_a_baseline_follows_a_bearing_down_as_it_runs_in_but_never_up():
    assert normal_level([sound(level) for level in [2, 1.8, 1.6, 1.4, 1.2] + [1] * 9]) == 1
    creeping = [sound(1.02**hour) for hour in range(70)]
    assert normal_level(LEARNT + creeping) == 1
    assert advice(LEARNT + creeping).priority == "plan"


@pytest.mark.parametrize("low", [0.01, 0.35])
def test_a_baseline_does_not_follow_a_machine_that_stops_or_idles(low):
    assert set(after_learning([sound(low)] * 20 + [sound()] * 3)) == {"n"}


@pytest.mark.parametrize(("recordings", "low"), [(1, 0.3), (4, 0.3), (8, 0.15), (30, 0.02)])
def test_learning_starts_again_if_the_first_recordings_were_of_a_resting_machine(recordings, low):
    started = [sound(low)] * recordings + LEARNT
    assert set(priorities(started)) == {"n"}
    assert advice(started + [sound(3)] * 2).priority == "plan"


def test_a_step_up_with_a_comb_is_not_learnt():
    assert advice([sound()] * 3 + [damaged(5)] * 3).priority == "urgent"


def test_levels_are_compared_at_like_speeds_only():
    jumping = [sound((rpm / 600) ** 2, shaft_rpm=rpm) for rpm in (600, 1800, 3000, 610) * 10]
    assert set(priorities(jumping)) == {"n"}
    assert advice(jumping + [sound(3.5, shaft_rpm=590)] * 2).priority == "plan"


def test_levels_are_not_compared_while_the_speed_may_be_anything():
    unknown = {"shaft_rpm": None, "speed_varies": True}
    assert advice([sound(**unknown)] * 10 + [sound(4, **unknown)] * 3).priority == "none"


@pytest.mark.parametrize("change", [{"unit": "m/s2"}, {"band": (2000.0, 20_000.0)}])
def test_another_unit_or_sample_rate_gets_another_baseline(change):
    assert set(after_learning([sound(9.81, **change)] * 3)) == {"n"}


def test_each_channel_of_a_job_has_its_own_baseline():
    def job(hour, x):
        return measurement(hour, sound(x, channel="x"), sound(10, channel="y"))

    advised = advise(condition_of([job(hour, 1 if hour < 10 else 3) for hour in range(12)]))
    assert (advised.priority, "on channel x" in advised.message) == ("plan", True)


def test_a_reset_starts_the_baseline_afresh():
    repaired = LEARNT + [damaged(5)] * 3 + [sound(3)] * 10
    assert advice(repaired, Marks(repaired_at=at(12))).priority == "none"
    assert normal_level(repaired, Marks(repaired_at=at(12))) == 3


def test_a_span_named_as_normal_becomes_the_baseline_and_stays():
    marks, loaded = Marks(normal=Span(since=at(10), until=at(15))), LEARNT + [sound(4)] * 8
    assert (advice(loaded).priority, advice(loaded, marks).priority) == ("plan", "none")
    assert normal_level(loaded + [sound(3)] * 10, marks) == 4


def test_a_damaged_bearing_stays_plan_though_its_span_is_named_as_normal():
    marks = Marks(normal=Span(since=at(10), until=at(20)))
    assert advice(LEARNT + [damaged(5)] * 12, marks).priority == "plan"


@pytest.mark.parametrize(("zone", "expected"), [("B", "nnnnn"), ("C", "npppn"), ("D", "nuuun")])
def test_a_vibration_zone_needs_no_baseline(zone, expected):
    rough, smooth = (short(zone=each, velocity_rms_mm_s=5.0) for each in (zone, "A"))
    assert priorities([rough] * 2 + [smooth] * 3) == expected


@pytest.mark.parametrize(
    ("limits", "zones"),
    [
        ({"iso_group": 1, "iso_support": "rigid"}, "AABCDD"),
        ({"iso_group": 1, "iso_support": "flexible"}, "AAABCD"),
        ({"iso_group": 2, "iso_support": "rigid"}, "ABCDDD"),
        ({"iso_group": 2, "iso_support": "flexible"}, "AABCDD"),
        ({"velocity_limits_mm_s": "1,2,4"}, "ABCDDD"),
    ],
)
def test_a_velocity_lies_in_the_zone_that_the_limits_give(limits, zones):
    velocities = (1, 2, 3, 5, 8, 12)
    assert "".join(zone_of(each, Parameters.parse(limits)) for each in velocities) == zones
    assert zone_of(3, Parameters()) is None


def machine(marks=None, **points):
    """The advice for each point, from its readings."""
    conditions = {
        name: condition_of(history(readings), (marks or {}).get(name))
        for name, readings in points.items()
    }
    return {
        name: advise(own, {other: each for other, each in conditions.items() if other != name})
        for name, own in conditions.items()
    }


def scaled(readings, factor):
    return [
        replace(each, levels={name: factor * level for name, level in each.levels.items()})
        for each in readings
    ]


SOURCE, PICKED_UP = LEARNT + [damaged(6, 40)] * 3, LEARNT + [damaged(3, 10)] * 3


def test_a_comb_is_laid_to_the_point_where_it_is_strongest_against_its_baseline():
    advised = machine(de=SOURCE, nde=scaled(PICKED_UP, 100))
    assert (advised["de"].priority, advised["de"].source_point) == ("urgent", None)
    assert (advised["nde"].priority, advised["nde"].source_point) == ("watch", "de")
    assert "stronger at de" in advised["nde"].message


def test_points_that_were_never_sound_are_compared_by_amplitude():
    advised = machine(de=SOURCE[10:], nde=PICKED_UP[10:])
    assert [each.priority for each in advised.values()] == ["plan", "watch"]


@pytest.mark.parametrize(
    "own",
    [damaged(hz=162, fault="inner_race"), damaged(6, 38), damaged(zone="C", velocity_rms_mm_s=5)],
)
def test_a_neighbours_own_trouble_is_not_capped(own):
    assert machine(de=SOURCE, nde=LEARNT + [own] * 3)["nde"].priority in ("plan", "urgent")


def test_repairing_the_source_does_not_turn_the_alarm_on_its_neighbour():
    marks = {"de": Marks(repaired_at=at(12.5))}
    assert machine(marks, de=SOURCE, nde=PICKED_UP)["nde"].priority == "watch"
    still_there = machine(marks, de=SOURCE, nde=[*PICKED_UP, damaged(3, 10)])["nde"]
    assert (still_there.priority, still_there.source_point) == ("plan", None)
