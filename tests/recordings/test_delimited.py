"""Delimited text as loggers, spreadsheets and locales write it."""

import numpy as np
import pytest

from spallwatch import RecordingError
from spallwatch.recordings.formats import delimited
from tests.recordings.signals import (
    RATE,
    T,
    X,
    Y,
    assert_bridges,
    assert_reads,
    commas,
    noise,
    read,
    refusal,
    spelled,
    stamps,
    table,
    with_cells,
)

CLEAN = table("time,accel", T, X)
BODY = table("", T, X)
N = np.arange(len(X))


def cases(named):
    return pytest.mark.parametrize("content", named.values(), ids=named)


def inserted(text, line, extra):
    lines = text.split("\n")
    return "\n".join([*lines[:line], extra, *lines[line:]])


@cases(
    {
        "clean": CLEAN,
        "no header": BODY,
        "semicolons": CLEAN.replace(",", ";"),
        "tabs": CLEAN.replace(",", "\t"),
        "pipes": CLEAN.replace(",", " | "),
        "spaces": CLEAN.replace(",", " "),
        "aligned": table(
            "  Time (s)   Accel (g)", spelled("12.4f", T), spelled("12.5f", X), sep=""
        ),
        "spaces in names": table("Elapsed time   Drive end", T, X, sep="   "),
        "space after comma": CLEAN.replace(",", ", "),
        "crlf": CLEAN.replace("\n", "\r\n"),
        "cr": CLEAN.replace("\n", "\r"),
        "doubled cr": CLEAN.replace("\n", "\r\r\n"),
        "end-of-file mark": CLEAN + "\x1a",
        "preallocated": CLEAN + "\0" * 5000,
        "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.split()),
        "whole lines quoted": "".join(f'"{line}"\n' for line in CLEAN.split()),
        "trailing separator": CLEAN.replace("\n", ",\n"),
        "trailing separator in rows only": "time,accel\n" + BODY.replace("\n", ",\n"),
        "leading separator": "".join(f";{line}\n" for line in CLEAN.replace(",", ";").split()),
        "German": table("Zeit [s];Beschleunigung [m/s²]", commas(T), commas(X), sep=";"),
        "French tabs": table("Temps (s)\tAccélération", commas(T), commas(X), sep="\t"),
        "decimal comma and spaces": table("", commas(T), commas(X), sep=" "),
        "decimal comma quoted": table(
            "t,x", [f'"{t}"' for t in commas(T)], [f'"{x}"' for x in commas(X)]
        ),
        "decimal comma and commas": table("time,accel", commas(T), commas(X)),
        "decimal comma exponent": table("t;x", commas(T, ".6E"), commas(X, ".6E"), sep=";"),
        "Fortran": table("", *([v.replace("E", "D") for v in spelled("+.7E", c)] for c in (T, X))),
        "unknown language": table("idő,gyorsulás", T, X),
        "time last": table("accel,time", X, T),
        "x and y": table("X,Y", T, X),
        "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
        "title": "Crusher 1, drive end\n\n" + CLEAN,
        "title padded by Excel": "Crusher 1,\n,\n" + CLEAN + ",\n,\n",
        "settings": "Date,2026-03-04\nTime,06:00:00\nGain,100\nSerial,12345\n\n" + CLEAN,
        "settings and no header": "Operator,Bob\nGain,100\nSamples,600\n" + BODY,
        "ini sections": "[Header]\nVersion=2\n[Data]\n" + CLEAN,
        "long preamble": "".join(f"Setting {i};{i * 1.5}\n" for i in range(300)) + CLEAN,
        "numpy savetxt": "# time accel\n"
        + table("", spelled(".18e", T), spelled(".18e", X), sep=" "),
        "comments": "# it's a \"test\n% more\n" + inserted(CLEAN, 50, "# marker, 1") + "# end\n",
        "units row": "time,accel\ns,g\n" + BODY,
        "bracketed units row": "time,accel\n(s),(m/s^2)\n\n" + BODY,
        "units only": "[s],[g]\n" + BODY,
        "two header rows": "Rig,Rig\ntime,accel\n" + BODY,
        "settings under the header": "Name,accel\nUnit,g\nSensitivity,100.0\n" + BODY,
        "numbered channel": "x-axis,1\nsecond,Volt\n" + BODY,
        "pandas index": table(",time,accel", N, T, X),
        "pandas index twice": table(",Unnamed: 0,time,accel", N, N, T, X),
        "pandas nameless": table("0,1", T, X),
        "R row names": table('"time" "accel"', [f'"{n + 1}"' for n in N], T, X, sep=" "),
        "index and no header": table("", N + 1, T, X),
        "empty rows": inserted(inserted(CLEAN, 3, ""), 200, "  \n,"),
        "totals": CLEAN + f"Total,{X.sum()}\nMean,{X.mean()}\n",
        "totals with no label": CLEAN + f",{X.sum()}\n",
        "closing remark": CLEAN + "\nEnd of export: 600 rows\n",
        "header repeated": inserted(CLEAN, 300, "time,accel"),
        "text column": table("time,machine,accel,note", T, "Pump 1", X, '"ok, checked"'),
        "rare comment": table("time,accel,comment", T, X, with_cells([""] * 600, {9: "hit"})),
        "comment with no name": CLEAN.replace(f"{X[9]}\n", f"{X[9]},hammer\n"),
        "line break in a note": table("t,x,note", T, X, with_cells(["a"] * 600, {5: '"b\nc"'})),
        "unclosed quote": table("t,x,note", T, X, with_cells(["a"] * 600, {5: '"b', 90: 'c"'})),
        "inch mark": table("t,x,pipe", T, X, '6" inlet'),
        "sensor id": table("time,sensor_id,value,quality", T, 7, X, 192),
        "units in cells": table("t,x", [f"{t * 1e3:.1f} ms" for t in T], [f"{x} g" for x in X]),
        "typographic minus": CLEAN.replace(",-", ",\u2212"),
        "accountant's minus": table("t,x", T, [f"({-x})" if x < 0 else x for x in X]),
        "time in ms": table("Time (ms),accel", T * 1e3, X),
        "time in us": table("time_us,accel", N * 500, X),
        "time in µs": table("t [µs],accel", N * 500, X),
        "time over ms": table("t / ms,accel", T * 1e3, X),
        "camel case": table("timeMs,accelG", T * 1e3, X),
        "micros": table("micros,accel", 1_500_000_000 + N * 500, X),
        "ms in the units row": table("time,accel\nms,g", T * 1e3, X),
        "pretrigger": table("time,accel", (T - 0.1).round(6), X),
        "newest first": table("time,accel", T[::-1], X[::-1]),
        "Campbell TOA5": table(
            '"TOA5","Site","CR6","1234","CR6.Std.10","CPU:a.CR6","5","Fast"\n'
            '"TIMESTAMP","RECORD","Accel"\n"TS","RN","g"\n"","","Smp"',
            stamps('"%Y-%m-%d %H:%M:%S.%f"'),
            N,
            X,
        ),
        "Tektronix": table(
            "",
            with_cells([""] * 600, {0: "Record Length", 1: "Sample Interval", 5: "Source"}),
            with_cells([""] * 600, {0: "6.0e+02", 1: "5.0e-04", 5: "CH1"}),
            "",
            T,
            X,
            "",
        ),
        "Ignition dataset": table(
            '"#NAMES"\n"t_stamp","Plant/Pump 1/Vibration"\n"#TYPES"\n"date","D"\n"#ROWS","600"',
            stamps('"%Y-%m-%d %H:%M:%S.%f"'),
            [f'"{x}"' for x in X],
        ),
        "Ignition sqlt_data": table(
            "tagid,intvalue,floatvalue,stringvalue,datevalue,dataintegrity,t_stamp",
            *(12, "", X, "", "", 192, 1772604000000 + T * 1e3),
        ),
        "SQL nulls": table(
            "tagid,intvalue,floatvalue,dataintegrity,t_stamp",
            *(12, "NULL", X, 192, 1772604000000 + T * 1e3),
        ),
        "date and time apart": table(
            "Date;Time;Value", "04.03.2026", stamps("%X,%f"), commas(X), sep=";"
        ),
        "date and time by spaces": table("", stamps("%Y-%m-%d %H:%M:%S.%f"), X, sep=" "),
        "one name for date and time": table("timestamp accel", stamps("%F %T.%f"), X, sep=" "),
        "coarse stamp beside elapsed time": table("stamp,elapsed,x", stamps("%F %T"), T, X),
    }
)
def test_a_table_with_time_reads_as_the_clean_file_does(content):
    assert_reads(content)


