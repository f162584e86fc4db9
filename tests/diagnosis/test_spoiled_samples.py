"""Samples that are spoiled in ways which no reader sees, and sound ones that resemble them."""

import numpy as np
import pytest
from scipy import signal, stats

from spallwatch import Parameters, diagnose
from spallwatch.diagnosis.plan import plan_analysis
from spallwatch.diagnosis.quality import check_samples
from spallwatch.limits import Limits
from spallwatch.simulate import simulate_crusher
from tests.diagnosis.signals import BEARING, INNER_HZ, RATE_HZ, noise, seconds, struck

NOISE, TIMES = noise(2), seconds(2)
PLACES = np.arange(NOISE.size)
FAULT = struck(INNER_HZ, duration_s=2)
# Under a strong tone, every break in the signal is a click.
HUM = 30 * np.sin(2 * np.pi * 343.7 * TIMES)
# Losses this many samples apart repeat at the outer race's 107 Hz.
OUTER_PERIOD = 112


def checked(samples, **parameters):
    plan = plan_analysis(Parameters(**parameters), samples.size, RATE_HZ, Limits())
    return check_samples(samples, plan)


def summary(samples):
    return diagnose(samples, RATE_HZ, **BEARING).summary


def with_values(samples, places, values):
    changed = samples.copy()
    changed[places] = values
    return changed


def low_passed(samples, hz):
    return signal.sosfilt(signal.butter(8, hz, fs=RATE_HZ, output="sos"), samples)


SOUND = {
    "rocks": lambda: simulate_crusher(duration_s=2, impact_amplitude=200),
    "stable noise": lambda: stats.levy_stable.rvs(1.5, 0, size=NOISE.size, random_state=0),
    "Cauchy noise": lambda: np.random.default_rng(0).standard_cauchy(NOISE.size),
    "coarse converter": lambda: np.rint(1.2 * NOISE) + 2048,
    "coarse slow tone": lambda: np.rint(30 * np.sin(2 * np.pi * 25 * TIMES) + 0.3 * NOISE),
    "8 bits in 16": lambda: 256 * np.rint(30 * NOISE),
    "full-scale noise": lambda: np.random.default_rng(0).integers(-(2**15), 2**15, 9999) * 1.0,
    "impacts every 120 samples": lambda: struck(100, 50, duration_s=2, jitter=0),
    "short impacts": lambda: struck(100, 50, duration_s=2, jitter=0, decay_per_s=6000),
    "bursts of noise": lambda: NOISE + 8 * NOISE[::-1] * np.exp(-(PLACES % 120) / 10),
    "velocity": lambda: signal.lfilter([1], [1, -0.995], NOISE),
    "run-up": lambda: 150 * np.sin(2 * np.pi * (20 * TIMES + 4 * TIMES**2)) + NOISE,
    "anti-alias filter": lambda: low_passed(NOISE, 4000),
    "large offset": lambda: 1e6 + NOISE,
}


@pytest.mark.parametrize("kind", SOUND)
def test_sound_samples_are_left_alone(kind):
    samples = SOUND[kind]()
    result = checked(samples)
    assert (result.warnings, result.unusable) == ((), None)
    assert result.waveform.samples is samples


@pytest.mark.parametrize("decimals", [1, 3, 12])
@pytest.mark.parametrize("every", [120, 117.3, 12])
@pytest.mark.parametrize("held", [False, True])
def test_values_between_stored_ones_get_no_verdict(held, every, decimals):
    stored = np.arange(0, NOISE.size, every)
    values = FAULT[stored.astype(int)]
    made_up = values[(PLACES / every).astype(int)] if held else np.interp(PLACES, stored, values)
    assert "interpolated" in checked(made_up.round(decimals)).unusable


def test_a_sensor_that_is_polled_at_twice_its_rate_is_only_a_caveat():
    result = checked(np.repeat(NOISE, 2))
    assert (result.unusable, result.not_cleared, len(result.caveats)) == (None, None, 1)
    assert result.bandwidth_hz == pytest.approx(RATE_HZ / 4, rel=0.01)


@pytest.mark.parametrize(
    ("places", "values"),
    [
        ([700], 1000),
        ([0], 1.7e9),
        ([5, 900, 901, 902, -1], [65_535, 1e9, -3e4, 500, 77]),
        (PLACES[::512], 1.7e9 + PLACES[::512]),
    ],
    ids=["one", "a time stamp first", "a few", "a stamp in every packet"],
)
def test_wild_samples_are_bridged_and_no_others_are_touched(places, values):
    result = checked(with_values(FAULT, places, values))
    assert f"Bridged {len(places)} wild" in result.warnings[0]
    assert result.waveform.rms == pytest.approx(FAULT.std(), rel=0.01)
    assert np.count_nonzero(result.waveform.samples != FAULT) == len(places)


