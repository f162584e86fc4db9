"""Files that a command writes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import click
import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.errors import SpallwatchError

OUTPUT_PATH = click.Path(dir_okay=False, writable=True, path_type=Path)


def check_folder(path: Path) -> None:
    """Refuse now what could not be written once the work is done."""
    if not path.parent.is_dir():
        raise SpallwatchError(f"Cannot write {path}: there is no folder {path.parent}.")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path` and then move there, so that nothing ever reads half a file."""
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as device:
                yield device
            return
        target = path.resolve()
        partial = target.with_name(f".spallwatch-{os.getpid()}.part")
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise SpallwatchError(f"Cannot write {path}: {error.strerror or error}.") from None


def write_wav(file: BinaryIO, samples: FloatArray, sample_rate_hz: float) -> None:
    """As 32-bit floats with their values unchanged. WAV rounds the rate to a whole number."""
    # SciPy's writer, since libsndfile stamps a float file with the time of day.
    from scipy.io import wavfile

    if max(samples.max(), -samples.min()) > np.finfo(np.float32).max:
        raise SpallwatchError("The samples are too large for a WAV file. Scale them down.")
    wavfile.write(file, max(1, round(sample_rate_hz)), samples.astype(np.float32, copy=False))
