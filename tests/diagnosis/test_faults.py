"""Faults that must be found, and named."""

import numpy as np
import pytest

from spallwatch import diagnose, simulate_crusher
from spallwatch.simulate import add_impulses, strike_times
from tests.diagnosis.signals import (
    BEARING,
    CAGE_HZ,
    INNER_HZ,
    ORDERS,
    OUTER_HZ,
    PAPER,
    RATE_HZ,
    SHAFT_HZ,
    SPIN_HZ,
    noise,
    seconds,
    struck,
)


def said(samples, rate_hz=RATE_HZ, **parameters):
    summary = diagnose(samples, rate_hz, **parameters).summary
    return summary.verdict, summary.fault, summary.fault_hz


def near(hz, share=0.005):
    return pytest.approx(hz, rel=share)


@pytest.mark.parametrize(
    ("fault", "hz", "modulation_hz"),
    [
        ("outer_race", OUTER_HZ, 0),
        ("inner_race", INNER_HZ, SHAFT_HZ),
        ("rolling_element", 2 * SPIN_HZ, CAGE_HZ),
        ("cage", CAGE_HZ, 0),
    ],
)
def test_each_element_is_named_and_no_other_is_flagged(fault, hz, modulation_hz):
    result = diagnose(struck(hz, 9, modulation_hz=modulation_hz), RATE_HZ, **BEARING)
    summary = result.summary
    assert (summary.verdict, summary.fault, summary.fault_hz) == ("damaged", fault, near(hz))
    assert [each.fault for each in result.faults if each.verdict != "healthy"] == [fault]
    assert summary.band_low_hz < 3000 < summary.band_high_hz
    assert f"{summary.fault_hz:.4g} Hz" in summary.message


def test_the_evidence_lists_harmonics_and_the_shafts_sidebands():
    samples = struck(INNER_HZ, 9, modulation_hz=SHAFT_HZ)
    evidence = diagnose(samples, RATE_HZ, **BEARING).faults[0]
    assert [line.status for line in evidence.harmonics[:3]] == ["seen"] * 3
    first = {line.sideband: line for line in evidence.sidebands if line.harmonic == 1}
    for side in (-1, 1):
        assert first[side].status == "seen"
        assert first[side].frequency_hz == near(INNER_HZ + side * SHAFT_HZ)


@pytest.mark.parametrize("seed", range(3))
def test_an_inner_race_near_a_whole_order_is_not_taken_for_the_shafts_impacts(seed):
    """A loose bearing's load zone is narrow, so the sidebands are nearly as high as the lines."""
    inner_hz, rng = 4.95 * SHAFT_HZ, np.random.default_rng(seed)
    samples = noise(2, seed=seed) + 2 * np.sin(2 * np.pi * SHAFT_HZ * seconds(2))
    times = strike_times(2, inner_hz, phase=rng.uniform())
    times += rng.normal(0, 0.01 / inner_hz, times.size)
    load = np.cos(np.pi * SHAFT_HZ * times) ** 16
    add_impulses(samples, RATE_HZ, times, 15 * load, 3000, 400)
    found = said(samples, shaft_rpm=60 * SHAFT_HZ, bpfo_order=3.05, bpfi_order=4.95)
    assert found[1:] == ("inner_race", near(inner_hz))


@pytest.mark.parametrize("seed", range(2))
def test_a_slipping_ball_near_a_whole_order_is_not_taken_for_the_shafts_impacts(seed):
    """Its comb is smeared as far as 5 times the shaft's speed, but lies on the ball's rate."""
    hz = 5.1 * SHAFT_HZ
    turning = noise(2, seed=seed) + 2 * np.sin(2 * np.pi * SHAFT_HZ * seconds(2))
    slipping = {"modulation_hz": 0.44 * SHAFT_HZ, "jitter": 0.05, "sweep": 0.01}
    samples = struck(hz, 8, duration_s=2, over=turning, seed=seed, **slipping)
    orders = {"bpfo_order": 6.6, "bpfi_order": 8.4, "bsf_order": 2.55, "ftf_order": 0.44}
    found = said(samples, shaft_rpm=60 * SHAFT_HZ, **orders)
    assert found == ("damaged", "rolling_element", near(hz, 0.01))


