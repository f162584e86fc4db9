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
    ],
)
def test_an_impossible_signal_leaves_no_file(run, words, cause):
    outcome = run("simulate", *words, "--duration-s", 0.1)
    assert (outcome.exit_code, cause in outcome.stderr) == (1, True)
    assert not Path(words[0]).exists()
