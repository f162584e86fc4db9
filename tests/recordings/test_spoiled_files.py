"""Files that could be misread silently: lost samples, bad quality, failed or mixed sensors."""

import io
import json

import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from spallwatch.recordings.wording import caveats_of
from tests.recordings.signals import (
    RATE,
    T,
    X,
    Y,
    assert_bridges,
    assert_reads,
    noise,
    read,
    refusal,
    spelled,
    stamps,
    table,
    with_cells,
)
from tests.recordings.writers import audio, mat, xlsx

ROWS = np.arange(4000)
LONG = noise(4000)


def warning(content, *arguments):
    (only,) = read(content, *arguments).warnings
    return only


def pi_items(values):
    return [{"Timestamp": t, "Value": v} for t, v in zip(stamps(), values.tolist(), strict=True)]


def tdms(*segments):
    """A segment for each set of properties, with an equal share of the samples."""
    file = io.BytesIO()
    with TdmsWriter(file) as writer:
        for values, properties in zip(np.split(X, len(segments)), segments, strict=True):
            writer.write_segment([ChannelObject("run", "x", values, properties)])
    return file.getvalue()


def hdf5(**attributes):
    file = io.BytesIO()
    with h5py.File(file, "w") as saved:
        saved.create_dataset("x", data=X).attrs.update(attributes)
    return file.getvalue()


@pytest.mark.parametrize(
    ("header", "axis", "lost", "period"),
    [
        ("time", spelled(".6f", ROWS / 12_800), 2, 50),
        ("time", spelled(".6f", ROWS / 12_800), 1, 25),
        ("time", spelled(".4f", ROWS / 10_000), 2, 50),
        ("counter", ROWS % 256, 2, 50),
        ("packet", ROWS // 8, 8, 200),
    ],
)
def test_a_regular_loss_of_4_percent_is_refused(header, axis, lost, period):
    kept = ROWS % period < period - lost
    text = table(f"{header},x", np.array(axis)[kept], LONG[kept])
    assert "missing" in refusal(text, None, 12_800 if header != "time" else None)


def test_double_steps_that_may_be_rounding_or_loss_are_a_warning_until_the_rate_is_given():
    kept = ROWS % 25 < 24
    text = table("time,x", spelled(".4f", ROWS[kept] / 10_000), LONG[kept])
    assert "lost from 10000 Hz" in warning(text)
    assert "missing" in refusal(text, None, 10_000)
    assert read(text, None, 9600).warnings == ()


def test_regular_gaps_are_filled_as_lively_as_the_rest():
    signal = np.sin(2 * np.pi * ROWS / 9.3) + 0.05 * LONG
    lost = ROWS % 200 // 3 == 20
    recording = read(table("time,x", ROWS[~lost] / 12_800, signal[~lost]))
    noise_in_gaps = (recording.samples - np.sin(2 * np.pi * ROWS / 9.3))[lost]
    assert noise_in_gaps.std() == pytest.approx(0.05, rel=0.3)
    assert caveats_of(recording.warnings) == ["samples were lost at regular intervals"]


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("status", "Good", "Suspect"),
        ("StatusCode", "0x00000000", "0x80310000"),
        ("overload", 0, 1),
        ("error", "", "sensor open"),
    ],
)
def test_a_flagged_row_is_no_sample(header, good, bad):
    flags = with_cells([good] * 600, {7: bad, 300: bad})
    assert_bridges(table(f"t,x,{header}", T, with_cells(X, {7: 0, 300: 0}), flags), [7, 300])


def test_a_status_given_as_an_object_is_heeded():
    rows = [row | {"quality": {"code": 192, "name": "Good"}} for row in pi_items(X)]
    rows[9]["quality"] = {"code": 515, "name": "Bad_Stale"}
    assert_bridges(rows, [9])


def test_status_codes_of_unknown_meaning_are_a_warning():
    assert "2 on 95.0%" in warning(table("t,x,x::status", T, X, [0] * 30 + [2] * 570))
    assert_reads(table("t,x,x::status", T, X, 0))


@pytest.mark.parametrize(
    "content",
    [
        {"Timestamp": stamps()[0], "Value": X.tolist(), "Good": False},
        {"wave": {"values": X.tolist(), "StatusCode": 0x80000000}},
        {"x": X.tolist(), "status": "Bad"},
        "Quality: Bad\n" + table("t,x", T, X),
        f'Tag,Value,Quality\nfan,"{X.tolist()}",Bad\n',
        mat({"x": X, "quality": "Bad"}),
        hdf5(quality="Uncertain"),
        tdms({"Quality": "Bad"}),
    ],
    ids=["PI", "OPC UA", "JSON", "CSV", "cell", "MAT", "HDF5", "TDMS"],
)
def test_an_array_of_bad_quality_is_refused(content):
    assert "bad quality" in refusal(content, None, RATE)


