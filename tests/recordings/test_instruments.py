"""TDMS, LVM and UFF."""

import lvm_read
import numpy as np
import pytest
import pyuff

from spallwatch import read_recording
from tests.recordings import writers
from tests.recordings.signals import RATE, T, X, Y, assert_reads, moments, noise, read, refusal

WAVEFORM = {"wf_increment": 1 / RATE, "unit_string": "g"}


def test_tdms_channels_go_by_name_and_by_group_when_there_are_several():
    content = writers.tdms({("Run 1", "x"): (X, WAVEFORM), ("Run 2", "x"): (Y, WAVEFORM)})
    assert "(Run 1/x, Run 2/x)" in refusal(content)
    assert assert_reads(content, Y, channel="Run 2/x").unit == "g"


def test_tdms_scaling_is_applied():
    scale = {"Scale_Type": "Linear", "Linear_Slope": 0.001, "Linear_Y_Intercept": 1.0}
    properties = {f"NI_Scale[0]_{key}": value for key, value in scale.items()}
    counts = (X * 1000).astype(np.int16)
    content = writers.tdms(
        {("g", "x"): (counts, WAVEFORM | properties | {"NI_Number_Of_Scales": 1})}
    )
    assert_reads(content, counts / 1000 + 1)


@pytest.mark.parametrize("times", [T, np.array(moments(), "datetime64[us]")])
def test_a_tdms_time_channel_gives_the_rate(times):
    assert_reads(writers.tdms({("g", "Time"): (times, {}), ("g", "x"): (X, {})}))


def test_labviews_default_increment_is_no_rate():
    assert "`sample_rate_hz`" in refusal(writers.tdms({("g", "x"): (X, {"wf_increment": 1.0})}))


@pytest.mark.parametrize("cut", [3, 500, 1000, 1620, 1700, 2500])
def test_truncated_tdms_is_never_padded(cut):
    content = writers.tdms({("g", "x"): (X, WAVEFORM), ("g", "y"): (Y, WAVEFORM)}, segments=3)
    recording = read(content[:-cut], "y")
    assert 400 <= len(recording.samples) < 600
    np.testing.assert_array_equal(recording.samples, Y[: len(recording.samples)])
    assert "truncated" in recording.warnings[0]


def test_zeros_after_the_last_tdms_segment_are_no_samples():
    content = writers.tdms({("g", "x"): (X, WAVEFORM)}) + bytes(4096)
    np.testing.assert_array_equal(read(content).samples, X)


def test_spectra_are_called_so():
    spectrum = {"wf_increment": 0.5, "wf_xname": "Frequency", "wf_xunit_string": "Hz"}
    for content in (
        writers.tdms({("g", "x"): (abs(X), spectrum)}),
        writers.lvm({"x": X}, RATE).replace(b"Dimension\tTime", b"Dimension\tFrequency"),
        writers.uff(X, RATE, function=9),
    ):
        assert "a spectrum (values over frequency)" in refusal(content)


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ","},
        {"decimal": ","},
        {"x": "No"},
        {"x": "Multi"},
        {"starts": (0, 0.1, 0.2)},
        {"starts": (0, 0.1, 0.2), "x": "No"},
        {"notes": "Notes\tloose bolt\\2C see log\r\n", "starts": (0, 0.15)},
        {"notes": "***Start_Special***\r\nPacket_Notes\r\n1\t2\r\n***End_Special***\r\n"},
    ],
    ids=str,
)
def test_lvm_in_each_of_its_layouts(options):
    content = writers.lvm({"x": X, "y": Y}, RATE, **options)
    assert assert_reads(content, Y, channel="y").unit == "g"
    assert "(x, y)" in refusal(content)


@pytest.mark.parametrize("x", ["One", "No"])
def test_lvm_segments_with_a_pause_between_them_are_not_joined(x):
    assert "gap" in refusal(writers.lvm({"x": X}, RATE, starts=(0, 30), x=x))


def test_a_rounded_lvm_interval_gives_way_to_the_time_column_or_the_caller():
    values = noise(3000)
    assert_reads(writers.lvm({"x": values}, 51_200, interval=".6f"), values, 51_200)
    content = writers.lvm({"x": values}, 51_200, interval=".6f", x="No")
    assert "2.5%" in read(content).warnings[0]
    assert_reads(content, values, 51_200, given=51_200)
    assert "50000" in refusal(content, None, 48_000)


def test_lvm_agrees_with_lvm_read_and_touches_no_cache(tmp_path):
    path = tmp_path / "a.lvm"
    path.write_bytes(writers.lvm({"x": X, "y": Y}, RATE, decimal=","))
    reference = lvm_read.read(str(path), read_from_pickle=False, dump_file=False)[0]["data"]
    np.testing.assert_array_equal(read_recording(path, "y").samples, reference[:, 2])
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("double", [True, False])
@pytest.mark.parametrize("pad", ["", " ", "0.00000E+00"])
@pytest.mark.parametrize("ending", [b"", b"\n", b"\n\n", b" " * 74 + b"\r\n"])
def test_uff_with_a_padded_last_line_or_any_ending(double, pad, ending):
    content = writers.uff(X[:-1], RATE, double=double, pad=pad).removesuffix(b"\n") + ending
    assert assert_reads(content, X[:-1]).unit == "g"


def test_binary_uff_may_hold_bytes_that_look_like_its_delimiter():
    values = X.copy()
    values[5] = np.frombuffer(b"\n    -1\n", "<f8")[0]
    assert_reads(writers.uff(values, RATE, binary="<"), values)


def test_uff_functions_go_by_title_or_else_by_point():
    units = b"    -1\n   164\n         1SI - mks (Newton)            2\n    -1\n"
    content = units + writers.uff(X, RATE, name="DE") + writers.uff(Y, RATE, name="NDE", binary=">")
    assert_reads(content, Y, channel="NDE")
    content = writers.uff(X, RATE, point=1) + writers.uff(Y, RATE, point=2)
    assert "(accel 1+Z, accel 2+Z)" in refusal(content)
    assert_reads(content, Y, channel="2+Z")


@pytest.mark.parametrize("binary", [None, "<"])
def test_truncated_uff_says_so(binary):
    recording = read(writers.uff(X, RATE, binary=binary)[:-1001])
    np.testing.assert_array_equal(recording.samples, X[: len(recording.samples)])
    assert "truncated" in recording.warnings[0]


def test_uff_with_a_value_broken_in_two_says_that_it_has_too_many():
    content = writers.uff(X, RATE)
    point = content.index(b".", len(content) // 2)
    (warning,) = read(content[:point] + b" " + content[point + 1 :]).warnings
    assert "more values than the 600" in warning


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("even", [0, 1])
def test_uff_that_pyuff_wrote(tmp_path, binary, even):
    points = {f"{end}_{key}": 1 for end in ("rsp", "ref") for key in ("node", "dir")}
    data_set = {"type": 58, "binary": binary, "func_type": 1, "x": T, "data": X, **points}
    data_set |= {"abscissa_spacing": even, "abscissa_spec_data_type": 17}
    data_set |= {"ordinate_spec_data_type": 12, "orddenom_spec_data_type": 0}
    pyuff.UFF(str(tmp_path / "a.uff")).write_sets(data_set, "add")
    assert_reads(tmp_path / "a.uff")


def test_a_column_of_integers_that_begins_like_uff_is_text():
    assert_reads("    -1\n    58\n    -3\n    12\n", [-1, 58, -3, 12], given=RATE)
