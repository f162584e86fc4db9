"""Gears, looseness, other shafts and the mains: named for what they are, and hiding no fault."""

import numpy as np
import pytest

from spallwatch import diagnose
from tests.diagnosis.signals import (
    BEARING,
    INNER_HZ,
    ORDERS,
    OUTER_HZ,
    RATE_HZ,
    SHAFT_HZ,
    noise,
    seconds,
    struck,
)

UNBALANCE = np.sin(2 * np.pi * SHAFT_HZ * seconds())


def synchronous(order, amplitude=8, **more):
    return struck(order * SHAFT_HZ, amplitude, jitter=0.002, **more) + UNBALANCE


def hum(hz):
    turns = 2 * np.pi * hz * seconds()
    return noise() * (1 + 0.5 * np.cos(turns) + 0.3 * np.cos(2 * turns) + 0.1 * np.cos(3 * turns))


@pytest.mark.parametrize("order", [0.5, 1, 2, 3, 7])
def test_synchronous_impacts_are_healthy_with_their_cause_named(order):
    result = diagnose(synchronous(order), RATE_HZ, **BEARING)
    assert result.summary.verdict == "healthy"
    assert f"({order:.2f}x running speed) are synchronous" in result.summary.message
    source = result.other_sources[0]
    assert (source.cause, source.order) == ("shaft", pytest.approx(order, abs=0.005))


def test_a_fault_beside_louder_synchronous_impacts_is_found():
    samples = synchronous(3, 20, over=struck(OUTER_HZ, 5, carrier_hz=4800), carrier_hz=1500)
    summary = diagnose(samples, RATE_HZ, **BEARING).summary
    assert (summary.verdict, summary.fault) == ("damaged", "outer_race")


def test_another_shaft_is_healthy_once_its_order_is_given():
    samples = synchronous(2.73)
    assert diagnose(samples, RATE_HZ, **BEARING).summary.verdict == "suspect"
    told = diagnose(samples, RATE_HZ, **BEARING, other_orders="2.73,32")
    assert (told.summary.verdict, told.other_sources[0].cause) == ("healthy", "other_order")


def test_hum_on_a_races_frequency_is_healthy_and_impacts_there_are_not():
    race = {"shaft_rpm": 1700, "bpfo_order": 3.585, "bpfi_order": 5.415}
    humming = diagnose(hum(100), RATE_HZ, **race).summary
    assert (humming.verdict, "mains hum" in humming.message) == ("healthy", True)
    striking = diagnose(struck(100, jitter=0.002), RATE_HZ, **race).summary
    assert (striking.verdict, striking.fault) == ("suspect", "outer_race")
    assert "the mains" in striking.message


def test_a_drives_hum_is_known_by_mains_hz():
    assert diagnose(hum(OUTER_HZ), RATE_HZ, **BEARING).summary.verdict != "healthy"
    told = diagnose(hum(OUTER_HZ), RATE_HZ, **BEARING, mains_hz=OUTER_HZ / 2)
    assert (told.summary.verdict, told.other_sources[0].cause) == ("healthy", "mains")


def test_a_fault_with_a_sideband_on_the_mains_is_not_erased():
    samples = struck(100 + SHAFT_HZ, 9, modulation_hz=SHAFT_HZ, over=hum(100)) + UNBALANCE
    summary = diagnose(samples, RATE_HZ, shaft_rpm=1797).summary
    assert summary.fault_hz == pytest.approx(100 + SHAFT_HZ, rel=0.005)


def test_a_blind_search_says_damaged_only_where_sidebands_show_the_shaft():
    bare = diagnose(struck(OUTER_HZ, 9), RATE_HZ).summary
    assert (bare.verdict, "Give `shaft_rpm`" in bare.message) == ("suspect", True)
    modulated = diagnose(struck(INNER_HZ, 14, modulation_hz=SHAFT_HZ), RATE_HZ).summary
    assert modulated.verdict == "damaged"
    mesh = diagnose(struck(5 * SHAFT_HZ, 14, modulation_hz=SHAFT_HZ), RATE_HZ).summary
    assert mesh.verdict == "suspect"


def test_an_inner_race_is_named_at_the_measured_speed():
    samples = struck(INNER_HZ, 9, modulation_hz=SHAFT_HZ) + UNBALANCE
    summary = diagnose(samples, RATE_HZ, shaft_rpm=1900, **ORDERS).summary
    assert (summary.verdict, summary.fault) == ("damaged", "inner_race")
    assert summary.measured_rpm == pytest.approx(1797, abs=2)


def test_a_race_that_slips_by_4_percent_is_named_with_a_doubt():
    summary = diagnose(struck(0.96 * OUTER_HZ) + UNBALANCE, RATE_HZ, **BEARING).summary
    assert (summary.verdict, summary.fault) == ("suspect", "outer_race")


def test_an_unknown_inner_race_near_a_whole_order_is_not_taken_for_the_shaft():
    load = (1 + np.cos(2 * np.pi * SHAFT_HZ * seconds())) ** 3 / 8
    samples = noise() + load * (struck(4.96 * SHAFT_HZ, 20) - noise()) + UNBALANCE
    summary = diagnose(samples, RATE_HZ, shaft_rpm=1797).summary
    assert summary.fault_hz == pytest.approx(4.96 * SHAFT_HZ, rel=0.003)