def test_a_rolling_element_that_strikes_one_race_only_is_still_named():
    samples = struck(SPIN_HZ, 8, modulation_hz=CAGE_HZ)
    assert said(samples, **BEARING)[1:] == ("rolling_element", near(2 * SPIN_HZ))


def test_two_faults_are_both_reported():
    samples = struck(INNER_HZ, 9, modulation_hz=SHAFT_HZ, carrier_hz=4500, over=struck(OUTER_HZ))
    faults = diagnose(samples, RATE_HZ, **BEARING).faults
    assert {each.fault for each in faults if each.verdict == "damaged"} == {
        "outer_race",
        "inner_race",
    }


def test_the_verdict_climbs_with_the_size_of_the_fault():
    results = [diagnose(struck(OUTER_HZ, each), RATE_HZ, **BEARING) for each in (0.9, 1.3, 3)]
    assert [each.summary.verdict for each in results] == ["healthy", "suspect", "damaged"]


def test_impacts_that_fit_no_element_are_not_given_to_the_nearest():
    result = diagnose(struck(125), RATE_HZ, **BEARING)
    assert (result.summary.verdict, result.summary.fault) == ("suspect", "unidentified")
    assert "125 Hz" in result.not_ruled_out[0]


def test_a_comb_that_fits_two_elements_names_neither():
    twins = {"shaft_rpm": 1797, "bpfo_order": 3.585, "bsf_order": 3.595 / 2}
    assert said(struck(OUTER_HZ), **twins)[:2] == ("damaged", "unidentified")


def test_a_nominal_speed_is_corrected_from_the_shafts_own_line():
    unbalance = np.sin(2 * np.pi * SHAFT_HZ * seconds())
    result = diagnose(struck(OUTER_HZ) + unbalance, RATE_HZ, shaft_rpm=1900, **ORDERS)
    assert result.speed.measured_rpm == near(1797, 0.001)
    assert result.summary.fault == "outer_race"


def test_a_fault_that_slips_onto_a_shaft_harmonic_is_not_set_aside_with_it():
    samples = struck(7 * SHAFT_HZ, jitter=0.003) + np.sin(2 * np.pi * SHAFT_HZ * seconds())
    result = diagnose(samples, RATE_HZ, shaft_rpm=1797, bpfo_order=7.15)
    assert (result.summary.verdict, result.summary.fault) == ("suspect", "outer_race")
    assert result.not_ruled_out[0].startswith("Shaft harmonics")


def test_lines_shared_with_the_mains_do_not_veto_a_comb():
    hum = noise() * (1 + 0.3 * np.cos(2 * np.pi * 120 * seconds()))
    assert said(struck(30, 8, over=hum), fault_hz=30) == ("damaged", "specified", near(30))


def test_fast_impacts_in_perfect_time_are_not_levelled_away_as_tones():
    samples = struck(INNER_HZ, 40, jitter=0, duration_s=8)
    assert said(samples, fault_hz=INNER_HZ)[0] == "damaged"


@pytest.mark.parametrize("machine", [{}, {"shaft_rpm": 1797}], ids=["nothing", "shaft"])
@pytest.mark.parametrize(("hz", "modulation_hz"), [(OUTER_HZ, 0), (INNER_HZ, SHAFT_HZ), (53, 0)])
def test_a_blind_search_finds_the_repetition_itself(hz, modulation_hz, machine):
    result = diagnose(struck(hz, 9, modulation_hz=modulation_hz), RATE_HZ, **machine)
    assert (result.summary.fault, result.summary.fault_hz) == ("unidentified", near(hz))
    assert any("gear" in each or "shaft" in each for each in result.not_ruled_out)


def test_a_blind_search_prefers_a_fault_to_the_shaft_that_modulates_it():
    swelling = noise() * np.exp(1.2 * np.cos(np.pi * SHAFT_HZ * seconds()) ** 16)
    samples = struck(INNER_HZ, 9, modulation_hz=SHAFT_HZ, over=swelling)
    assert said(samples)[2] == near(INNER_HZ)