@cases(
    {
        "bare": table("", X),
        "named": table("Drive end acceleration", X),
        "signal named after time": table("X105_DE_time", X),
        "called sample": table("sample", X),
        "decimal comma": table("", commas(X)),
        "decimal comma under a name with a comma": table("Ускорение, g", commas(X)),
        "MATLAB -ascii": table("", spelled("16.7e", X)),
        "trailing commas": table("", X, ""),
        "comments": table("# Recorded 2026-03-04 06:00\n# by: Bob", X),
        "numbers above the header": table("25600\n600\naccel", X),
        "empty rows": table("x", X).replace("\n", "\n\n"),
        "closing remark": table("x", X) + "END\n",
        "pandas series": table(",0", N, X),
        "index": table("Sample,Value", N + 1, X),
        "index called time": table("time,x", N, X),
        "nameless index": table("", N, X),
        "one row": ",".join(map(str, X)),
        "one row by spaces": " ".join(map(str, X)) + "\n",
        "one row with decimal commas": ";".join(commas(X)) + ";\r\n",
        "one row with a label": "Title\naccel," + ",".join(map(str, X)),
        "one row after a stamp": "2026-03-04 06:00:00,pump," + ",".join(map(str, X)),
        "one row under pandas' header": ",".join(map(str, N)) + "\n" + ",".join(map(str, X)),
        "one row under names": ",".join(f"s{n}" for n in N) + "\n" + ",".join(map(str, X)),
    }
)
def test_a_table_with_no_time_needs_only_the_rate(content):
    assert_reads(content, given=RATE)
    assert "`sample_rate_hz`" in refusal(content)


