"""Damaged files, for the parsers that are our own. Each is refused, or read for what it holds.

`FUZZ_RUNS=400 pytest tests/recordings/test_fuzz.py` goes on for longer.
"""

import json
import os
import random

import numpy as np
import pytest

from spallwatch import SpallwatchError
from tests.recordings import writers
from tests.recordings.signals import RATE, T, X, commas, read, stamps, table
from tests.recordings.test_round_trips import influx, pi

RUNS = int(os.environ.get("FUZZ_RUNS", 10))
FILES = {
    "csv": table("time,accel", T, X).encode(),
    "csv, dated": table("Pump 1\nZeit;a\n;g", stamps("%d.%m.%Y %H:%M:%S,%f"), commas(X), sep=";"),
    "csv, one column": table(f"# Sample rate: {RATE} Hz\naccel", X),
    "csv, spaces": table("", T, X, sep="  "),
    "json": json.dumps({"sample_rate_hz": RATE, "samples": X.tolist()}),
    "pi": pi(X, RATE),
    "influx": influx(X, RATE),
    "lvm": writers.lvm({"accel": X}, RATE),
    "uff": writers.uff(X, RATE),
    "uff, binary": writers.uff(X, RATE, binary="<"),
}
FILES = {name: file.encode() if isinstance(file, str) else file for name, file in FILES.items()}
SPLINTERS = [
    *(bytes([each]) for each in b"\0\t\n\r \"#%',-.09:;E[\\]e{}\xff"),
    *(b"", b"NaN", b"1e999", b"null", b"\n\n", b"    -1\n", b"***End_of_Header***", b"9" * 30),
]


def splintered(file, rng, first, last):
    place = rng.randrange(first, last)
    return file[:place] + rng.choice(SPLINTERS) + file[place + rng.randrange(3) :]


def read_or_none(file):
    try:
        return read(file)
    except SpallwatchError:
        return None


@pytest.mark.parametrize("name", FILES)
def test_damage_anywhere_gives_finite_samples_or_a_refusal(name):
    for seed in range(RUNS):
        rng, file = random.Random(seed), FILES[name]
        for _ in range(rng.randrange(1, 6)):
            file = splintered(file, rng, 0, rng.choice([40, 900, len(file)]))
        if recording := read_or_none(file):
            assert np.isfinite(recording.samples).all(), seed
            assert 0 < recording.sample_rate_hz < np.inf, seed


@pytest.mark.parametrize("name", FILES)
def test_damage_to_one_row_spoils_no_other_in_silence(name):
    for seed in range(RUNS):
        size = len(FILES[name])
        file = splintered(FILES[name], random.Random(seed), size * 45 // 100, size * 55 // 100)
        if (recording := read_or_none(file)) and not recording.warnings:
            assert recording.sample_rate_hz == pytest.approx(RATE, rel=0.005), seed
            np.testing.assert_allclose(recording.samples[:100], X[:100], err_msg=f"{seed}")
            np.testing.assert_allclose(recording.samples[-100:], X[-100:], err_msg=f"{seed}")


@pytest.mark.parametrize("name", FILES)
def test_a_file_cut_short_gives_its_start_or_a_refusal(name):
    for seed in range(RUNS):
        file = FILES[name][: random.Random(seed).randrange(len(FILES[name]) // 4, len(FILES[name]))]
        if recording := read_or_none(file):
            whole = recording.samples[:-1]
            np.testing.assert_allclose(whole, X[: len(whole)], err_msg=f"{seed}")
            assert recording.sample_rate_hz == pytest.approx(RATE, rel=0.005), seed
