"""MATLAB files of both versions, and HDF5."""

import h5py
import numpy as np
import pytest

from tests.recordings import writers
from tests.recordings.signals import RATE, T, X, Y, assert_reads, refusal


@pytest.fixture(params=[writers.mat, writers.mat73], ids=["v5", "v7.3"])
def save(request):
    return request.param


@pytest.mark.parametrize(
    "variables",
    [
        {"x": X, "Fs": RATE},
        {"a": 1797, "orders": np.array([3.585, 5.415, 2.357, 0.398]), "z": X, "fs_kHz": 2},
        {"bearing": {"rate": 25, "load": "0", "gs": X, "sr": RATE}, "BPFO": 81.1},
        {"run": {"de": {"data": X}, "samplingFrequency": RATE}},
        {"signal": {"values": X}, "meta": {"sample_rate": RATE}},
        {"x": X[:, None], "dt": 1 / RATE},
        {"t": T, "x": X},
        {"data": np.c_[T, X]},
        {"out": {"time": T, "signals": {"values": X, "dimensions": 1}}},
        {"x": X, "fs": RATE, "f": np.arange(301.0), "spectrum": abs(np.fft.rfft(X))},
    ],
)
def test_the_one_waveform_and_its_rate_are_found(save, variables):
    assert_reads(save(variables))


def test_a_bare_rate_may_be_the_shafts(save):
    assert "`sample_rate_hz`" in refusal(save({"x": X, "rate": 25}))


def test_two_recordings_are_listed_and_each_keeps_its_own_rate(save):
    content = save(
        {"a": {"x": X, "fs": RATE, "unit": "g"}, "b": {"x": Y, "fs": 4000}, "c": {"x": Y}}
    )
    assert "(a.x, b.x, c.x)" in refusal(content)
    assert "fits 3" in refusal(content, "x")
    assert assert_reads(content, channel="a.x").unit == "g"
    assert assert_reads(content, Y, 4000, channel="b").unit is None
    assert "`sample_rate_hz`" in refusal(content, "c.x")


def test_a_shorter_recording_is_not_passed_over(save):
    assert "2 channels" in refusal(save({"X098_DE_time": X[:100], "X099_DE_time": Y}))


def test_rates_and_times_go_with_the_variable_that_shares_their_name(save):
    rates = save({"x_fan": X, "x_pump": Y, "fs_fan": RATE, "fs_pump": 4000})
    times = save({"x_fan": X, "x_pump": Y, "t_fan": T, "t_pump": T / 2})
    for content in (rates, times):
        assert_reads(content, channel="x_fan")
        assert_reads(content, Y, 4000, channel="x_pump")


def test_two_rates_with_no_owner_give_none(save):
    assert "`sample_rate_hz`" in refusal(save({"x": X, "fs1": RATE, "fs2": 4000}))


def test_a_matrix_has_a_channel_a_column(save):
    content = save({"data": np.c_[X, Y], "t": T})
    assert "(data[0], data[1])" in refusal(content)
    assert_reads(content, Y, channel=1)


def test_cells_and_struct_arrays_are_searched():
    cells = np.empty(2, object)
    cells[:] = [X, Y]
    assert_reads(writers.mat({"c": cells, "fs": RATE}), Y, channel="c[1]")
    assert_reads(writers.mat73({"c": [X, Y], "fs": RATE}), Y, channel="c[1]")
    runs = np.array([(X, RATE), (Y, 4000)], [("x", object), ("fs", object)])
    assert_reads(writers.mat({"run": runs}), Y, 4000, channel="run[1].x")


def test_other_kinds_of_variable_do_no_harm():
    from scipy.sparse import eye_array

    others = {"e": [], "s": "", "text": ["ab", "cd"], "sparse": eye_array(50).tocsc(), "none": {}}
    assert_reads(writers.mat({"x": X, "fs": RATE, "mask": X > 0, "c": 1j} | others))


def test_a_truncated_file_is_refused(save):
    assert "truncated" in refusal(save({"x": X, "fs": RATE})[:-900])


def test_a_matlab_object_is_named_as_the_cause():
    def fill(root):
        root.create_dataset("tt", data=[[1, 2, 3]]).attrs["MATLAB_object_decode"] = 3

    assert "timetable" in refusal(writers.hdf5(fill))


def test_hdf5_attributes_give_the_rate_and_unit():
    def fill(root):
        root.create_dataset("rig/de", data=X, compression="gzip").attrs["units"] = "g"
        root["rig"].attrs["sample_rate"] = RATE
        root["rig/loop"] = root["rig"]

    recording = assert_reads(writers.hdf5(fill), channel="/rig/de")
    assert (recording.channel, recording.unit) == ("rig.de", "g")


def test_hdf5_never_reads_another_file(tmp_path):
    (tmp_path / "other.h5").write_bytes(writers.hdf5(lambda root: root.update(x=X)))
    X.tofile(tmp_path / "other.bin")

    def fill(root):
        root["link"] = h5py.ExternalLink(tmp_path / "other.h5", "x")
        root.create_dataset("raw", X.shape, "f8", external=[(tmp_path / "other.bin", 0, X.nbytes)])
        layout = h5py.VirtualLayout(X.shape, "f8")
        layout[:] = h5py.VirtualSource(tmp_path / "other.h5", "x", X.shape)
        root.create_virtual_dataset("view", layout)

    assert "no samples" in refusal(writers.hdf5(fill), None, RATE)