@pytest.mark.parametrize(
    "line",
    [
        "Sample rate: 2000 Hz",
        "# fs=2000",
        "Sampling Frequency (kHz),2",
        "SampleRate;2000,0",
        "Abtastrate: 2,0 kHz",
        "Sample rate: 2,000 Hz",
        "Sample Interval,5.0e-04",
        "dt = 0.5 ms",
        "Sample rate\t2 kS/s",
        "# channel 1, gain 10, sample_rate_hz: 2000, FS range: 50 g",
        "Sample rate 2000",
    ],
)
def test_a_rate_above_the_table_is_used(line):
    assert_reads(f"{line}\naccel\n" + table("", X))
    assert_reads(f"{line}\n" + table("", X))


@pytest.mark.parametrize("line", ["FS: 50 g", "Shaft rate: 25 Hz", "fs=1000\nfs=2000", "SR 12345"])
def test_a_number_that_may_not_be_the_rate_is_not_used(line):
    assert "`sample_rate_hz`" in refusal(f"{line}\naccel\n" + table("", X))


def test_a_stated_rate_that_the_time_column_contradicts_is_refused_until_one_is_chosen():
    content = "Sample rate: 2500 Hz\n" + CLEAN
    assert all(rate in refusal(content) for rate in ("2500", "2000"))
    assert_reads(content, given=RATE)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Vibration µm"),
        ("utf-16", "振動"),
        ("utf-16-le", "Accélération"),
        ("utf-16-be", "accel"),
        ("utf-32", "accel"),
        ("cp1252", "Accélération [m/s²]"),
        ("cp1251", "Виброускорение подшипника"),
        ("cp932", "ベアリングの振動加速度"),
    ],
)
def test_names_survive_their_encoding(encoding, name):
    assert assert_reads(table(f"t,{name}", T, X).encode(encoding)).channel == name


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("accel (g)", "g"),
        ("accel [m/s²]", "m/s²"),
        ("accel_m_s2", "m/s2"),
        ("velocity in mm/s", "mm/s"),
        ("accel (drive end)", None),
        ("accel\ns,mg", "mg"),
    ],
)
def test_the_unit_comes_from_the_header(header, unit):
    assert read(table(f"t,{header}", T, X)).unit == unit


@pytest.mark.parametrize(
    "spell",
    [
        lambda v: f'"{v:,.2f}"',
        lambda v: f"{v:,.2f}".translate(str.maketrans(",.", ".,")),
        lambda v: f"{v:,.2f}".replace(",", "\xa0").replace(".", ","),
        lambda v: f"{v:,.2f}".replace(",", "'"),
        lambda v: f"{v:,.0f}",
        lambda v: f"{v:,.0f}".replace(",", "."),
    ],
)
def test_thousands_marks_do_not_change_a_value(spell):
    values = (X * 1000).round()
    assert_reads(table("t;x", T, [spell(value) for value in values], sep=";"), values)


