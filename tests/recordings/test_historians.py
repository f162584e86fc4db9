"""JSON, and what historians export."""

import json

import numpy as np
import pytest

from spallwatch.recordings import open_recording
from tests.recordings.signals import (
    RATE,
    T,
    X,
    Y,
    assert_bridges,
    assert_reads,
    read,
    refusal,
    stamps,
    table,
    with_cells,
)

x, y, t, iso = X.tolist(), Y.tolist(), T.tolist(), stamps()
MILLISECONDS = (1772604000e3 + T * 1e3).tolist()
TIMEOUT = {"Name": "I/O Timeout", "Value": 246, "IsSystem": True}


def pi_items(values, bad=()):
    return [
        {
            "Timestamp": time,
            "Value": value,
            "UnitsAbbreviation": "g",
            "Good": place not in bad,
            "Questionable": False,
            "Substituted": False,
            "Annotated": False,
        }
        for place, (time, value) in enumerate(zip(iso, values, strict=True))
    ]


def pairs(*columns):
    return [list(row) for row in zip(*columns, strict=True)]


DOCUMENTS = {
    "request": {"samples": x, "sample_rate_hz": RATE, "shaft_rpm": 1797},
    "numbers as text": {"samples": list(map(str, x)), "sample_rate_hz": "2000"},
    "other names": {"fs": RATE, "samples": 600, "data": x, "fault_hz": [80.1, 118.9]},
    "nested": {"meta": {"sampleRate": RATE, "rpm": 1500}, "payload": {"waveform": x}},
    "interval": {"t0": iso[0], "dt": 1 / RATE, "Y": x},
    "columns": {"time": t, "accel": x},
    "samples and times": {"timestamps": iso, "samples": x},
    "pairs": pairs(t, x),
    "pairs with dates": pairs(iso, x),
    "rows under a header": [["time", "x"], *pairs(t, x)],
    "two rows": [t, x],
    "records": [{"t": a, "v": b} for a, b in pairs(t, x)],
    "records in samples": {"samples": [{"time": a, "value": b} for a, b in pairs(iso, x)]},
    "one capture in a list": [{"sensor": "a", "sample_rate": RATE, "values": x}],
    "pandas columns": {"time": dict(enumerate(t)), "x": dict(enumerate(x))},
    "pandas series by time": dict(pairs(iso, x)),
    "pandas split": {"columns": ["t", "x"], "index": list(range(600)), "data": pairs(t, x)},
    "pandas index": {str(n): {"t": a, "x": b} for n, (a, b) in enumerate(pairs(t, x))},
    "PI stream": {"Links": {}, "Items": pi_items(x), "UnitsAbbreviation": "g"},
    "PI newest first": {"Items": pi_items(x)[::-1]},
    "PI batch": {"1": {"Status": 200, "Content": {"Items": pi_items(x)}}},
    "Ignition dataset": {
        "columns": [{"name": "t_stamp", "type": "java.sql.Timestamp"}, {"name": "Pump/Vib"}],
        "rows": pairs(MILLISECONDS, x),
    },
    "Ignition records": [{"t_stamp": a, "Pump/Vib": b} for a, b in pairs(MILLISECONDS, x)],
    "InfluxQL": {
        "results": [
            {
                "statement_id": 0,
                "series": [{"name": "vib", "columns": ["time", "x"], "values": pairs(iso, x)}],
            }
        ]
    },
    "Graphite": [{"target": "vib", "datapoints": pairs(x, MILLISECONDS)}],
    "JSON Lines": "\n".join(json.dumps({"ts": a, "x": b}) for a, b in pairs(iso, x)),
    "comment and last comma": f'// from the rig\n{{"fs": 2000, "x": {x},}}',
    "UTF-16": json.dumps({"samples": x, "sample_rate_hz": RATE}).encode("utf-16"),
}


@pytest.mark.parametrize("document", DOCUMENTS.values(), ids=DOCUMENTS)
def test_a_document_with_its_rate_reads_as_the_clean_file_does(document):
    assert_reads(document)


@pytest.mark.parametrize("document", [x, [x], [[value] for value in x], {"samples": x}])
def test_a_plain_array_needs_the_rate(document):
    assert assert_reads(document, given=RATE).channel is None
    assert "`sample_rate_hz`" in refusal(document)


def test_a_requests_parameters_can_be_seen_before_its_samples_are_read():
    parameters = {"sample_rate_hz": RATE, "unit": "g", "channel": "DE", "shaft_rmp": 1}
    file = open_recording(json.dumps({"samples": x} | parameters).encode())
    assert file.parameters == parameters
    recording = file.read("DE", RATE)
    assert (recording.channel, recording.unit) == ("DE", "g")
    assert open_recording(json.dumps(DOCUMENTS["PI stream"]).encode()).parameters == {}


