"""Files that other people's tools wrote. They cannot be shipped, so these skip without them."""

import csv

import numpy as np
import pytest
from scipy.io import wavfile

from spallwatch import read_recording
from tests.places import SHARED
from tests.recordings.signals import refusal

EXPECTED = SHARED / "formats" / "expected.csv"
ROWS = list(csv.DictReader(EXPECTED.read_text().splitlines())) if EXPECTED.exists() else []

pytestmark = pytest.mark.skipif(not ROWS, reason="The real files are not beside the checkout.")


@pytest.mark.parametrize("row", ROWS, ids=[row["file"] for row in ROWS])
def test_each_file_gives_its_known_reading(row):
    path = EXPECTED.with_name(row["file"])
    if row["samples"] == "refused":
        assert "spectrum" in refusal(path)
        return
    given = float(row["given_sample_rate_hz"] or 0) or None
    recording = read_recording(path, row["channel"] or None, given)
    assert len(recording.samples) == int(row["samples"])
    assert recording.sample_rate_hz == pytest.approx(float(row["sample_rate_hz"]), rel=1e-5)
    assert recording.samples.std() == pytest.approx(float(row["standard_deviation"]), rel=1e-5)
    assert recording.warnings == ()


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_every_recording_reads_as_scipy_reads_it():
    paths = list(SHARED.glob("recordings/*/*.wav"))
    assert paths
    for path in paths:
        rate, samples = wavfile.read(path)
        recording = read_recording(path)
        assert (recording.sample_rate_hz, recording.warnings) == (rate, ())
        assert np.array_equal(recording.samples, samples)
