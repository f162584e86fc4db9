import numpy as np
import pytest
from scipy import signal

from spallwatch import diagnose
from tests.diagnosis.signals import BEARING, ORDERS, RATE_HZ, noise
from tests.speed.machines import machine


def diagnosed(samples, **parameters):
    return diagnose(samples, RATE_HZ, max_iterations=2, **parameters)


def assert_follows(result, speed_hz):
    relative = speed_hz.reshape(100, -1).mean(axis=1) / speed_hz.mean()
    assert np.abs(result.speed.relative - relative).mean() < 0.004


@pytest.mark.parametrize("course", ["ramp", "run-down", "swing", "four swings", "step"])
def test_impacts_are_followed_with_only_a_nominal_speed(course):
    samples, speed_hz = machine(course, "bpfo_order", size=4)
    result = diagnosed(samples, **BEARING)
    assert (result.summary.verdict, result.summary.fault) == ("damaged", "outer_race")
    assert_follows(result, speed_hz)


def test_the_given_speed_may_be_that_of_a_ramps_start():
    samples, speed_hz = machine("ramp from the given speed", "bpfi_order")
    summary = diagnosed(samples, **BEARING).summary
    assert summary.fault == "inner_race"
    assert summary.measured_rpm == pytest.approx(60 * speed_hz.mean(), rel=0.003)


def test_hum_that_stays_put_does_not_hide_a_fault_that_moves():
    samples, speed_hz = machine("swing", "bpfi_order", hum=0.5)
    result = diagnosed(samples, **BEARING)
    assert result.summary.fault == "inner_race"
    assert_follows(result, speed_hz)


def test_a_sound_machine_is_followed_by_its_shafts_tones_and_cleared():
    samples, speed_hz = machine("ramp", tones=1, hum=0.4)
    result = diagnosed(samples, **BEARING)
    assert result.summary.verdict == "healthy"
    assert_follows(result, speed_hz)


def test_a_neighbours_ramp_does_not_blur_a_steady_fault():
    samples = machine("steady", "bpfo_order", size=4)[0] + machine("ramp", tones=3, seed=1)[0] / 3
    result = diagnosed(samples, **BEARING)
    assert (result.summary.fault, result.speed.wander_percent) == ("outer_race", None)


@pytest.mark.parametrize(("hz", "quality"), [(60, 5), (150, 20), (300, 10)])
def test_noise_through_a_resonance_is_no_changing_speed(hz, quality):
    ringing = signal.lfilter(*signal.iirpeak(hz, quality, RATE_HZ), noise(5, seed=2))
    result = diagnosed(noise(5) + 100 * ringing, **BEARING)
    assert (result.summary.verdict, result.speed.wander_percent) == ("healthy", None)


def test_impacts_whose_speed_cannot_be_followed_are_not_healthy():
    result = diagnosed(machine("leaps", "bpfo_order", size=3)[0], **BEARING)
    assert not result.speed.followed
    assert result.summary.verdict != "healthy"


@pytest.mark.parametrize("given_as", ["tacho", "rpm"])
def test_a_recorded_speed_tracks_a_fault_too_faint_to_follow(given_as):
    samples, speed_hz = machine("run-down", "bpfo_order", size=2)
    signals = {"tacho": np.cumsum(speed_hz) / RATE_HZ % 1 < 0.1, "rpm": 60 * speed_hz}
    result = diagnosed(samples, **ORDERS, **{given_as: signals[given_as]})
    assert (result.summary.fault, result.speed.source) == ("outer_race", "tachometer")
    assert result.summary.measured_rpm == pytest.approx(60 * speed_hz.mean(), rel=0.001)
