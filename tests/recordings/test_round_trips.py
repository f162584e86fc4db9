"""Whatever is written in a format comes back from it, gzipped or not."""

import gzip
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.recordings import writers
from tests.recordings.signals import read, stamps, table

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=12)
# Above 65,535 Hz, FLAC holds only multiples of ten.
rates = st.integers(100, 65_535) | st.sampled_from([96_000, 102_400, 200_000])


@st.composite
def signals(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    offset = draw(st.sampled_from([0, 0, 0.5]))
    return (offset + random.uniform(-0.4, 0.4, draw(st.integers(20, 200)))).round(6)


def times(x, rate):
    return (np.arange(len(x)) / rate).tolist()


def pi(x, rate):
    ticks = np.datetime64("2026-03-04", "ns") + (np.array(times(x, rate)) * 1e9).astype(int)
    items = [
        {"Timestamp": f"{t}Z", "Value": v, "Good": True} for t, v in zip(ticks, x, strict=True)
    ]
    return json.dumps({"Items": items}).encode()


def influx(x, rate):
    header = (
        "#datatype,string,long,dateTime:RFC3339,double,string\n,result,table,_time,_value,_field"
    )
    return table(header, "", "", 0, stamps(times=times(x, rate)), x, "x").encode()


# Each format's writer, and the error that its sample type allows.
WRITERS = {
    "wav-8": (lambda x, rate: writers.audio(x, rate, "PCM_U8"), 2**-7),
    "wav-16": (lambda x, rate: writers.audio(x, rate, "PCM_16"), 2**-14),
    "wav-24": (lambda x, rate: writers.audio(x, rate, "PCM_24", "WAVEX"), 2**-22),
    "wav-32": (lambda x, rate: writers.audio(x, rate, "PCM_32"), 2**-30),
    "wav-float": (lambda x, rate: writers.audio(x, rate, "FLOAT", "RF64"), 2**-24),
    "flac": (lambda x, rate: writers.audio(x, rate, "PCM_24", "FLAC"), 2**-22),
    "npy": (lambda x, rate: writers.npy(np.c_[times(x, rate), x]), 0),
    "npz": (lambda x, rate: writers.npz(x=x, fs=rate), 0),
    "parquet": (lambda x, rate: writers.parquet(t=times(x, rate), x=x), 0),
    "xlsx": (lambda x, rate: writers.xlsx(a=zip(times(x, rate), x, strict=True)), 0),
    "mat-5": (lambda x, rate: writers.mat({"s": {"x": x, "fs": rate}}), 0),
    "mat-7.3": (lambda x, rate: writers.mat73({"s": {"x": x, "fs": rate}}), 0),
    "hdf5": (lambda x, rate: writers.hdf5(lambda root: root.update(x=x, fs=rate)), 0),
    "tdms": (lambda x, rate: writers.tdms({("g", "x"): (x, {"wf_increment": 1 / rate})}, 2), 0),
    "lvm": (lambda x, rate: writers.lvm({"x": x}, rate, x="No"), 0),
    "uff-58": (writers.uff, 0),
    "uff-58b": (lambda x, rate: writers.uff(x, rate, binary=">", double=False), 2**-24),
    "json": (lambda x, rate: json.dumps({"samples": list(x), "sample_rate_hz": rate}).encode(), 0),
    "json-pi": (pi, 0),
    "influx": (influx, 0),
}


@pytest.mark.parametrize("kind", WRITERS)
@seeded
@given(signals(), rates, st.booleans())
def test_each_format_gives_back_its_samples_and_rate(kind, samples, rate, gzipped):
    write, precision = WRITERS[kind]
    content = write(samples, rate)
    recording = read(gzip.compress(content) if gzipped else content)
    assert recording.format == kind.split("-")[0]
    np.testing.assert_allclose(recording.samples, samples, rtol=0, atol=precision)
    # Stamps in microseconds are off by half of one at each end of the span.
    assert recording.sample_rate_hz == pytest.approx(rate, rel=1e-5 + 1e-6 * rate / len(samples))
    assert recording.warnings == ()


@seeded
@given(signals(), st.sampled_from(["float32", "float64", "int16", "int32"]))
def test_headerless_binary_gives_back_its_values(samples, sample_type):
    values = (samples * 30_000).astype(sample_type)
    np.testing.assert_array_equal(
        read(values.tobytes(), 0, 5000, format=sample_type).samples, values
    )


@settings(seeded, max_examples=150)
@given(
    samples=signals(),
    rate=rates,
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,"]),
    spelling=st.sampled_from(["", ".6f", ".6e", "+.6E", "14.6f"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Mühle 3\n\n", "# a, b; c\n", "Serial: 123\nGain: 1.5\n"]),
    headed=st.booleans(),
    indexed=st.booleans(),
    newest_first=st.booleans(),
)
def test_delimited_text_in_any_dialect(
    samples, rate, marks, spelling, encoding, line_end, title, headed, indexed, newest_first
):
    columns = {
        "n": range(len(samples)),
        "Time[s]": [f"{t:.9f}".replace(".", marks[1]) for t in times(samples, rate)],
        "a[m/s²]": [format(x, spelling).replace(".", marks[1]) for x in samples.tolist()],
    }
    names = list(columns)[not indexed :]
    rows = [columns[name][:: -1 if newest_first else 1] for name in names]
    text = title + table(marks[0].join(names) * headed, *rows, sep=marks[0])
    recording = read(text.replace("\n", line_end).encode(encoding))
    np.testing.assert_array_equal(recording.samples, samples)
    assert recording.sample_rate_hz == pytest.approx(rate, rel=1e-4)
    assert recording.unit == ("m/s²" if headed else None)
