import io

import numpy as np
import pytest

from spallwatch import SpallwatchError, diagnose, simulate_crusher
from spallwatch.report.pictures import draw_pictures, read_pictures
from tests.report import cases


def pictures_of(samples, rate_hz):
    # A stopped machine is not analysed, which is quick.
    return read_pictures(draw_pictures(diagnose(samples, rate_hz, shaft_rpm=0)))


def test_the_papers_crusher_is_stored_in_under_100_kb():
    result = diagnose(simulate_crusher(), 25_000, fault_hz=30, max_iterations=1, method="ntf")
    assert len(draw_pictures(result)) < 100_000


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_a_single_spike_survives_at_its_time_and_height(scale):
    samples = np.full(100_000, 3.0)
    samples[70_000] += 5
    raw = pictures_of(scale * samples, 10_000).traces["raw"]
    assert raw.high.max() == pytest.approx(5 * scale, rel=0.01, abs=0)
    assert raw.high.argmax() / raw.high.size * raw.end_s == pytest.approx(7, abs=0.02)


def test_the_spectrogram_shows_a_tone_where_and_when_it_sounds():
    time_s = np.arange(40_000) / 10_000
    # Exact zeros would be bridged as a dropout.
    quiet = np.random.default_rng(0).normal(0, 1e-5, time_s.size)
    tone = np.sin(2 * np.pi * 1250 * time_s) * (time_s > 2)
    level_db = pictures_of(tone + quiet, 10_000).spectrogram_db
    rows, columns = level_db.shape
    assert level_db[:, -1].argmax() / (rows - 1) * 5000 == 1250
    assert level_db[32, -1] == pytest.approx(0, abs=0.5)
    assert level_db[32, : columns // 2 - 2].max() < -70


def test_the_dependence_map_comes_back_whole():
    result = cases.damaged()
    restored = read_pictures(draw_pictures(result)).dependence
    np.testing.assert_allclose(restored, result.mean_dependence_map, atol=1 / 255 + 1e-4)


def test_a_recording_of_one_sample_has_a_trace_and_no_spectrogram():
    pictures = pictures_of([1.0], 1000)
    assert pictures.traces["raw_close_up"].high.tolist() == [0]
    assert pictures.spectrogram_db is None


def test_pictures_from_a_newer_version_are_refused():
    archive = io.BytesIO()
    np.savez(archive, version=2)
    with pytest.raises(SpallwatchError, match="format 2"):
        read_pictures(archive.getvalue())


def test_any_damage_to_the_archive_is_told_as_such():
    stored = draw_pictures(cases.damaged())
    middle = len(stored) // 2
    for damaged in b"", stored[:middle], stored[:middle] + b"\xff" * 999 + stored[middle + 999 :]:
        with pytest.raises(SpallwatchError, match="damaged"):
            read_pictures(damaged)
