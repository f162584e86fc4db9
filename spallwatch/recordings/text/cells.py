"""Split delimited text into cells, with polars."""

import re
from typing import TYPE_CHECKING

import numpy as np

from spallwatch.arrays import FloatArray

if TYPE_CHECKING:
    import polars as pl


def read_cells(
    data: bytes,
    separator: str,
    width: int,
    *,
    skip_lines: int = 0,
    quoted: bool = True,
) -> "pl.DataFrame":
    """`width` columns of text, null where a cell is empty or a line ends early."""
    import polars as pl

    def parse(quote: str | None) -> pl.DataFrame:
        return pl.read_csv(
            data,
            has_header=False,
            separator=separator,
            quote_char=quote,
            skip_lines=skip_lines,
            schema=dict.fromkeys(map(str, range(width)), pl.String),
            truncate_ragged_lines=True,
            missing_columns="insert",
            extra_columns="ignore",
            raise_if_empty=False,
        )

    if not quoted or b'"' not in data:
        return parse(None)
    try:
        cells = parse('"')
        # A quote that is never closed would swallow rows of samples without a word.
        swallowed = pl.any_horizontal(pl.all().str.contains(r"\n[-+\d].*\n|\n[-+]?\d.*\d").any())
        if not cells.select(swallowed).item():
            return cells
    except pl.exceptions.ComputeError:
        pass
    return parse(None).select(pl.all().str.strip_chars(' "'))


def read_numbers(
    data: bytes, separator: str, width: int, *, skip_lines: int, decimal_comma: bool
) -> list[FloatArray] | None:
    """The columns, if every row is `width` plain numbers; None if there is anything else."""
    import polars as pl

    try:
        table = pl.read_csv(
            data,
            has_header=False,
            separator=separator,
            quote_char=None,
            skip_lines=skip_lines,
            schema=dict.fromkeys(map(str, range(width)), pl.Float64),
            decimal_comma=decimal_comma,
        )
    except pl.exceptions.PolarsError:
        return None
    columns = [column.to_numpy() for column in table]
    return columns if all(np.isfinite(column).all() for column in columns) else None


def spaces_to_tabs(data: bytes) -> bytes:
    if b'"' in data:
        data = re.sub(rb'"[^"\n]*"', lambda cell: cell[0].replace(b" ", "\xa0".encode()), data)
    data = data.replace(b"\t", b" ")
    while b"  " in data:
        data = data.replace(b"    ", b" ").replace(b"  ", b" ")
    return data.replace(b"\n ", b"\n").removeprefix(b" ").replace(b" ", b"\t")
