import numpy as np
import pytest

from spallwatch.errors import ParameterError, RecordingError
from spallwatch.speed.tachometer import read_speed

RATE_HZ, DURATION_S = 12_000, 5
TIME = np.arange(RATE_HZ * DURATION_S) / RATE_HZ
# A run-up from 21 to 39 turns a second.
SPEED_HZ = 21 + 3.6 * TIME
TURNS = 0.4 + 21 * TIME + 1.8 * TIME**2


def pulses(turns=TURNS, duty=0.05):
    return (turns % 1 < duty).astype(float)


def noise(sigma, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, TIME.size)


def faulty(seed, share=0.08):
    """With that share of the pulses missing, and as many doubled at any angle."""
    rng = np.random.default_rng(seed)
    lost, doubled = rng.random((2, 200))[:, TURNS.astype(int)] < share
    extra = pulses(TURNS - rng.uniform(0.07, 0.9, 200)[TURNS.astype(int)])
    return pulses() * ~lost + extra * doubled + noise(0.05, seed)


def angle_error(profile, turns=TURNS):
    """The largest, in turns, leaving out the ends that lie beyond the pulses."""
    error = (np.interp(TIME, profile.time_s, profile.turns) - turns)[2000:-2000]
    return np.abs(error - np.median(error)).max()


TACHOMETERS = {
    "upward": pulses(),
    "downward from 24 V": 24 - 20 * pulses(),
    "square": pulses(duty=0.5),
    "one sample wide": np.diff(TURNS.astype(int), prepend=0),
    "booleans": pulses() > 0,
    "noisy": pulses() + noise(0.15),
    "very noisy": noise(0.4) - pulses(),
    "a sine that grows with the speed": SPEED_HZ * np.sin(2 * np.pi * TURNS) + noise(0.2),
    "with hum and drift": pulses() + 0.15 * np.sin(2 * np.pi * 50 * TIME) + 0.2 * TIME,
    "with one wild sample": pulses() + 100 * (np.arange(TIME.size) == 30_000),
    **{f"missing and doubled {seed}": faulty(seed) for seed in range(6)},
}


@pytest.mark.parametrize("name", TACHOMETERS)
def test_pulses_give_the_angle_to_a_thirtieth_of_a_turn(name):
    profile = read_speed(TIME.size, RATE_HZ, tacho=TACHOMETERS[name])
    assert profile.mean_hz == pytest.approx(30, rel=0.003)
    assert angle_error(profile) < 1 / 30


@pytest.mark.parametrize("marks", [0.5, 4, 60, 100])
def test_pulses_are_counted_by_the_revolution(marks):
    tacho = pulses(marks * TURNS, duty=0.5)
    profile = read_speed(TIME.size, RATE_HZ, tacho=tacho, pulses_per_revolution=marks)
    assert angle_error(profile) < 0.01


def test_a_run_up_may_start_from_rest():
    turns = 0.4 + 4 * np.maximum(TIME - 1, 0) ** 2
    profile = read_speed(TIME.size, RATE_HZ, tacho=pulses(turns) + noise(0.02))
    speed_hz = profile.mean_hz * profile.relative_speed().reshape(10, -1).mean(axis=1)
    assert speed_hz[4:] == pytest.approx(np.arange(10, 31, 4), rel=0.02)


def test_a_speed_signal_is_integrated_without_its_dropouts():
    rpm = 60 * SPEED_HZ + noise(10)
    rpm[20_000:20_100] = 0
    assert angle_error(read_speed(TIME.size, RATE_HZ, rpm=rpm)) < 0.01


@pytest.mark.parametrize("name", ["tacho", "rpm"])
def test_a_signal_at_rest_shows_a_stopped_shaft(name):
    assert read_speed(TIME.size, RATE_HZ, **{name: 0 * TIME}).mean_hz == 0


@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        *(({"tacho": noise(1, seed)}, "no regular train") for seed in range(3)),
        ({"tacho": 60 * SPEED_HZ}, "no regular train"),
        ({"tacho": pulses() * (TIME < 1)}, "no regular train"),
        ({"tacho": pulses()[:-1]}, "one value for each sample"),
        ({"tacho": np.where(TIME > 1, pulses(), np.nan)}, "not finite"),
        ({"rpm": ["fast"] * TIME.size}, "real numbers"),
        ({"rpm": noise(1)}, "jumps about"),
        ({"rpm": 5 * pulses()}, "give pulses as `tacho_channel`"),
        ({"rpm": 1e9 * SPEED_HZ}, "is in rpm"),
    ],
)
def test_a_signal_that_shows_no_speed_is_refused(signals, cause):
    with pytest.raises(RecordingError, match=cause):
        read_speed(TIME.size, RATE_HZ, **signals)


def test_pulses_and_a_speed_signal_together_are_refused():
    with pytest.raises(ParameterError, match="Choose one"):
        read_speed(TIME.size, RATE_HZ, tacho=pulses(), rpm=60 * SPEED_HZ)
