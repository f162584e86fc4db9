"""NumPy's NPY and NPZ. Pickled objects are never loaded."""

import io
import math
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_bytes, check_channels, check_samples
from spallwatch.recordings.compression import member_names, open_zip, read_member
from spallwatch.recordings.model import Channel, truncated
from spallwatch.recordings.tables.columns import column_of_array
from spallwatch.recordings.tables.table import channels_of_table
from spallwatch.recordings.tables.variables import Variables, columns_of_matrix


def is_npy(data: bytes) -> bool:
    return data.startswith(npy_format.MAGIC_PREFIX)


def is_npz(data: bytes) -> bool:
    return any(name.endswith(".npy") for name in member_names(data))


def read_npy(data: bytes, limits: Limits) -> list[Channel]:
    array, whole = _array(data, limits)
    channels = channels_of_array(array, limits)
    return channels if whole else truncated(channels)


def read_npz(data: bytes, limits: Limits) -> list[Channel]:
    archive = open_zip(data, limits)
    variables = Variables(limits)
    for member in archive.infolist():
        array, _ = _array(read_member(archive, member), limits)
        variables.add_array((member.filename.removesuffix(".npy"),), array)
    return variables.channels()


def channels_of_array(array: NDArray[Any], limits: Limits) -> list[Channel]:
    array = np.atleast_1d(array.squeeze())
    check_samples(max(array.shape), limits)
    if array.dtype.kind == "c":
        raise RecordingError(
            "The array holds complex values, as a spectrum does. Send the real time waveform."
        )
    if array.dtype.names and array.ndim == 1:
        check_channels(len(array.dtype.names))
        fields = [name for name in array.dtype.names if array[name].ndim == 1]
        return channels_of_table([column_of_array(name, array[name]) for name in fields])
    if array.dtype.kind not in "fiu" or array.ndim > 2:
        raise RecordingError(
            f"The array is {array.ndim}-dimensional, of type {array.dtype.name}. "
            "Save real numbers, as a vector or with one column a channel."
        )
    if not array.size:
        return [Channel(values=np.empty(0))]
    return channels_of_table(columns_of_matrix(array.reshape(len(array), -1)))


def _array(data: bytes, limits: Limits) -> tuple[NDArray[Any], bool]:
    """The array, and whether all of it is there. The header is judged before anything is built."""
    file = io.BytesIO(data)
    if npy_format.read_magic(file) == (1, 0):
        shape, fortran_order, dtype = npy_format.read_array_header_1_0(file)
    else:
        shape, fortran_order, dtype = npy_format.read_array_header_2_0(file)
    if dtype.hasobject:
        raise RecordingError(
            "The array holds pickled Python objects, which are never loaded. Save plain numbers."
        )
    size = math.prod(shape)
    check_samples(max(shape, default=1), limits)
    check_bytes(size * dtype.itemsize, limits)
    present = min(size, (len(data) - file.tell()) // dtype.itemsize)
    values = np.frombuffer(data, dtype, present, file.tell())
    if present < size and len(shape) == 1:
        return values, False
    return values.reshape(shape, order="F" if fortran_order else "C"), True
