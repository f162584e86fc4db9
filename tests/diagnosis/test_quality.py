"""Recordings that cannot show a fault, and those that only show it worse."""

import re

import numpy as np
import pytest

from spallwatch import diagnose
from tests.diagnosis.signals import BEARING, ORDERS, OUTER_HZ, RATE_HZ, noise, seconds, struck


@pytest.mark.parametrize(
    ("samples", "parameters", "cause"),
    [
        (np.full(48_000, 3.3), BEARING, "flat"),
        (noise(), BEARING | {"shaft_rpm": 0}, "stopped"),
        (noise(), ORDERS | {"tacho": np.zeros(48_000)}, "no rotation"),
        (noise()[:100], {}, "too few samples"),
        (noise()[:1], {}, "too few samples"),
        (noise(), {"fault_hz": 1}, "4.0 fault periods"),
        (noise(), {"fault_hz": 4}, "16.0 fault periods"),
        (np.rint(0.4 * noise()), BEARING, "different values"),
        (noise(), {"fault_hz": 2500}, "sample at"),
        (np.pad(noise(0.5), (0, 48_000)), {"fault_hz": 20}, "too short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_inconclusive_says_why(samples, parameters, cause):
    summary = diagnose(samples, RATE_HZ, **parameters).summary
    assert (summary.verdict, summary.verdict_code, summary.fault) == ("inconclusive", -1, None)
    assert cause in summary.message


def test_the_length_that_it_asks_for_is_enough():
    message = diagnose(noise(), RATE_HZ, fault_hz=1.7).summary.message
    asked_s = float(re.search(r"at least ([\d.]+) s", message)[1])
    assert diagnose(noise(asked_s), RATE_HZ, fault_hz=1.7).summary.verdict == "healthy"


def test_a_plain_fault_needs_fewer_periods_than_a_clean_bill():
    assert diagnose(struck(4, 20), RATE_HZ, fault_hz=4).summary.verdict == "damaged"


def test_a_cage_too_slow_to_test_is_not_ruled_out():
    result = diagnose(noise(0.5), RATE_HZ, **BEARING)
    assert result.summary.verdict == "healthy"
    assert "cage (11.93 Hz) could not be tested" in result.not_ruled_out[0]


def test_clipping_is_a_warning_and_leaves_the_verdict():
    result = diagnose(np.clip(struck(OUTER_HZ), -3, 3), RATE_HZ, **BEARING)
    assert result.summary.verdict == "damaged"
    assert ["clipped" in each for each in result.warnings] == [True]


def test_a_dropout_and_a_low_rate_are_warnings():
    samples = noise(20, 2000)
    samples[10_240:12_288] = 0
    dropout, rate = diagnose(samples, 2000, fault_hz=20).warnings
    assert "stands still for 1.02 s" in dropout
    assert "2000 samples a second" in rate


def test_a_good_recording_has_only_the_readers_warnings():
    assert diagnose(noise(), RATE_HZ, warnings=["Bridged."]).warnings == ["Bridged."]


def test_the_levels_of_a_sine_are_the_textbooks():
    facts = diagnose(7 + 2 * np.sin(2 * np.pi * 50 * seconds()), RATE_HZ).recording
    assert (facts.samples, facts.duration_s, facts.velocity_rms_mm_s) == (48_000, 4, None)
    levels = facts.rms, facts.peak, facts.crest_factor, facts.kurtosis
    assert levels == pytest.approx((2**0.5, 2, 2**0.5, 1.5), rel=1e-5)


@pytest.mark.parametrize(
    ("unit", "mm_s2"), [("g", 9806.65), ("m/s²", 1000), ("m/s^2", 1000), ("in/s2", 25.4)]
)
def test_velocity_counts_only_10_to_1000_hz(unit, mm_s2):
    samples = sum(np.sin(2 * np.pi * hz * seconds()) for hz in (3.1, 80.3, 2500))
    velocity = diagnose(samples, RATE_HZ, unit=unit).recording.velocity_rms_mm_s
    assert velocity == pytest.approx(mm_s2 / (2 * np.pi * 80.3) / 2**0.5, rel=0.005)


def test_a_unit_that_is_no_acceleration_gives_no_velocity():
    assert diagnose(noise(), RATE_HZ, unit="V").recording.velocity_rms_mm_s is None
