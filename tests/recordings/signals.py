"""A known signal, and small writers that spell it as other tools do."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from spallwatch import RecordingError
from spallwatch.recordings import read_recording

RATE = 2000
X = np.random.default_rng(0).normal(size=600).round(5)
Y = np.random.default_rng(1).normal(size=600).round(5)
T = np.arange(len(X)) / RATE
START = datetime.fromisoformat("2026-03-04T06:00:00")


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(size=length).round(5)


def moments(start=START, times=T):
    return [start + timedelta(seconds=float(t)) for t in times]


def stamps(spelling="%Y-%m-%dT%H:%M:%S.%fZ", start=START, times=T):
    return [moment.strftime(spelling) for moment in moments(start, times)]


def table(header, *columns, sep=","):
    """Delimited text. A column may be one value, which is then in every row."""
    length = max(len(column) for column in columns if not np.isscalar(column))
    columns = [[column] * length if np.isscalar(column) else column for column in columns]
    rows = [sep.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows] if header else rows) + "\n"


def spelled(spelling, values):
    return [format(value, spelling) for value in values]


def commas(values, spelling=".5f"):
    return [text.replace(".", ",") for text in spelled(spelling, values)]


def with_cells(values, cells):
    return [cells.get(place, value) for place, value in enumerate(np.asarray(values).tolist())]


def read(content, *arguments, **options):
    if isinstance(content, dict | list):
        content = json.dumps(content)
    content = content.encode() if isinstance(content, str) else content
    return read_recording(content, *arguments, **options)


def assert_reads(content, samples=X, rate=RATE, *, channel=None, given=None, atol=1e-9):
    recording = read(content, channel, given)
    np.testing.assert_allclose(recording.samples, samples, rtol=0, atol=atol)
    assert recording.sample_rate_hz == rate
    assert recording.warnings == ()
    return recording


def assert_bridges(content, places, samples=X, *, channel=None, given=None):
    recording = read(content, channel, given)
    good = np.setdiff1d(np.arange(len(samples)), places)
    expected = np.interp(np.arange(len(samples)), good, samples[good])
    np.testing.assert_allclose(recording.samples, expected, atol=1e-6)
    (warning,) = recording.warnings
    assert f"Bridged {len(places)} " in warning
    return recording


def refusal(content, *arguments, **options):
    with pytest.raises(RecordingError) as caught:
        read(content, *arguments, **options)
    return str(caught.value)