def test_three_decimals_after_a_comma_are_no_thousands():
    values = (9.81 + X / 10).round(3)
    assert_reads(table("t;x", commas(T), commas(values, ".3f"), sep=";"), values)


def test_unquoted_thousands_commas_are_refused():
    assert "comma" in refusal(table("t,x", T, spelled(",.1f", X * 1000)))
    assert "comma" in refusal(table("t,x,state", T, spelled(",.1f", X * 1000), "on"))


def test_decimal_commas_that_cannot_be_told_from_separators_are_refused():
    assert "comma" in refusal(table("t,x", commas(T, "g"), commas(X)))


def test_two_columns_of_integers_are_not_one_of_decimals():
    counts = (2048 + X * 300).astype(int)
    assert_reads(table("", N, counts), counts, given=RATE)
    assert_reads(table("", counts[::-1], counts), counts, channel=1, given=RATE)


def test_channels_may_lie_in_rows():
    rows = [["time", *T], ["x", *X], ["y", *Y]]
    assert_reads("\n".join(",".join(map(str, row)) for row in rows), Y, channel="y")


@pytest.mark.parametrize("content", ["1\n-2\n3", "1,-2,3", "x\n1\n-2\n3\n", "i,x\n0,1\n1,-2\n2,3"])
def test_a_tiny_file_is_read(content):
    assert_reads(content, [1, -2, 3], given=RATE)


@pytest.mark.parametrize(
    "bad", ["NaN", "", "#N/A", "#DIV/0!", "I/O Timeout", "inf", "1.#INF", "-9999", "9.9e37", "oops"]
)
@pytest.mark.parametrize("places", [[0], [2], [300, 301, 302]])
def test_a_bad_cell_is_bridged_and_never_a_sample(bad, places):
    assert_bridges(table("t,x", T, with_cells(X, dict.fromkeys(places, bad))), places)


@pytest.mark.parametrize("bad", ["NaN", "#N/A", "#VALUE!", "Bad Input", '""'])
def test_a_bad_cell_keeps_its_place_in_a_single_column(bad):
    assert_bridges(table("x", with_cells(X, {1: bad, 99: bad})), [1, 99], given=RATE)


def test_a_last_line_that_is_cut_short_is_left_out():
    recording = read(CLEAN + "0.")
    np.testing.assert_array_equal(recording.samples, X)


def test_lines_joined_by_curl_are_refused():
    for text in (CLEAN, table("", X)):
        assert refusal(text.replace("\n", ""), None, RATE)


@pytest.mark.parametrize(
    "row",
    [
        "{t};{x}",
        "{t};",
        "{t}",
        "",
        "{t};NaN",
        "{t};Bad",
        "{t};{x};7",
        '"{t}";"{x}"',
        " {t}; {x} ",
        "{t};1.234,5",
        "{t};1,234.5",
        "{t};1.5",
        "{t};1,5",
        "{t};1 234",
        "{t};1e999",
        "# note",
    ],
)
@pytest.mark.parametrize("mark", ".,")
def test_a_long_tidy_file_gives_what_its_text_would_whatever_one_row_holds(row, mark, monkeypatch):
    def outcome():
        try:
            recording = read("Time;x\ns;g\n" + "\n".join(rows))
        except RecordingError as error:
            return str(error)
        return vars(recording) | {"samples": recording.samples.tolist()}

    cells = [(f"{t:.4f}".replace(".", mark), str(x).replace(".", mark)) for t, x in np.c_[T, X]]
    rows = [(row if n == 100 else "{t};{x}").format(t=t, x=x) for n, (t, x) in enumerate(cells)]
    as_text = outcome()
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 1000)
    assert outcome() == as_text


def test_a_long_file_is_read_as_a_short_one_is():
    values = noise(60_000)
    times = np.arange(len(values)) / 25_600
    text = "Export\n\n" + table("Zeit;x", commas(times, ".6f"), commas(values), sep=";")
    assert_reads(text + "Summe;1,5\n", values, 25_600)
    assert_reads(",".join(map(str, np.tile(values, 2))), np.tile(values, 2), given=RATE)
