from pathlib import Path

import numpy as np
import pytest

from spallwatch import read_recording, simulate_crusher


@pytest.mark.parametrize("name", ["out.wav", "out.CSV", "out.json"])
def test_each_format_reads_back_as_the_librarys_signal(run, name):
    outcome = run("simulate", name, "--duration-s", 0.2, "--fault-hz", 50, "--seed", 7)
    assert outcome.stderr == f"Wrote {name}: 0.2 s at 25,000 Hz, with a fault at 50 Hz.\n"
    recording = read_recording(name)
    assert recording.sample_rate_hz == pytest.approx(25_000)
    expected = simulate_crusher(duration_s=0.2, fault_hz=50, seed=7)
    np.testing.assert_array_equal(recording.samples.astype(np.float32), expected)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["out.mp3"], "End it in .wav, .csv or .json"),
        (["out.wav", "--fault-hz", "nan"], "--fault-hz must be above 0"),
        (["out.wav", "--sample-rate-hz", "25000.5"], "WAV cannot hold a --sample-rate-hz"),
        (["out.wav", "--noise-sigma", "1e300"], "overflows"),
        (["out.wav", "--pulses-per-revolution", "5000"], "shorter than a sample"),
    ],
)
def test_an_impossible_signal_leaves_no_file(run, words, cause):
    outcome = run("simulate", *words, "--duration-s", 0.1)
    assert (outcome.exit_code, cause in outcome.stderr) == (1, True)
    assert not Path(words[0]).exists()


@pytest.mark.parametrize("name", ["out.wav", "out.csv", "out.json"])
def test_a_run_up_comes_with_a_tachometer_that_keeps_time_with_its_fault(run, name):
    quiet = ["--noise-sigma", 0, "--impacts-per-s", 0, "--duration-s", 1, "--speed-sweep", 0.3]
    assert run("simulate", name, *quiet, "--shaft-rpm", 900).exit_code == 0
    fault, tacho = (read_recording(name, channel=index).samples for index in (0, 1))
    strikes = np.flatnonzero((fault[1:] != 0) & (fault[:-1] == 0))
    pulses = np.flatnonzero(np.diff(tacho) > 0)
    assert pulses.size == 15
    # The fault, at 30 Hz, strikes twice in each turn.
    turns = np.interp(strikes, pulses, np.arange(15), left=np.nan, right=np.nan)
    np.testing.assert_allclose(np.diff(turns[np.isfinite(turns)]), 0.5, atol=0.01)