@pytest.mark.parametrize(
    "status", [{"status": "ok"}, {"status": 200}, {"Good": True, "error": None}]
)
def test_a_good_status_on_an_array_changes_nothing(status):
    assert_reads({"x": X.tolist(), **status}, given=RATE)


@pytest.mark.parametrize(
    "failed",
    [
        {"Items": []},
        {"Errors": ["PI Point not found"]},
        {"Items": [{"Timestamp": stamps()[0], "Value": {"Name": "No Data", "Value": 248}}]},
    ],
)
def test_a_failed_stream_does_not_leave_its_verdict_to_the_other(failed):
    streams = {"Items": [{"Name": "DE", **failed}, {"Name": "NDE", "Items": pi_items(Y)}]}
    assert "2 channels (DE, NDE)" in refusal(streams)
    assert any(cause in refusal(streams, "DE") for cause in ("empty", "not found", "No Data"))
    assert_reads(streams, Y, channel="NDE")


def test_an_empty_column_beside_its_sibling_is_a_warning():
    assert "are empty: Fan.DE" in warning(table("t,Fan.DE,Fan.NDE", T, "", Y))


INFLUX_ROWS = [[t, v] for t, v in zip(stamps(), X.tolist(), strict=True)]
INFLUX_SERIES = {"name": "fan", "columns": ["time", "x"], "values": INFLUX_ROWS}
INFLUX_CSV = table(",result,table,_time,_value", "", "_result", 0, stamps(), X)


@pytest.mark.parametrize(
    "reply",
    [
        {"Items": pi_items(X), "WebException": {"Errors": ["Timed out"], "StatusCode": 500}},
        {"results": [{"statement_id": 0, "series": [INFLUX_SERIES | {"partial": True}]}]},
        json.dumps({"results": [{"statement_id": 0, "series": [INFLUX_SERIES]}]})
        + '\n{"results": [{"statement_id": 0, "error": "query interrupted"}]}',
        INFLUX_CSV + "\n#datatype,string,long\n,error,reference\n,query terminated,576\n",
    ],
    ids=["PI", "partial", "chunk", "CSV"],
)
def test_a_reply_that_broke_off_is_read_with_a_caveat(reply):
    recording = read(reply)
    np.testing.assert_array_equal(recording.samples, X)
    assert caveats_of(recording.warnings) == ["the historian's reply broke off"]


@pytest.mark.parametrize(
    "reply",
    [
        {"results": [{"statement_id": 0, "error": "no such tag"}]},
        {"Errors": ["no such tag"]},
        {"code": "not found", "message": "no such tag"},
        "#datatype,string,long\n,error,reference\n,no such tag,897\n",
        "Error: no such tag\n",
    ],
)
def test_a_historians_own_error_is_quoted(reply):
    assert "no such tag" in refusal(reply)


@pytest.mark.parametrize(
    ("rate", "second"),
    [(12_800, Y), (1000, 3 * Y), (1000, Y + 1)],
    ids=["exact", "level", "offset"],
)
def test_two_sensors_under_the_same_stamps_are_refused(rate, second):
    mixed = np.column_stack([X, second]).ravel()
    text = table("time,x", spelled(".9f", np.repeat(np.arange(600) / rate, 2)), mixed)
    assert "comes twice" in refusal(text)
    assert "comes twice" in refusal(text, None, rate)
    assert_reads(text, mixed, 2 * rate, given=2 * rate)


def test_tdms_segments_are_one_recording_only_if_they_follow_on():
    def segment(start_ms, rate=RATE):
        start = np.datetime64("2026-03-04T06:00") + np.timedelta64(start_ms, "ms")
        return {"wf_increment": 1 / rate, "wf_start_time": start.astype("M8[us]")}

    assert_reads(tdms(segment(0), segment(100), segment(200)))
    assert_reads(tdms(segment(0), segment(0), {}))
    assert "from 2000 to 1000 Hz in segment 2, at sample 300" in refusal(
        tdms(segment(0), segment(150, 1000))
    )
    assert "gap of 59.85 s" in refusal(tdms(segment(0), segment(60_000)))


@pytest.mark.parametrize("header", [0, 25_600])
def test_a_number_that_heads_a_column_is_no_sample(header):
    counts = np.rint(2048 + 20 * X)
    for content in (
        table(str(header), counts),
        xlsx(data=[[header], *([each] for each in counts.tolist())]),
    ):
        recording = read(content, None, RATE)
        np.testing.assert_array_equal(recording.samples, counts)
        assert "taken for a header" in recording.warnings[0]
    assert_reads(table("0", X), np.append(0, X), given=RATE)


@pytest.mark.parametrize("subtype", ["ULAW", "ALAW", "IMA_ADPCM", "MS_ADPCM", "GSM610"])
def test_a_lossy_wav_encoding_is_a_caveat(subtype):
    assert caveats_of(read(audio(X / 8, 8000, subtype)).warnings) == [
        "the file's encoding is lossy"
    ]
