"""Audio, NumPy, Parquet, headerless binary, and compression."""

import bz2
import gzip
import io
import lzma
import pickle
import struct
import wave
import zipfile
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from spallwatch import ParameterError, read_recording
from tests.recordings import writers
from tests.recordings.signals import (
    RATE,
    T,
    X,
    Y,
    assert_bridges,
    assert_reads,
    moments,
    noise,
    read,
    refusal,
    table,
    with_cells,
)

QUIET = X / 5


def test_24_bit_audio_has_full_scale_one():
    def write(file):
        with wave.open(file, "wb") as out:
            out.setparams((1, 3, RATE, 0, "NONE", ""))
            counts = (2**22, -(2**23), 1)
            out.writeframes(b"".join(n.to_bytes(3, "little", signed=True) for n in counts))

    assert_reads(writers.written(write), [0.5, -1, 2**-23], atol=0)


def test_stereo_needs_a_channel():
    content = writers.audio(np.c_[X, Y], RATE)
    assert "2 channels (0, 1)" in refusal(content)
    assert assert_reads(content, Y, channel="1").channel == "1"


@pytest.mark.parametrize("format", ["WAV", "WAVEX", "RF64", "W64", "AIFF", "FLAC"])
def test_truncated_audio_gives_what_is_there_and_says_so(format):
    samples = noise(40_000) / 6
    content = writers.audio(samples, RATE, "PCM_24", format)
    recording = read(content[: len(content) // 2 + 1])
    assert 15_000 < len(recording.samples) < 21_000
    np.testing.assert_allclose(recording.samples, samples[: len(recording.samples)], atol=2e-7)
    assert "truncated" in recording.warnings[0]


@pytest.mark.parametrize("length", [0, 0xFFFFFFFF])
def test_a_wav_header_that_was_never_finished_hides_no_samples(length):
    content = bytearray(writers.audio(QUIET, RATE, "PCM_16"))
    content[4:8] = content[40:44] = struct.pack("<I", length)
    assert_reads(bytes(content), QUIET, atol=1e-4)


def test_a_streamed_flac_file_needs_no_length():
    content = bytearray(writers.audio(QUIET, RATE, "PCM_16", "FLAC"))
    content[22:26] = bytes(4)
    assert_reads(bytes(content), QUIET, atol=1e-4)


def test_zeros_at_the_end_get_a_warning():
    assert "300 zeros" in read(writers.audio(np.r_[X, np.zeros(300)], RATE)).warnings[0]


def test_nan_in_float_audio_is_bridged_unless_that_is_all():
    assert_bridges(writers.audio(with_cells(X, {5: np.nan}), RATE), [5])
    assert "NaN" in refusal(writers.audio(X * np.nan, RATE))
    assert "empty" in refusal(writers.audio(X[:0], RATE))


@pytest.mark.parametrize(
    "array", [X, X.astype(">f8"), X[:, None], X[None], np.asfortranarray(X[None, :, None])]
)
def test_a_vector_may_have_any_shape_or_byte_order(array):
    assert_reads(writers.npy(array), given=RATE)


@pytest.mark.parametrize("matrix", [np.c_[T, X, Y], np.c_[T, X, Y].T])
def test_a_matrix_is_a_table_with_no_header(matrix):
    assert_reads(writers.npy(matrix), Y, channel=2)


def test_npz_names_its_arrays():
    assert assert_reads(writers.npz(signal=X, fs=RATE, unit="g")).unit == "g"


class Trap:
    def __reduce__(self):
        return pytest.fail, ("A pickle was loaded",)


def test_pickles_are_never_loaded():
    array = np.array([Trap()] * 2)
    for content in (writers.npy(array), writers.npz(x=array), pickle.dumps(Trap())):
        assert "pickle" in refusal(content)


@pytest.mark.parametrize(
    ("array", "word"),
    [(np.fft.rfft(X), "spectrum"), (np.ones((5, 5, 5)), "3-dim"), (X[:0], "empty")],
)
def test_an_array_that_is_no_waveform_is_refused(array, word):
    assert word in refusal(writers.npy(array), None, RATE)


def test_a_truncated_npy_file_says_so():
    recording = read(writers.npy(X)[:-803], None, RATE)
    np.testing.assert_array_equal(recording.samples, X[:499])
    assert "truncated" in recording.warnings[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"time": T, "x": X},
        {"x": X, "when": moments(), "site": ["a"] * 600, "ok": [True] * 600},
        {"x": X, "__index_level_0__": pl.Series(moments()).dt.replace_time_zone("Asia/Kolkata")},
        {"t": [timedelta(seconds=t) for t in T], "x": pl.Series(X).cast(pl.Decimal(10, 5))},
        {"t": [moment.time() for moment in moments()], "x": X.astype(str)},
        {"x": X, "sample_rate_hz": [RATE] * 600},
        {"samples": [X.tolist()], "fs": [RATE], "when": moments()[:1]},
    ],
)
def test_parquet_of_any_column_types(columns):
    assert_reads(writers.parquet(**columns))


