"""A file that would cost too much is refused before the memory is spent."""

import gzip
import io
import struct
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import polars as pl
import pytest

from spallwatch import LimitError, Limits, RecordingError
from tests.recordings import writers
from tests.recordings.signals import RATE, T, X, read, table

SMALL = Limits(max_bytes=2**20)
ZEROS = np.zeros(2**20)
HUGE = 2**31 - 1


def zipped(content):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.csv", content)

    return writers.written(write)


def far_corner():
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    return writers.written(workbook.save)


def npy_claim():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    return writers.written(lambda file: np.lib.format.write_array_header_1_0(file, header))


def mat_claim(value):
    content = bytearray(writers.mat({"x": value}, compressed=False))
    content[160:168] = struct.pack("<ii", HUGE, 1)
    return bytes(content)


def flac_claim():
    content = bytearray(writers.audio(X / 5, RATE, "PCM_16", "FLAC"))
    content[22:26] = b"\xff" * 4
    return bytes(content)


def parquet_of(column):
    frame = pl.select(x=column)
    return writers.written(frame.write_parquet)


BOMBS = {
    "gzip": lambda: gzip.compress(bytes(2**24), 1),
    "gzip in gzip": lambda: gzip.compress(gzip.compress(bytes(2**24), 1)),
    "zip": lambda: zipped(bytes(2**24)),
    "npz": lambda: writers.npz(x=ZEROS),
    "mat": lambda: writers.mat({"x": ZEROS}),
    "mat cells": lambda: mat_claim(np.array([1, "a"], object)),
    "mat array": lambda: mat_claim(X),
    "flac": lambda: writers.audio(ZEROS, RATE, "PCM_16", "FLAC"),
    "flac header": flac_claim,
    "npy header": npy_claim,
    "uff header": lambda: writers.uff(X, RATE).replace(b"       600", b"%10d" % HUGE),
    "hdf5 never written": lambda: writers.hdf5(lambda r: r.create_dataset("x", (10**12,), "f8")),
    "hdf5 many": lambda: writers.hdf5(
        lambda root: [root.create_dataset(f"x{n}", (10**5,), "f8") for n in range(50)]
    ),
    "hdf5 chunk": lambda: writers.hdf5(
        lambda root: root.create_dataset("x", (9,), "f8", chunks=(10**8,), maxshape=(None,))
    ),
    "hdf5 deep": lambda: writers.hdf5(lambda root: root.create_group("a/" * 99)),
    "parquet rows": lambda: parquet_of(pl.repeat(0, 5 * 10**6, dtype=pl.Int8)),
    "parquet list": lambda: parquet_of(pl.repeat(0, 5 * 10**6, dtype=pl.Int8).implode()),
    "parquet text": lambda: parquet_of(pl.lit("a" * 2**22)),
    "xlsx corner": far_corner,
    "json deep": lambda: b"[" * 100_000,
    "json deep and closed": lambda: b'{"a":' * 100 + b"1" + b"}" * 100,
    "json ragged records": lambda: b"[%b]" % b",".join(b'{"k%d":1}' % n for n in range(5000)),
    "csv ragged": lambda: (b"1," * 4000 + b"\n") * 100 + b"1\n" * 20_000,
}


@pytest.mark.parametrize("make", BOMBS.values(), ids=BOMBS)
def test_a_small_file_that_would_grow_large_is_refused(make):
    content = make()
    assert len(content) < SMALL.max_bytes
    with pytest.raises(LimitError, match="limit"):
        read(content, None, RATE, limits=SMALL)


@pytest.mark.parametrize("kind", ["gzip", "zip", "mat"])
def test_a_bomb_is_not_expanded(kind):
    content = BOMBS[kind]()
    with pytest.raises(LimitError):
        read(content, limits=SMALL)
    tracemalloc.start()
    with pytest.raises(LimitError):
        read(content, limits=SMALL)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * SMALL.max_bytes


def test_a_zip_that_understates_its_size_is_not_believed():
    content = zipped(b"1\n" * 2**22).replace(struct.pack("<I", 2**23), struct.pack("<I", 100))
    with pytest.raises(RecordingError, match="damaged"):
        read(content, None, RATE, limits=SMALL)


@pytest.mark.parametrize(
    "content",
    [table("t,x", T, X).encode(), writers.audio(X, RATE), writers.mat({"x": X, "fs": RATE}, False)],
    ids=["csv", "wav", "mat"],
)
def test_the_limits_are_exact(content):
    assert len(read(content, limits=Limits(max_samples=600, max_bytes=len(content))).samples) == 600
    with pytest.raises(LimitError, match="599 samples"):
        read(content, limits=Limits(max_samples=599))
    with pytest.raises(LimitError, match="bytes"):
        read(io.BytesIO(content), limits=Limits(max_bytes=len(content) - 1))
