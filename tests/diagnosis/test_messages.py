"""`summary.message` is all that a CMMS sees."""

import re

import pytest

from spallwatch import diagnose
from tests.diagnosis.signals import BEARING, ORDERS, OUTER_HZ, RATE_HZ, noise, struck


def message(samples, rate_hz=RATE_HZ, **parameters):
    return diagnose(samples, rate_hz, **parameters).summary.message


def test_a_fault_is_given_in_an_analysts_terms():
    assert message(struck(OUTER_HZ), **BEARING).startswith(
        "Outer-race damage: impacts at 107.4 Hz (BPFO, 3.5"
    )


def test_a_blind_search_finds_faults_up_to_the_rate_that_it_claims():
    top_hz = int(re.search(r"from 5 to (\d+) Hz", message(noise(2, 25_000), 25_000))[1])
    assert top_hz > 1500
    for hz in (900, 0.95 * top_hz):
        samples = struck(hz, duration_s=2, rate_hz=25_000, decay_per_s=6000)
        assert diagnose(samples, 25_000).summary.fault_hz == pytest.approx(hz, rel=0.005)


def test_a_slow_sensor_clears_what_it_can_and_says_what_it_cannot():
    pump = noise(2, 5000), 5000
    assert "from 18 to 403 Hz" in message(*pump, shaft_rpm=3600)
    summary = diagnose(*pump, shaft_rpm=3600, bpfo_order=6.2, bpfi_order=8.8).summary
    assert summary.verdict == "healthy"
    assert "372 Hz (BPFO)" in summary.message
    assert "inner race (528 Hz) could not be tested" in summary.message


def test_impacts_that_fit_no_element_name_the_speed_at_which_they_would():
    said = message(struck(OUTER_HZ), shaft_rpm=1.2 * 1797, **ORDERS)
    assert "the outer race at 1797 rpm" in said
    assert "`shaft_rpm` may be wrong" in said


def test_a_speed_in_hz_is_named_with_or_without_a_fault():
    result = diagnose(struck(OUTER_HZ), RATE_HZ, shaft_rpm=29.95, **ORDERS)
    assert "`shaft_rpm` may be in Hz" in result.warnings[0]
    assert result.warnings[0] in result.summary.message
    assert "given in Hz" in message(noise(), shaft_rpm=29.95, **ORDERS)
