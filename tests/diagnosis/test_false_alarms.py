"""Signals with no fault in them, however much they look like one."""

import numpy as np
import pytest
from scipy import signal, stats

from spallwatch import diagnose, simulate_crusher
from tests.diagnosis.signals import (
    BEARING,
    OUTER_HZ,
    PAPER,
    RATE_HZ,
    SHAFT_HZ,
    noise,
    seconds,
    struck,
)


def tone(hz):
    return np.sin(2 * np.pi * hz * seconds())


def knocks(*places):
    samples = 1e-9 * noise()
    samples[list(places)] = 1
    return samples


NO_FAULT = {
    "gaussian": noise,
    "stable": lambda: stats.levy_stable.rvs(1.5, 0, size=4 * RATE_HZ, random_state=0),
    "rocks": lambda: simulate_crusher(
        duration_s=4, sample_rate_hz=RATE_HZ, fault_amplitude=0, impact_carrier_hz=4000
    ),
    "one knock in silence": lambda: knocks(23_000),
    "five knocks in silence": lambda: knocks(3000, 8111, 24_500, 35_020, 44_444),
    "a pure tone": lambda: tone(50),
    "a pure tone cut mid-period": lambda: tone(SHAFT_HZ) + 1e-3 * noise(),
    "a chirp": lambda: signal.chirp(seconds(), 10, 4, 5000),
    "a step": lambda: (seconds() > 2) + 1e-4 * noise(),
    "a steep red spectrum": lambda: noise().cumsum().cumsum(),
    "an empty upper half": lambda: signal.resample_poly(noise(2), 2, 1),
    "two beating tones": lambda: noise() + 20 * (tone(3000) + tone(3000 + OUTER_HZ)),
    "one stray line": lambda: noise() * (1 + 0.3 * tone(OUTER_HZ)),
    "mains hum": lambda: noise() * (1 + 0.3 * tone(100) + 0.2 * tone(200) + 0.1 * tone(300)),
}


@pytest.mark.parametrize("machine", [{}, BEARING], ids=["blind", "told"])
@pytest.mark.parametrize("name", NO_FAULT)
def test_it_is_healthy(name, machine):
    summary = diagnose(NO_FAULT[name](), RATE_HZ, **machine).summary
    assert (summary.verdict, summary.verdict_code, summary.fault) == ("healthy", 0, None)


def test_a_lone_slow_tone_shows_nothing_of_the_bearing():
    assert diagnose(tone(SHAFT_HZ), RATE_HZ, **BEARING).summary.verdict == "inconclusive"


def test_a_rub_once_a_turn_is_the_shafts_and_is_shown_as_set_aside():
    result = diagnose(struck(SHAFT_HZ, 8), RATE_HZ, shaft_rpm=1797, bpfo_order=4.02)
    assert result.summary.verdict == "healthy"
    first = result.faults[0].harmonics[0]
    assert (first.status, first.explained_by) == ("set_aside", "shaft harmonics")


def test_loud_impacts_in_time_with_the_mains_are_at_most_suspect():
    result = diagnose(struck(100, 8, jitter=0.002), RATE_HZ)
    assert result.summary.verdict == "suspect"
    assert result.not_ruled_out[0].startswith("Mains hum")


def test_a_stray_line_that_wins_the_papers_rule_does_not_win_ours():
    samples = NO_FAULT["one stray line"]()
    paper = diagnose(samples, RATE_HZ, **BEARING, **PAPER)
    assert paper.summary.verdict == "damaged"
    assert diagnose(samples, RATE_HZ, **BEARING).summary.verdict == "healthy"
