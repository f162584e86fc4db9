"""Headerless little-endian binary, whose sample type the caller gives."""

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_samples
from spallwatch.recordings.model import Channel, as_floats

SAMPLE_TYPES = ("float32", "float64", "int16", "int32")
_JUDGED_SAMPLES = 2**16
# Measured values keep within a few decades of each other; misread bytes spread over dozens.
_MOST_DECADES = 12
_SMALLEST, _LARGEST = 1e-30, 1e30


def read(data: bytes, sample_type: str, limits: Limits) -> list[Channel]:
    dtype = np.dtype(sample_type).newbyteorder("<")
    if len(data) % dtype.itemsize:
        raise RecordingError(
            f"The file's {len(data):,} bytes are not a whole number of {sample_type} samples: "
            "it is truncated, or `format` is wrong."
        )
    check_samples(len(data) // dtype.itemsize, limits)
    values = as_floats(np.frombuffer(data, dtype))
    if dtype.kind == "f" and not _is_plausible(values):
        raise RecordingError(
            f"Read as little-endian {sample_type}, the file gives values of wildly different "
            "sizes. Check `format` and the byte order."
        )
    return [Channel(values=values)]


def _is_plausible(values: FloatArray) -> bool:
    sizes = np.abs(values[:_JUDGED_SAMPLES])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if len(sizes) < 16:
        return True
    # The upper part only, because a noiseless simulation decays towards nothing.
    middle, high = np.quantile(sizes, [0.6, 0.95], method="lower").tolist()
    return bool(_SMALLEST < high < _LARGEST and (high < 1e6 or high < middle * 10**_MOST_DECADES))