def test_unequal_impacts_in_turn_repeat_at_the_slower_rate():
    samples = struck(2 * 41, 8, modulation_hz=41, jitter=0.001)
    assert said(samples)[2] == near(41)


def test_the_blind_search_supplies_the_papers_rule_with_its_frequency():
    found = said(struck(OUTER_HZ), **PAPER)
    assert found == ("damaged", "unidentified", near(OUTER_HZ))


def test_a_fault_far_weaker_than_the_rocks_is_flagged():
    verdict, _, hz = said(simulate_crusher(fault_amplitude=1.2, seed=1), 25_000, fault_hz=30)
    assert (verdict, hz) == ("suspect", near(30))


@pytest.mark.parametrize("sweep", [0.01, 0.02])
def test_a_sweeping_speed_is_followed(sweep):
    samples = simulate_crusher(duration_s=15, fault_amplitude=3, speed_sweep=sweep)
    result = diagnose(samples, 25_000, fault_hz=30)
    assert (result.summary.verdict, result.summary.fault_hz) == ("damaged", near(30))
    assert result.speed.wander_percent == near(100 * sweep, 0.25)


@pytest.mark.parametrize(
    ("duration_s", "rate_hz", "shaft_hz"),
    [
        (1, 12_000, 30.3),
        (300, 5000, 12.2),
        (4, 5000, 30.3),
        (2, 200_000, 30.3),
        (30, 12_000, 0.5),
        (2, 25_000, 60),
    ],
)
def test_the_verdict_holds_at_each_extreme(duration_s, rate_hz, shaft_hz):
    hz, bearing = ORDERS["bpfo_order"] * shaft_hz, {"shaft_rpm": 60 * shaft_hz, **ORDERS}
    samples = struck(hz, 8, duration_s=duration_s, rate_hz=rate_hz)
    assert said(samples, rate_hz, **bearing) == ("damaged", "outer_race", near(hz))
    if duration_s < 300:
        assert said(noise(duration_s, rate_hz), rate_hz, **bearing)[0] == "healthy"


def test_a_slow_fault_of_many_faint_lines_is_not_called_small():
    samples = struck(1.7925, 4, duration_s=30, jitter=0.01)
    assert said(samples, shaft_rpm=30, **ORDERS)[:2] == ("suspect", "outer_race")
    samples = struck(1.7925, 6, duration_s=30, jitter=0.01)
    assert said(samples, shaft_rpm=30, **ORDERS)[:2] == ("damaged", "outer_race")


@pytest.mark.parametrize(("scale", "offset"), [(1e-30, 0), (1e30, 0), (-1, 0), (1, 1e7)])
def test_scale_and_offset_change_nothing(scale, offset):
    plain = diagnose(struck(OUTER_HZ, 3), RATE_HZ, **BEARING)
    moved = diagnose(offset + scale * struck(OUTER_HZ, 3), RATE_HZ, **BEARING)
    assert moved.summary.verdict == plain.summary.verdict == "damaged"
    assert moved.faults[0].effect_size == near(plain.faults[0].effect_size, 0.01)


@pytest.mark.parametrize("mode", [{}, PAPER], ids=["default", "paper"])
def test_faint_ringing_above_20_khz_is_heard_over_loud_noise_below_5(mode):
    rumble = np.fft.rfft(noise(3, 50_000, seed=1))
    rumble[3 * 5000 :] = 0
    quiet = struck(91.11, 6, duration_s=3, rate_hz=50_000, carrier_hz=22_000, decay_per_s=3000)
    rig = {"shaft_rpm": 1041, "bpfo_order": 5.2513, "bpfi_order": 7.7487}
    summary = diagnose(quiet + 10 * np.fft.irfft(rumble), 50_000, **rig, **mode).summary
    assert (summary.verdict, summary.fault) == ("damaged", "outer_race")
    assert 20_000 < summary.band_low_hz < 22_000 < summary.band_high_hz < 24_000