def test_samples_that_rise_like_an_index_are_still_the_samples():
    assert_reads({"samples": [1, 2, 3]}, [1, 2, 3], given=RATE)
    assert "`sample_rate_hz`" in refusal({"samples": [1, 2, 3]})


def test_a_request_may_choose_among_its_channels():
    assert_reads({"samples": {"x": x, "y": y}, "channel": "y", "sample_rate_hz": RATE}, Y)
    assert_reads({"samples": pairs(x, y), "channel": 1, "sample_rate_hz": RATE}, Y)


@pytest.mark.parametrize("bad", [None, True, "I/O Timeout", TIMEOUT, {"code": 5}, [1], 10**400])
def test_what_is_no_number_is_no_sample(bad):
    assert_bridges(with_cells(X, {0: bad, 30: bad}), [0, 30], given=RATE)


@pytest.mark.parametrize("bad", [TIMEOUT, "I/O Timeout", 246.0, None])
def test_a_bad_pi_value_is_bridged(bad):
    items = pi_items(with_cells(X, {10: bad, 11: bad}), bad=(10, 11))
    assert assert_bridges({"Items": items}, [10, 11]).unit == "g"


def test_a_pi_state_is_bad_even_with_no_flag_and_named_in_the_refusal():
    assert "I/O Timeout" in refusal({"Items": pi_items([TIMEOUT] * 600)})
    assert "gap of 400" in refusal({"Items": pi_items(x[:100] + [TIMEOUT] * 400 + x[500:])})


def test_a_pi_stream_set_has_one_channel_a_stream():
    streams = [
        {"WebId": "F1", "Name": name, "Path": f"\\\\PI\\{name}", "Items": pi_items(values)}
        for name, values in (("Pump.DE", x), ("Pump.NDE", y))
    ]
    assert "(Pump.DE, Pump.NDE)" in refusal({"Items": streams})
    assert_reads({"Items": streams}, Y, channel="Pump.NDE")


def test_records_may_group_their_axes():
    records = [{"time": a, "accel": {"x": b, "y": c}} for a, b, c in pairs(t, x, y)]
    assert_reads(records, Y, channel="accel.y")
    assert_reads(records, Y, channel="y")


def test_two_captures_are_not_joined():
    captures = [{"time": iso[0], "fs": RATE, "data": values} for values in (x, y)]
    assert "2 channels" in refusal(captures)
    assert_reads(captures, Y, channel=1)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("[]", "no samples"),
        ('{"samples": []}', "no samples"),
        ('{"Items": []}', "no samples"),
        ('{"Errors": ["Not found"]}', "no samples"),
        ("[null, null, null]", "no finite"),
        ("[NaN, NaN]", "no finite"),
        ('{"samples": [1, 2', "not valid"),
        ("[[1, 2], [3], [4, 5]]", "Row 1"),
        ("{'samples': [1, 2]}", "not valid"),
    ],
)
def test_json_with_no_waveform_is_refused_with_the_cause(content, words):
    assert words in refusal(content, None, RATE)


def influx_table(number, field, values, sensor="1", annotated=True):
    annotations = (
        "#group,false,false,true,true,false,false,true,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,"
        "string,string,string\n#default,_result,,,,,,,,\n"
    )
    header = ",result,table,_start,_stop,_time,_value,_field,_measurement,sensor"
    rows = table(header, "", "", number, iso[0], iso[-1], iso, values, field, "vib", sensor)
    return ((annotations if annotated else "") + rows + "\n").replace("\n", "\r\n")


@pytest.mark.parametrize("annotated", [True, False])
def test_influx_gives_one_channel_a_series(annotated):
    first = influx_table(0, "x", X, annotated=annotated)
    assert assert_reads(first).channel == "x"
    both = first + influx_table(1, "y", Y, annotated=annotated)
    assert "(x, y)" in refusal(both)
    assert_reads(both, Y, channel="y")
    assert_reads(first + influx_table(1, "x", Y, "2", annotated), Y, channel="2")


def test_influx_may_be_pivoted_or_of_version_one():
    pivoted = table(",result,table,_time,_measurement,x,y", "", "_result", 0, iso, "vib", X, Y)
    assert_reads(pivoted, Y, channel="y")
    nanoseconds = 1772604000 * 10**9 + 500_000 * np.arange(600)
    assert_reads(table("name,tags,time,x", "vib", "", nanoseconds, X))


def test_influx_text_fields_do_not_hide_the_signal():
    content = influx_table(0, "x", X) + influx_table(1, "state", ["running"] * 600)
    np.testing.assert_array_equal(read(content, "x").samples, X)
