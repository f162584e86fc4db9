"""MATLAB's v5 format, which `save` writes unless told -v7.3, and v4, through SciPy."""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.budget import MOST_CHANNELS, check_bytes, check_depth, check_samples
from spallwatch.recordings.model import Channel
from spallwatch.recordings.tables.variables import Path, Variables

OBJECTS_ONLY = (
    "The MAT file holds only MATLAB objects, such as a table, timetable or timeseries, which only "
    "MATLAB can read. Save the samples as a plain array, with the rate as `fs`."
)
_HEADER_BYTES, _V4_HEADER_BYTES = 128, 20
# Data types and array classes, from MathWorks' "MAT-File Format".
_MATRIX, _COMPRESSED = 14, 15
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_V4_TYPE_BYTES = {0: 8, 1: 4, 2: 4, 3: 2, 4: 2, 5: 1}
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800


def matches(data: bytes) -> bool:
    return data[124:128] in (b"\x00\x01IM", b"\x01\x00MI") and data[:4].isascii()


def read(data: bytes, limits: Limits) -> list[Channel]:
    from scipy.io import loadmat

    order = "<" if data[126:128] == b"IM" else ">"
    variables = Variables(limits)
    kept, has_objects = [data[:116] + bytes(8) + data[124:128]], False
    for body in _matrices(data, order, limits):
        flags = _check_matrix(body, order, variables, 0)
        if flags & 0xFF in (_OPAQUE, _FUNCTION):
            has_objects = True
        elif not flags & _LOGICAL_FLAG:
            kept += [struct.pack(f"{order}II", _MATRIX, len(body)), bytes(body)]
    loaded = loadmat(io.BytesIO(b"".join(kept)))  # type: ignore[arg-type]
    for name, value in loaded.items():
        if not name.startswith("__"):
            _collect(variables, (name,), value)
    channels = variables.channels()
    if has_objects and not channels:
        raise RecordingError(OBJECTS_ONLY)
    return channels


def is_version_4(data: bytes) -> bool:
    """It has no mark, so its variables must fill the file exactly, each under a sound header."""
    position = 0
    for _ in range(MOST_CHANNELS):
        if position + _V4_HEADER_BYTES > len(data):
            break
        order = "<" if data[position + 2 : position + 4] == bytes(2) else ">"
        kind, rows, columns, imaginary, name = struct.unpack_from(f"{order}5I", data, position)
        position += _V4_HEADER_BYTES
        size = _V4_TYPE_BYTES.get(kind % 1000 // 10)
        named = re.fullmatch(rb"[A-Za-z][ -~]{0,62}\0+", data[position : position + min(name, 256)])
        if kind > 1052 or not size or imaginary > 1 or not named:
            return False
        position += name + rows * columns * size * (1 + imaginary)
    return 0 < position == len(data)


def read_version_4(data: bytes, limits: Limits) -> list[Channel]:
    from scipy.io import loadmat

    variables = Variables(limits)
    for name, value in loadmat(io.BytesIO(data)).items():  # type: ignore[arg-type]
        _collect(variables, (name,), value)
    return variables.channels()


def _collect(variables: Variables, path: Path, value: Any) -> None:
    if not isinstance(value, np.ndarray) or type(value).__name__ == "MatlabOpaque":
        return
    if not value.dtype.hasobject:
        variables.add_array(path, value)
        return
    for place, item in enumerate(value.ravel(order="F")):
        own = path if value.size == 1 else (*path, f"[{place}]")
        if value.dtype.names:
            for name in value.dtype.names:
                _collect(variables, (*own, name), item[name])
        else:
            _collect(variables, own, item)


# SciPy believes every size and type in a file, and crashes on a false one, so each is checked.


def _matrices(data: bytes, order: str, limits: Limits) -> Iterator[memoryview]:
    """The file's variables, expanded."""
    size = 0
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            kind, declared = struct.unpack(f"{order}II", inflater.decompress(body, 8))
            check_bytes(size + declared, limits)
            body = memoryview(inflater.decompress(inflater.unconsumed_tail, declared + 1))
            if not inflater.eof:
                raise ValueError("A variable is not the size that it declares")
        size += len(body)
        if kind == _MATRIX and len(body):
            yield body


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:
            # Up to four bytes share the tag's eight.
            yield kind & 0xFFFF, data[position + 4 : position + 4 + min(kind >> 16, 4)]
            position += 8
            continue
        position += 8
        if position + size > len(data) or not kind:
            raise ValueError("An element runs past the end")
        yield kind, data[position : position + size]
        position += size if kind == _COMPRESSED else size + -size % 8


def _check_matrix(body: memoryview, order: str, variables: Variables, depth: int) -> int:
    """The array's flags and class, if its parts are what its header says."""
    check_depth(depth)
    parts = []
    for kind, part in _elements(body, order):
        variables.visit()
        if kind == _MATRIX and len(part):
            _check_matrix(part, order, variables, depth + 1)
        elif kind != _MATRIX and kind not in _TYPE_BYTES:
            raise ValueError("Unknown data type")
        parts.append((kind, part))
    flags: int = struct.unpack(f"{order}II", parts[0][1])[0]
    array_class = flags & 0xFF
    if array_class in (_OPAQUE, _FUNCTION):
        return flags
    shape = np.frombuffer(parts[1][1], f"{order}u4").tolist()
    size, content = math.prod(shape), parts[3:]
    check_samples(max(shape), variables.limits)
    if array_class in (_CELL, _STRUCT, _OBJECT):
        fields = 1
        if array_class != _CELL:
            (_, name_length), (_, names), *content = content[array_class == _OBJECT :]
            fields = len(names) // struct.unpack(f"{order}I", name_length)[0]
        sound = all(kind == _MATRIX for kind, _ in content)
        sound &= size * fields == len(content) and size <= max(len(content), 1)
    else:
        expected = (3 if array_class == _SPARSE else 1) + bool(flags & _COMPLEX_FLAG)
        sound = len(content) == expected and all(kind != _MATRIX for kind, _ in content)
        if sound and array_class != _SPARSE:
            check_bytes(size * _TYPE_BYTES[content[0][0]], variables.limits)
            sound = size <= max(len(content[0][1]), array_class == _CHAR)
    if not sound:
        raise ValueError("An array is not the size that it declares")
    return flags