def test_a_wild_sample_hides_no_fault():
    assert summary(with_values(FAULT, [700], 1e5)).fault == "inner_race"


SPOILS = {
    "zeros": lambda samples: with_values(samples + 50, PLACES % OUTER_PERIOD < 8, 0),
    "held": lambda samples: samples[
        np.where(PLACES % OUTER_PERIOD < 12, PLACES // 112 * 112, PLACES)
    ],
    "dropped": lambda samples: samples[PLACES % (OUTER_PERIOD + 2) >= 2],
}


@pytest.mark.parametrize("kind", SPOILS)
def test_regular_losses_are_no_damage(kind):
    sound = summary(SPOILS[kind](HUM + NOISE))
    assert sound.verdict == "healthy"
    assert ("seam" if kind == "dropped" else "dropouts") in sound.message


@pytest.mark.parametrize("kind", SPOILS)
def test_a_fault_is_still_found_among_regular_losses(kind):
    assert summary(SPOILS[kind](HUM + FAULT)).fault == "inner_race"


def test_bursts_joined_end_to_end_are_named_by_their_length():
    result = checked((HUM + NOISE)[PLACES % 2500 < 2048])
    assert result.repeats_hz == (RATE_HZ / 2048,)


def test_zeros_on_an_axis_at_1_g_are_dropouts_and_not_clipping():
    lost = np.concatenate([np.arange(32) + start for start in (640, 5000, 5900, 17_000)])
    result = checked(with_values(1 + 0.02 * NOISE, lost, 0))
    assert ["in 4 dropouts" in each for each in result.warnings] == [True]
    assert result.waveform.rms == pytest.approx(0.02, rel=0.02)
    assert result.live_s == pytest.approx(2 - 128 / RATE_HZ)


def test_with_a_third_lost_finding_nothing_clears_nothing():
    assert "dropouts" in checked(with_values(NOISE, PLACES % 96 < 32, 0)).not_cleared


@pytest.mark.parametrize("bits", [12, 16, 24])
def test_signed_counts_stored_unsigned_are_converted_back(bits):
    counts = np.rint(60 * NOISE + 100)
    result = checked(counts % 2**bits)
    assert [f"-1 as {2**bits - 1}" in each for each in result.warnings] == [True]
    np.testing.assert_array_equal(result.waveform.samples, counts)


@pytest.mark.parametrize(
    ("code", "size", "full_scale"), [("i2", 60, 1), ("i2", 900, 2**15), ("i4", 1e5, 1)]
)
def test_reversed_bytes_get_no_verdict(code, size, full_scale):
    swapped = np.rint(size * FAULT).astype(code).byteswap() / full_scale
    assert "`byte_order`" in checked(swapped).unusable


def test_a_settling_sensor_is_a_caveat_and_its_drift_is_no_vibration():
    result = checked(NOISE + 50 * np.exp(-TIMES / 0.3))
    assert result.caveats == ("the sensor was still settling",)
    assert result.waveform.rms == pytest.approx(1, rel=0.02)


def test_a_filter_far_under_the_sample_rate_is_a_caveat_or_worse():
    result = checked(low_passed(NOISE, 1000))
    assert (result.bandwidth_hz, result.unusable) == (pytest.approx(1100, rel=0.15), None)
    assert "bandwidth" in result.qualify("Healthy.")
    assert "low-pass" in checked(low_passed(NOISE, 80)).unusable


@pytest.mark.parametrize(
    ("samples", "parameters", "warned"),
    [
        (np.rint(800 * NOISE), {"unit": "g"}, True),
        (np.rint(5 * NOISE), {"unit": "g"}, True),
        (1e-7 * NOISE, {"unit": "m/s2"}, True),
        (np.rint(800 * NOISE), {"unit": "g", "scale": 1 / 2048}, False),
        (np.rint(800 * NOISE), {"unit": "mg"}, False),
    ],
)
def test_a_level_that_is_impossible_for_its_unit_is_a_warning(samples, parameters, warned):
    result = checked(samples, **parameters)
    assert ["give `scale`" in each for each in result.warnings] == [True] * warned
    assert result.waveform.rms == pytest.approx(samples.std() * parameters.get("scale", 1))


@pytest.mark.parametrize(("rpm", "mm_s"), [(300, 5.0), (900, 4.0)])
def test_velocity_counts_from_2_hz_on_a_slow_machine(rpm, mm_s):
    tones = sum(a * 2**0.5 * np.sin(2 * np.pi * hz * TIMES) for a, hz in ((3, 5), (4, 80)))
    facts = diagnose(tones, RATE_HZ, unit="mm/s", shaft_rpm=rpm).recording
    assert facts.velocity_rms_mm_s == pytest.approx(mm_s, rel=0.01)
