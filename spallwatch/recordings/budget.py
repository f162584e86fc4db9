"""Hold a file to the limits before memory is spent on it."""

import numpy as np

from spallwatch.errors import LimitError
from spallwatch.limits import Limits

MOST_CHANNELS = 4096
DEEPEST_NESTING = 32
# A table this small is cheap to parse whatever the limits; each channel is still held to them.
_CHEAP_CELLS = 2**22
# A parsed cell takes 16 to 32 bytes however short its text, so one counts as at least this many.
_BYTES_PER_CELL = 4
_HEADER_ROWS = 10_000
_COUNTING_BLOCK = 2**18


def check_bytes(size: int, limits: Limits) -> None:
    if size > limits.max_bytes:
        raise LimitError(
            f"The file's content is over the limit of {limits.max_bytes:,} bytes once expanded. "
            "Send a shorter recording, or fewer channels."
        )


def check_samples(samples: int, limits: Limits) -> None:
    if samples > limits.max_samples:
        raise LimitError(
            f"The recording is over the limit of {limits.max_samples:,} samples: "
            f"it has at least {samples:,}. Send a shorter one."
        )


def check_channels(channels: int) -> None:
    if channels > MOST_CHANNELS:
        raise LimitError(
            f"The file is over the limit of {MOST_CHANNELS:,} columns or variables. "
            "Send only the channel to be analysed."
        )


def check_depth(depth: int) -> None:
    if depth > DEEPEST_NESTING:
        raise LimitError(
            f"The file is nested deeper than the limit of {DEEPEST_NESTING} levels. "
            "Send the samples in a flatter structure."
        )


def check_table(rows: int, columns: int, limits: Limits) -> None:
    check_channels(columns)
    if rows * columns > _CHEAP_CELLS:
        check_samples(rows - _HEADER_ROWS, limits)
    check_cells(rows * columns, limits)


def check_cells(cells: int, limits: Limits) -> None:
    most = max(limits.max_bytes // _BYTES_PER_CELL, _CHEAP_CELLS)
    if cells > most:
        raise LimitError(
            f"The file has more cells than the limit of {limits.max_bytes:,} bytes allows. "
            "Send fewer rows or columns, or a leaner format such as WAV."
        )


def occurrences(byte: bytes, data: bytes) -> int:
    """`data.count(byte)`, several times faster."""
    view = np.frombuffer(data, np.uint8)
    return sum(
        int(np.count_nonzero(view[start : start + _COUNTING_BLOCK] == byte[0]))
        for start in range(0, len(view), _COUNTING_BLOCK)
    )
