"""What oscilloscopes, loggers and gateways write, which is unusual only to a reader."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from tests.recordings.signals import (
    RATE,
    T,
    X,
    Y,
    assert_reads,
    moments,
    read,
    refusal,
    spelled,
    stamps,
    table,
)
from tests.recordings.writers import mat, parquet, written, xlsx

STARTS = range(0, 600, 100)
PACKETS = [X[start : start + 100].tolist() for start in STARTS]
PACKET_STAMPS = stamps()[::100]


def lines(documents):
    return "\n".join(map(json.dumps, documents))


def test_mat_version_4_is_read_with_its_interval():
    variables = {"Tstart": -0.1, "Tinterval": 1 / RATE, "A": X}
    assert_reads(written(lambda file: savemat(file, variables, format="4")))


@pytest.mark.parametrize(
    "signal",
    [
        {"x_values": {"start_value": 0, "increment": 1 / RATE}, "y_values": {"values": X}},
        {"title": "fan", "interval": 1 / RATE, "values": X},
        {"XInc": 1 / RATE, "Data": X},
    ],
)
def test_a_rate_may_be_in_a_neighbouring_field(signal):
    assert_reads(mat({"Signal": signal}))


def test_an_interval_between_captures_is_no_sample_interval():
    assert_reads({"interval": 60, "x": X.tolist()}, given=RATE)


@pytest.mark.parametrize(
    "variables",
    [
        {"Y": np.array([("force", Y), ("fan", X)], [("Name", "O"), ("Data", "O")])},
        {"data": np.column_stack([Y, X]), "channel_names": np.array(["force", "fan"], object)},
        {"data": np.column_stack([Y, X]), "labels": ["force", "fan"]},
    ],
    ids=["struct array", "cell array", "char matrix"],
)
def test_a_name_may_be_in_a_neighbouring_field(variables):
    assert assert_reads(mat(variables), channel="fan", given=RATE).channel == "fan"


def test_an_oscilloscopes_start_and_increment_give_the_rate():
    head = "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.000000e-01,5.000000e-04,\n"
    recording = assert_reads(head + table("", range(600), Y, X, ""), channel="CH2")
    assert recording.unit == "Volt"


def test_a_setting_above_the_units_names_no_channel():
    head = "Horizontal Units,us,,,\nSource,CH1\n"
    assert assert_reads(head + table("Second,Volt", T, X)).channel == "CH1"


def test_stamps_beat_an_interval_of_six_decimals():
    text = table("time\tY[0]", stamps(times=np.arange(600) / 51_200), X, sep="\t")
    assert read("delta t\t0.000020\n\n" + text).sample_rate_hz == pytest.approx(51_200, rel=1e-4)


def test_the_first_row_may_have_extra_cells():
    assert_reads(table("", T, X, Y, sep=";").replace("\n", ";0.01;0.02\n", 1), channel=1)


def influx_chunk(start):
    rows = [[t, v] for t, v in zip(stamps(), X.tolist(), strict=True)][start : start + 100]
    series = {"name": "fan", "columns": ["time", "x"], "values": rows}
    more = {"partial": True} if start < 500 else {}
    return {"results": [{"statement_id": 0, "series": [series | more], **more}]}


def pi_page(start):
    rows = [{"Timestamp": t, "Value": v} for t, v in zip(stamps(), X.tolist(), strict=True)]
    return {"Items": rows[start : start + 100]}


def timed_packets(**fields):
    return [{"time": t, **fields, "value": p} for t, p in zip(PACKET_STAMPS, PACKETS, strict=True)]


@pytest.mark.parametrize(
    "content",
    [
        lines(timed_packets(samplingInterval=1 / RATE, temperature=41.5)),
        {"packets": timed_packets()},
        [{"seq": n, "fs": RATE, "data": {"x": packet}} for n, packet in enumerate(PACKETS)],
        lines(map(influx_chunk, STARTS)),
        lines(map(pi_page, STARTS)),
        table("time,value", PACKET_STAMPS, [f'"{packet}"' for packet in PACKETS]),
        parquet(time=moments()[::100], value=PACKETS),
    ],
    ids=["lines", "list", "counted", "InfluxDB", "PI", "CSV", "Parquet"],
)
def test_packets_and_chunks_that_follow_on_are_one_recording(content):
    assert_reads(content)


def test_a_lost_packet_is_a_gap():
    packets = timed_packets(fs=RATE)
    assert "gap of 100 samples" in refusal(packets[:3] + packets[4:])


def test_packets_of_two_sensors_are_two_channels():
    other = [each | {"value": Y[:100].tolist()} for each in timed_packets(sensor="b")]
    pairs = zip(other, timed_packets(sensor="a"), strict=True)
    assert_reads([each for pair in pairs for each in pair], channel="a")


def test_separate_captures_are_never_joined():
    hourly = stamps(times=3600 * np.arange(6))
    captures = [{"time": t, "fs": RATE, "x": p} for t, p in zip(hourly, PACKETS, strict=True)]
    assert "6 channels" in refusal(captures)
    assert_reads(captures, X[100:200], channel=1)
    text = table("time,value", hourly, [f'"{packet}"' for packet in PACKETS])
    assert "Send one capture" in refusal(text, None, RATE)


@pytest.mark.parametrize(
    "spelling", ["[{}]", "{{{}}}", "{}"], ids=["brackets", "PostgreSQL", "bare"]
)
@pytest.mark.parametrize("separator", [", ", ";", " "])
def test_a_cell_may_hold_the_whole_array(spelling, separator):
    cell = spelling.format(separator.join(map(str, X)))
    text = f'Timestamp,Tag,Value\n{stamps()[0]},fan.wave,"{cell}"\n'
    assert assert_reads(text, given=RATE).channel == "fan.wave"
    assert_reads(xlsx(data=[["Tag", "Value"], ["fan.wave", cell]]), given=RATE)
    assert_reads({"Tag": "fan.wave", "Value": cell}, given=RATE)


@pytest.mark.parametrize(
    ("header", "ticks"),
    [
        ("micros", (2**32 - 99_000 + 500 * np.arange(600)) % 2**32),
        ("time_us", (2**32 - 99_000 + 500 * np.arange(600)) % 2**32 - 2**31),
        ("time_us", 500 * np.arange(600) % 2**16),
        ("time_s", spelled(".6f", (4294.9 + T) % (2**32 / 1e6))),
    ],
    ids=["32 bits", "signed", "16 bits", "in seconds"],
)
def test_a_clock_may_roll_over(header, ticks):
    assert_reads(table(f"{header},x", ticks, X))


@pytest.mark.parametrize("rate", [25_600, 48_000, 102_400])
def test_time_that_may_be_in_ms_is_a_warning_until_the_rate_is_given(rate):
    text = table("Time,x", spelled(".4f", 1000 * np.arange(600) / rate), X)
    assert f"may be in ms, which makes the rate {rate / 1000:g} kHz" in read(text).warnings[0]
    assert_reads(text, rate=rate, given=rate)


@pytest.mark.parametrize("over", ["∞", "Infinity", "9.9e37"])
def test_peaks_over_range_are_read_as_clipped(over):
    cells = [over if x > 1.5 else f"-{over}" if x < -1.5 else x for x in X.tolist()]
    recording = read(table("t,x", T, cells))
    np.testing.assert_allclose(recording.samples, X.clip(-1.5, 1.5), atol=0.02)
    assert "larger input range" in recording.warnings[0]


def test_text_cells_among_numbers_have_a_spelling_of_their_own():
    values = (1000 * X).round(1)
    texts = [text.translate(str.maketrans(",.", ".,")) for text in spelled(",.1f", values)]
    cells = [v if v.is_integer() else text for v, text in zip(values.tolist(), texts, strict=True)]
    assert_reads(xlsx(data=[["t", "x"], *zip(T.tolist(), cells, strict=True)]), values)


def test_json_in_shift_jis_is_refused_for_its_encoding():
    text = json.dumps({"reference": "表", "samples": X.tolist()}, ensure_ascii=False)
    assert "encoding is not UTF-8" in refusal(text.encode("shift_jis"))
