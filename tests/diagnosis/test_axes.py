"""Several channels in one diagnosis, `scale`, and the speed as an array."""

import numpy as np
import pytest

from spallwatch import (
    ChannelSet,
    ParameterError,
    Recording,
    RecordingError,
    Result,
    diagnose,
    diagnose_channels,
)
from tests.diagnosis.signals import (
    BEARING,
    ORDERS,
    OUTER_HZ,
    RATE_HZ,
    SHAFT_HZ,
    noise,
    seconds,
    struck,
)

SOUND, DAMAGED = noise(2, seed=1), struck(OUTER_HZ, duration_s=2)
DEAD = np.zeros(SOUND.size)


def axis(name, samples, **more):
    return Recording(samples=samples, sample_rate_hz=RATE_HZ, channel=name, **more)


def test_the_summary_is_the_worst_axis_and_each_axis_is_as_if_alone():
    progress = []
    result = diagnose(
        np.column_stack([SOUND, DAMAGED, DEAD]),
        RATE_HZ,
        channels="x,y,z",
        on_progress=lambda _, done: progress.append(done),
        **BEARING,
    )

    summary = result.summary
    assert (summary.verdict, summary.fault, summary.channel) == ("damaged", "outer_race", "y")
    verdicts = {each.summary.channel: each.summary.verdict for each in result.channels}
    assert verdicts == {"x": "healthy", "y": "damaged", "z": "inconclusive"}
    assert result.channels[1] == diagnose(DAMAGED, RATE_HZ, channel="y", **BEARING)
    assert result.faults == result.channels[1].faults
    np.testing.assert_array_equal(result.samples, DAMAGED)
    assert progress == sorted(progress)
    assert Result.model_validate_json(result.model_dump_json()).parameters.channels == tuple("xyz")


def test_a_dead_axis_is_a_warning_and_the_message_says_so():
    result = diagnose([DEAD, SOUND], RATE_HZ, channels="all", **BEARING)
    assert (result.summary.verdict, result.summary.channel) == ("healthy", "1")
    assert "0 could not be analysed" in result.summary.message
    assert result.warnings[0].startswith("Channel 0 was not analysed. The signal is flat")


def test_dead_axes_alone_clear_nothing():
    result = diagnose([DEAD, DEAD], RATE_HZ, channels="all", **BEARING)
    assert result.summary.verdict == "inconclusive"


def test_an_axis_that_cannot_be_cleared_withholds_healthy():
    too_short_to_clear = SOUND[: round(14 / OUTER_HZ * RATE_HZ)]
    channels = ChannelSet(axes=(axis("x", SOUND), axis("y", too_short_to_clear)))
    summary = diagnose_channels(channels, channels="x,y", **BEARING).summary
    assert (summary.verdict, summary.channel) == ("inconclusive", "y")


def test_the_zone_is_that_of_the_axis_that_shakes_most():
    # 10 mm/s RMS at 50 Hz, in m/s2.
    unbalance = np.sqrt(2) * 0.01 * 2 * np.pi * 50 * np.sin(2 * np.pi * 50 * seconds(2))
    axes = [0.1 * DAMAGED, 0.1 * SOUND + unbalance]
    zones = {"unit": "m/s2", "velocity_limits_mm_s": [1.4, 2.8, 4.5]}
    result = diagnose(axes, RATE_HZ, channels="all", **zones, **BEARING)
    assert [each.summary.zone for each in result.channels] == ["A", "D"]
    assert (result.summary.channel, result.summary.zone) == ("0", "D")


def test_a_readers_warning_names_its_axis_unless_it_holds_for_all():
    axes = (axis("x", DEAD, warnings=("Both.",)), axis("y", DEAD, warnings=("Both.", "One.")))
    result = diagnose_channels(ChannelSet(axes=axes, warnings=("Left out.",)), channels="all")
    assert result.warnings == ["Left out.", "Both.", "Channel y: One."]


@pytest.mark.parametrize("channels", ["2", "x", "0,y"])
def test_channels_that_do_not_fit_the_array_are_refused(channels):
    with pytest.raises(ParameterError, match="which hold 2"):
        diagnose([SOUND, DEAD], RATE_HZ, channels=channels)


def test_scale_multiplies_every_level_once():
    plain, scaled = (diagnose(DAMAGED, RATE_HZ, scale=scale, **BEARING) for scale in (None, 0.01))
    assert scaled.recording.rms == pytest.approx(0.01 * DAMAGED.std())
    assert scaled.summary.fault_amplitude == pytest.approx(0.01 * plain.summary.fault_amplitude)


@pytest.mark.parametrize(
    "speed",
    [
        {"tacho": np.sin(2 * np.pi * 2 * SHAFT_HZ * seconds(2)) > 0.5, "pulses_per_revolution": 2},
        {"rpm": np.full(SOUND.size, 60 * SHAFT_HZ), "shaft_rpm": 1000},
    ],
)
def test_a_measured_speed_needs_no_nominal_one_and_wins_over_it(speed):
    summary = diagnose(DAMAGED, RATE_HZ, scale=3, **speed, **ORDERS).summary
    assert summary.fault == "outer_race"
    assert summary.measured_rpm == pytest.approx(60 * SHAFT_HZ, rel=0.002)


def test_a_speed_signal_that_ends_early_is_refused():
    channels = ChannelSet(axes=(axis("x", SOUND),), rpm=axis("rpm", np.full(RATE_HZ, 1797.0)))
    with pytest.raises(RecordingError, match="recorded for 1 s and the vibration for 2 s"):
        diagnose_channels(channels, **ORDERS)
