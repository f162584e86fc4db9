"""`inspect`, samples from memory, and what an import costs."""

import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from spallwatch import RecordingError
from spallwatch.cli import main
from spallwatch.recordings import recording_from_samples
from tests.recordings import writers
from tests.recordings.signals import RATE, T, X, Y, table, with_cells


def inspect(content, *options):
    return CliRunner().invoke(main, ["inspect", "-", *options], input=content)


def test_inspect_shows_format_channels_rate_length_and_unit():
    result = inspect(table("time,[bold]DE (g),NDE (mm/s)", T, X, with_cells(Y, {3: "Bad"})))
    assert result.exit_code == 0
    lines = [line.split() for line in result.output.splitlines()]
    assert lines[0] == ["Format:", "csv"]
    assert lines[2] == ["0", "[bold]DE", "(g)", "600", "2000", "0.3", "g"]
    assert lines[3][-1] == "mm/s"
    assert "Channel 1: Warning: Bridged 1" in result.output


def test_inspect_needs_no_rate_but_names_the_option():
    assert "--sample-rate-hz" in inspect(writers.npy(X)).output
    result = inspect(X.tobytes(), "--format", "float64", "--sample-rate-hz", "2000", "--json")
    (channel,) = json.loads(result.output)["channels"]
    assert (channel["samples"], channel["sample_rate_hz"]) == (600, RATE)


@pytest.mark.parametrize(("content", "word"), [("", "empty"), (table("f,x", T, X), "spectrum")])
def test_inspect_fails_when_nothing_could_be_analysed(content, word):
    result = inspect(content)
    assert result.exit_code == 1
    assert word in result.output


def test_samples_from_memory_are_repaired_as_a_files_are():
    recording = recording_from_samples([1, None, 3, -4], RATE)
    np.testing.assert_array_equal(recording.samples, [1, 2, 3, -4])
    assert "Bridged 1" in recording.warnings[0]


@pytest.mark.parametrize("values", [[], "abc", [[1, 2], [3]], np.c_[X, Y], [1j, 2], [{}, {}]])
def test_what_is_not_one_list_of_numbers_is_refused(values):
    with pytest.raises(RecordingError):
        recording_from_samples(values, RATE)


def test_a_library_is_imported_only_when_a_file_needs_it():
    script = """
import sys, spallwatch
spallwatch.read_recording(b'{"samples": [1, -2, 3], "sample_rate_hz": 5000}')
print(*{"polars", "scipy", "h5py", "nptdms", "soundfile", "python_calamine"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