def test_parquet_may_state_its_rate_and_have_nulls():
    frame = pl.DataFrame({"x": with_cells(X, {4: None})})
    content = writers.written(lambda f: frame.write_parquet(f, metadata={"sample_rate": "2000"}))
    assert assert_bridges(content, [4]).sample_rate_hz == RATE


def test_headerless_binary_needs_its_format():
    content = X.tobytes()
    assert "`format`" in refusal(content, None, RATE)
    assert "`format`" in refusal(content, None, RATE, format="float32")
    assert "whole number" in refusal(content[:-1], None, RATE, format="float64")
    assert "byte order" in refusal(X.astype(">f4").tobytes(), None, RATE, format="float32")
    with pytest.raises(ParameterError, match="float32"):
        read(content, None, RATE, format="csv")


@pytest.mark.parametrize("start", [b"[1,2", b'{"a"', b"\xff\xfe1\0", b"ID3\0", b"1,2\n"])
def test_headerless_binary_may_begin_like_anything(start):
    content = start + (X * 1000).astype("<i2").tobytes()
    recording = read(content, None, RATE, format="int16")
    np.testing.assert_array_equal(recording.samples, np.frombuffer(content, "<i2"))


@pytest.mark.parametrize(
    "content", [writers.audio(X, RATE), table("t,x", T, X)], ids=["wav", "csv"]
)
def test_format_does_not_turn_a_known_file_into_noise(content):
    recording = read(content, format="int16")
    np.testing.assert_array_equal(recording.samples, X)
    assert "ignored" in recording.warnings[0]


def zipped(files):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)

    return writers.written(write)


@pytest.mark.parametrize(
    "compress",
    [
        bz2.compress,
        lzma.compress,
        lambda data: gzip.compress(gzip.compress(data)),
        lambda data: gzip.compress(data[:999]) + gzip.compress(data[999:]),
        lambda data: zipped({"d/": "", "d/a.csv": data, "__MACOSX/d/._a.csv": "x"}),
    ],
)
def test_a_compressed_file_reads_as_the_plain_one(compress):
    assert_reads(compress(table("t,x", T, X).encode()))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b" \r\n", "empty"),
        (gzip.compress(b""), "empty"),
        (gzip.compress(X.tobytes())[:-99], "truncated"),
        (zipped({"a.csv": "1", "b.csv": "2"}), "a.csv, b.csv"),
        (b"Dear all,\nplease find the file attached.", "no samples"),
        (b"Error 404 not found", "no samples"),
        (b"<!DOCTYPE html><html>404\n1\n2</html>", "web page"),
        (b"%PDF-1.7\n1 0 obj\n", "PDF"),
        (b"RIFF\x24\0\0\0WAVEfmt ", "WAV"),
        (np.random.default_rng(0).bytes(5000), "not recognised"),
        (b"x\nNaN\nNaN\nNaN\n", "no finite"),
        (b"t,x\n0,NaN\n0.001,NaN\n0.002,NaN\n", "no finite"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_recording_is_refused_with_the_cause(content, words):
    assert words in refusal(content, None, RATE)


def test_a_source_is_a_path_bytes_or_a_file_and_its_name_means_nothing(tmp_path):
    content = writers.audio(X, RATE)
    path = tmp_path / "recording.csv"
    path.write_bytes(content)
    for source in (path, str(path), bytearray(content), memoryview(content), io.BytesIO(content)):
        assert read_recording(source).format == "wav"
    assert str(tmp_path) not in refusal(tmp_path / "absent.wav")
    with pytest.raises(ParameterError, match="rb"):
        read_recording(io.StringIO("1\n2"))
