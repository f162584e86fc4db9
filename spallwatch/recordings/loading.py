"""Bring a file into memory within the limits, and turn a library's failure into a refusal."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from spallwatch.errors import LimitError, ParameterError, RecordingError, SpallwatchError
from spallwatch.limits import Limits

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]

_BLOCK_BYTES = 2**22


def load(source: Source, limits: Limits) -> bytes:
    try:
        return _load(source, limits)
    except OSError as error:
        raise RecordingError(
            f"The file cannot be read: {error.strerror or 'I/O error'}."
        ) from error


def _load(source: Source, limits: Limits) -> bytes:
    if isinstance(source, str | os.PathLike):
        if "\0" in os.fspath(source):
            raise RecordingError("The file cannot be read: text is taken as a path. Pass bytes.")
        with Path(source).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            _check_size(size, limits)
            return _read_stream(file, size + 1, limits)
    if isinstance(source, bytes | bytearray | memoryview):
        _check_size(memoryview(source).nbytes, limits)
        return bytes(source)
    if not hasattr(source, "read") or not isinstance(source.read(0), bytes):
        raise ParameterError("A recording should be a path, bytes, or a file opened with 'rb'.")
    return _read_stream(source, _BLOCK_BYTES, limits)


def _read_stream(file: IO[bytes], first_bytes: int, limits: Limits) -> bytes:
    blocks, size = [], 0
    while block := file.read(_BLOCK_BYTES if size else first_bytes):
        size += len(block)
        _check_size(size, limits)
        blocks.append(block)
    return b"".join(blocks)


def _check_size(size: int, limits: Limits) -> None:
    if size > limits.max_bytes:
        raise LimitError(
            f"The file is over the limit of {limits.max_bytes:,} bytes. Send a shorter recording."
        )


@contextmanager
def contained(format: str) -> Iterator[None]:
    """Libraries fail on a damaged file in every way there is. The caller gets one kind of error."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    except (SpallwatchError, ImportError):
        raise
    except MemoryError:
        raise LimitError("Reading the file ran out of memory. Send a smaller one.") from None
    except BaseException as error:
        # A panic in a library written in Rust is no `Exception`.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        label = format if format in ("compressed", "unrecognised") else format.upper()
        raise RecordingError(
            f"The {label} file is unreadable: it is damaged or truncated. "
            "Export or send it again, or use another format such as WAV or CSV."
        ) from error
