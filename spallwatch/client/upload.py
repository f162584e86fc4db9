"""A file or an array as a request body that can be sent more than once."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from spallwatch.errors import RecordingError

Source: TypeAlias = str | os.PathLike[str] | bytes | IO[bytes] | ArrayLike

_CHUNK_BYTES = 2**20


@dataclass(frozen=True)
class Upload:
    """`size` bytes of a file, from `start` on. The file is never in memory as a whole."""

    file: IO[bytes]
    start: int
    size: int

    @property
    def headers(self) -> dict[str, str]:
        return {"Content-Type": "application/octet-stream", "Content-Length": str(self.size)}

    def chunks(self) -> Iterator[bytes]:
        # The size is fixed first, so that a retry sends the same bytes of a file that still grows.
        self.file.seek(self.start)
        left = self.size
        while left:
            if not (chunk := self.file.read(min(left, _CHUNK_BYTES))):
                raise RecordingError("The file shrank while it was being sent. Send it again.")
            left -= len(chunk)
            yield chunk


@contextmanager
def upload_of(source: Source) -> Iterator[Upload]:
    """Raises RecordingError for a file that cannot be opened, or samples that are not numbers."""
    if isinstance(source, str | os.PathLike):
        try:
            file = Path(source).open("rb")  # noqa: SIM115
        except OSError as error:
            raise RecordingError(f"Cannot read {os.fspath(source)}: {error.strerror}.") from error
        with file:
            yield _rest_of(file)
    elif isinstance(source, bytes | bytearray):
        yield _rest_of(io.BytesIO(source))
    elif isinstance(source, io.TextIOBase):
        raise RecordingError("The file is open as text. Open it with mode 'rb'.")
    elif hasattr(source, "read"):
        yield _rest_of(cast(IO[bytes], source))
    else:
        yield _rest_of(_as_npy(source))


def _rest_of(file: IO[bytes]) -> Upload:
    if not (hasattr(file, "seekable") and file.seekable()):
        file = io.BytesIO(file.read())
    start = file.tell()
    file.seek(0, os.SEEK_END)
    return Upload(file, start, file.tell() - start)


def _as_npy(values: ArrayLike) -> IO[bytes]:
    try:
        # A masked sample is a missing one, and NPY would keep only the value under the mask.
        samples = (
            np.ma.filled(values.astype(float), np.nan)
            if isinstance(values, np.ma.MaskedArray)
            else np.asarray(values)
        )
    except (TypeError, ValueError):
        samples = None
    if samples is None or samples.dtype.kind not in "fiu" or not samples.ndim:
        raise RecordingError(
            "A recording is a path, bytes, a binary file, or an array of real numbers."
        )
    file = io.BytesIO()
    np.save(file, samples, allow_pickle=False)
    file.seek(0)
    return file
