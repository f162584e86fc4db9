"""The levels that a trend follows, against what theory gives for a modulated carrier."""

import numpy as np
import pytest

from spallwatch import diagnose
from spallwatch.simulate import simulate_crusher

RATE_HZ = 25_000
QUICK = {"method": "kurtogram", "unit": "g"}


def modulated(duration_s, carrier_hz=6000, amplitude=3.0, depth=0.5, hz=107.3):
    time_s = np.arange(int(duration_s * RATE_HZ)) / RATE_HZ
    envelope = amplitude * (1 + depth * np.cos(2 * np.pi * hz * time_s))
    noise = np.random.default_rng(0).normal(0, 0.01, time_s.size)
    return envelope * np.cos(2 * np.pi * carrier_hz * time_s) + noise


@pytest.mark.parametrize("carrier_hz", [1000, 2000, 4000, 9000])
def test_the_amplitude_is_in_the_signals_unit_wherever_it_rings(carrier_hz):
    levels = diagnose(modulated(1, carrier_hz), RATE_HZ, fault_hz=106, **QUICK).trend_levels
    assert levels.envelope_amplitudes["specified"] == pytest.approx(3 * 0.5 / 2**0.5, rel=0.02)


def test_a_recording_too_short_for_a_verdict_has_its_levels():
    samples = modulated(0.06) + 10 * np.sin(2 * np.pi * 50 * np.arange(1500) / RATE_HZ)
    result = diagnose(samples, RATE_HZ, shaft_rpm=1800, bpfo_order=3.585, **QUICK)
    assert result.summary.verdict == "inconclusive"
    rms = 3 * np.sqrt((1 + 0.5**2 / 2) / 2)
    assert result.trend_levels.high_frequency_rms == pytest.approx(rms, rel=0.05)
    assert result.trend_levels.envelope_amplitudes["outer_race"] == pytest.approx(1.06, rel=0.15)


def test_the_faults_amplitude_grows_with_it_though_random_impacts_are_far_larger():
    small, large = (
        diagnose(simulate_crusher(duration_s=3, fault_amplitude=each), RATE_HZ, fault_hz=30).summary
        for each in (4, 16)
    )
    assert 4 <= large.fault_amplitude / small.fault_amplitude <= 7


def test_a_flat_recording_has_no_levels():
    assert diagnose(np.ones(5000), RATE_HZ, fault_hz=100).trend_levels is None
