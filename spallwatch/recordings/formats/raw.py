"""Headerless binary, whose sample type, byte order and number of channels the caller gives."""

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_samples
from spallwatch.recordings.model import Channel, Request, as_floats

SAMPLE_TYPES = ("float32", "float64", "int16", "int32")
_JUDGED_SAMPLES = 2**16
# Measured values keep within a few decades of each other; misread bytes spread over dozens.
_MOST_DECADES = 12
_SMALLEST, _LARGEST = 1e-30, 1e30


def read(data: bytes, request: Request, limits: Limits) -> list[Channel]:
    sample_type, order = request.format, request.byte_order or "little"
    channels = request.interleaved_channels or 1
    dtype = np.dtype(sample_type).newbyteorder("<" if order == "little" else ">")
    if len(data) % (dtype.itemsize * channels):
        each = f" for each of {channels} channels" if channels > 1 else ""
        raise RecordingError(
            f"The file's {len(data):,} bytes are not a whole number of {sample_type} samples{each}"
            f": it is truncated, or `format`{' or `interleaved_channels`' * bool(each)} is wrong."
        )
    check_samples(len(data) // dtype.itemsize // channels, limits)
    values = np.frombuffer(data, dtype).reshape(-1, channels)
    if dtype.kind == "f" and not all(map(_is_plausible, values.T)):
        raise RecordingError(
            f"Read as {order}-endian {sample_type}, the file gives values of wildly different "
            "sizes. Check `format`, and the byte order in `byte_order`."
        )
    return [Channel(values=as_floats(each)) for each in values.T]


def _is_plausible(values: FloatArray) -> bool:
    sizes = np.abs(values[:_JUDGED_SAMPLES])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if len(sizes) < 16:
        return True
    # The upper part only, because a noiseless simulation decays towards nothing.
    middle, high = np.quantile(sizes, [0.6, 0.95], method="lower").tolist()
    return bool(_SMALLEST < high < _LARGEST and (high < 1e6 or high < middle * 10**_MOST_DECADES))
