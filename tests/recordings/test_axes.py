"""Several channels in one opening of a file, with a tachometer or a speed signal beside them."""

import json

import numpy as np
import pytest

from spallwatch import LimitError, ParameterError, RecordingError
from spallwatch.recordings import open_recording, read_channels
from tests.recordings.signals import RATE, T, X, Y, noise, read, refusal, table, with_cells
from tests.recordings.writers import audio, mat

Z = noise(600, 2)
PULSES = 32_767 * (np.arange(600) % 67 < 3) + np.rint(3 * Z)
RAMP = np.linspace(1200, 1800, 600)


def channels(content, **parameters):
    content = json.dumps(content) if isinstance(content, dict) else content
    return read_channels(content.encode() if isinstance(content, str) else content, **parameters)


def labels(found):
    return [axis.channel for axis in found.axes]


def wav(*columns):
    return audio(np.column_stack(columns), RATE)


def test_axes_come_in_the_order_asked_for_and_once_each():
    found = channels(table("t,x,y,z", T, X, Y, Z), channels="z,0,x")
    assert labels(found) == ["z", "x"]
    np.testing.assert_array_equal([axis.samples for axis in found.axes], [Z, X])


def test_all_leaves_out_what_is_no_vibration_without_a_warning():
    header = "t,x,high_speed_shaft,ch3,Speed (rpm),temp_c,x_rms,tacho"
    text = table(header, T, X, Y, PULSES, RAMP, 40 + Z, np.abs(X), PULSES)
    found = channels(text, channels="all", tacho_channel="ch3")
    assert (labels(found), found.warnings) == (["x", "high_speed_shaft"], ())


@pytest.mark.parametrize("dead", ["", "I/O Timeout"])
def test_a_failed_axis_among_several_is_a_warning(dead):
    found = channels(table("t,x (g),y (g)", T, X, dead), channels="all")
    assert labels(found) == ["x (g)"]
    assert ['"y (g)" was left out' in each for each in found.warnings] == [True]


def test_axes_that_all_fail_or_do_not_exist_are_refused():
    with pytest.raises(RecordingError, match="no finite samples"):
        channels(table("t,x,y", T, "NaN", "NaN"), channels="x,y")
    with pytest.raises(RecordingError, match=r'no channel "w".*`channels`'):
        channels(table("t,x,y", T, X, Y), channels="x,w")
    with pytest.raises(LimitError, match="over 16"):
        channels(wav(*[X] * 17), channels="all")


def test_axes_of_one_name_get_labels_of_their_own():
    assert labels(channels(table("t,acc,acc", T, X, Y), channels="all")) == ["0: acc", "1: acc"]


def test_a_tachometer_is_kept_as_it_is_and_leaves_one_channel_to_choose():
    found = channels(wav(X, PULSES), tacho_channel=1)
    assert (labels(found), found.tacho.channel, found.tacho.warnings) == (["0"], "1", ())
    np.testing.assert_array_equal(found.tacho.samples, PULSES)
    with pytest.raises(RecordingError, match="`tacho_channel` names"):
        channels(wav(X), tacho_channel=0)


@pytest.mark.parametrize("name", ["key", "index"])
def test_a_clean_square_wave_is_no_tag(name):
    square = 5 * (np.arange(600) % 67 < 30)
    found = channels(table(f"t,x,y,{name}", T, X, Y, square), channels="all", tacho_channel=name)
    assert labels(found) == ["x", "y"]
    np.testing.assert_array_equal(found.tacho.samples, square)


@pytest.mark.parametrize(("header", "column"), [("acc,speed", "speed"), ("acc,v", "v"), ("", 1)])
def test_a_speed_that_only_rises_is_not_taken_for_the_time(header, column):
    found = channels(table(header, X, RAMP), rpm_channel=column, sample_rate_hz=RATE)
    np.testing.assert_array_equal([found.axes[0].samples, found.rpm.samples], [X, RAMP])
    assert found.rpm.sample_rate_hz == RATE


def test_a_speed_signal_may_have_another_rate():
    content = mat({"vib": {"x": X, "fs": RATE}, "drive": {"rpm": RAMP[::100], "fs": 10}})
    found = channels(content, rpm_channel="rpm", sample_rate_hz=RATE)
    assert (found.axes[0].sample_rate_hz, found.rpm.sample_rate_hz) == (RATE, 10)


def test_a_speed_stored_now_and_then_is_put_on_the_vibrations_clock():
    stored = [30, 100, 350, 599]
    sparse = with_cells([""] * 600, {row: RAMP[row] for row in stored})
    found = channels(table("t,x,rpm", T, X, sparse), rpm_channel="rpm")
    assert found.rpm.sample_rate_hz == RATE
    np.testing.assert_allclose(found.rpm.samples, RAMP.clip(RAMP[30]))


def test_lists_beside_a_bodys_samples_are_parameters_or_further_series():
    said = {"sample_rate_hz": RATE, "tacho_channel": "pulses", "other_orders": [*range(2, 30)]}
    body = {"samples": X[:100].tolist(), "pulses": PULSES[:100].tolist(), **said}
    assert open_recording(json.dumps(body).encode()).parameters == said
    found = channels(body, **said)
    np.testing.assert_array_equal(
        [found.axes[0].samples, found.tacho.samples], [X[:100], PULSES[:100]]
    )


def test_channel_labels_a_nameless_only_channel():
    assert read(wav(X), "Y").channel == "Y"
    assert "no channel" in refusal(wav(X), "1")
    assert "no channel" in refusal(wav(X, Y), "Y")
    assert "no channel" in refusal(table("t,x", T, X), "Y")


@pytest.mark.parametrize(("format", "code"), [("int16", "i2"), ("int32", "i4"), ("float32", "f4")])
@pytest.mark.parametrize(("order", "mark"), [("little", "<"), ("big", ">")])
def test_headerless_channels_may_take_turns_in_either_byte_order(format, code, order, mark):
    counts = np.rint(500 * np.column_stack([X, Y, Z]))
    layout = {"format": format, "byte_order": order, "interleaved_channels": 3}
    data = counts.astype(mark + code).tobytes()
    found = channels(data, channels="all", sample_rate_hz=RATE, scale=0.001, **layout)
    np.testing.assert_array_equal([axis.samples for axis in found.axes], counts.T)
    np.testing.assert_array_equal(read(data, 2, RATE, **layout).samples, counts[:, 2])
    assert "`interleaved_channels`" in refusal(data[: -int(code[1])], 0, RATE, **layout)


def test_an_impossible_layout_is_refused_and_a_needless_one_is_a_warning():
    with pytest.raises(ParameterError, match="byte_order"):
        read(bytes(64), None, RATE, format="int16", byte_order="middle")
    assert "`byte_order` was ignored" in read(wav(X), byte_order="big").warnings[0]


@pytest.mark.parametrize(
    ("parameters", "warned"),
    [({"unit": "g"}, True), ({"unit": "m/s²"}, False), ({"unit": "g", "scale": 0.102}, False)],
)
def test_a_unit_that_contradicts_the_files_is_a_warning(parameters, warned):
    (axis,) = channels(table("t,acc (m/s2)", T, X), **parameters).axes
    assert ['"g"' in each and '"m/s2"' in each for each in axis.warnings] == [True] * warned
