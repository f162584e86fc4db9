"""A column of a table, whichever format it came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from spallwatch.arrays import BoolArray, FloatArray, IntArray
from spallwatch.recordings.model import as_floats
from spallwatch.recordings.tables.headers import VALUE_NAMES, Heading, Role, parse_heading
from spallwatch.recordings.text.dates import is_stamp, parse_stamps
from spallwatch.recordings.text.numbers import is_bad_value, is_number, parse_numbers

if TYPE_CHECKING:
    import polars as pl

_SAMPLED_CELLS = 200
_SQL_NULLS = {"NULL", "null", "\\N"}


@dataclass(frozen=True, kw_only=True)
class Column:
    """Numbers, time stamps or text.

    Attributes:
        values: NaN where a cell is no number. None for a column of text.
        text: The cells, null where empty. Kept only if some are not numbers.
        dated: The values are time stamps, in seconds.
        role: Set by a format that knows what the column is for.
    """

    name: str | None = None
    values: FloatArray | None = None
    text: "pl.Series | None" = None
    dated: bool = False
    unit: str | None = None
    sample_rate_hz: float | None = None
    role: Role | None = None

    @cached_property
    def heading(self) -> Heading:
        return parse_heading(self.name)

    def __len__(self) -> int:
        cells = self.text if self.values is None else self.values
        return 0 if cells is None else len(cells)

    def empty_cells(self) -> BoolArray:
        return np.zeros(len(self), bool) if self.text is None else self.text.is_null().to_numpy()

    def take(self, rows: IntArray) -> "Column":
        return replace(
            self,
            values=None if self.values is None else self.values[rows],
            text=None if self.text is None else self.text.gather(rows),
        )


def column_of_array(name: str | None, values: NDArray[Any]) -> Column:
    """A column from numbers, NumPy times or strings."""
    if values.dtype.kind in "mM":
        known = values[~np.isnat(values)]
        seconds = (values - (known[0] if len(known) else values)) / np.timedelta64(1, "s")
        return Column(name=name, values=seconds, dated=True)
    if values.dtype.kind in "fiu":
        return Column(name=name, values=as_floats(values))
    return column_of_cells(name, values.tolist())


def column_of_cells(name: str | None, cells: Sequence[object]) -> Column:
    """A column from Python values, as JSON and spreadsheets give them."""
    if set(map(type, cells)) <= {float, int}:
        try:
            return Column(name=name, values=np.fromiter(cells, np.float64, len(cells)))
        except OverflowError:
            pass
    import polars as pl

    texts = pl.Series(list(map(cell_text, cells)), dtype=pl.String)
    column = column_of_text(name, texts)
    typed = np.array([type(cell) is float for cell in cells], bool)
    if column.values is None or column.dated or not typed.any() or typed.all():
        return column
    # Cells that a spreadsheet left as text have a spelling of their own.
    spelled = texts.filter(~typed)
    values = np.empty(len(cells))
    values[typed] = [cell for cell in cells if type(cell) is float]
    values[~typed], unit = parse_numbers(spelled, _sample(spelled))
    text = _blanks_as_null(texts) if np.isnan(values).any() else None
    return replace(column, values=values, text=text, unit=column.unit or unit)


def cell_text(cell: object) -> str | None:
    """Anything but a number or text, such as a historian's error object, is a bad value."""
    if isinstance(cell, dict):
        # PI puts a numeric code inside, which must never be taken for the sample.
        state = cell.get("Name", cell.get("name"))
        return state if isinstance(state, str) and is_bad_value(state) else "Bad value"
    if isinstance(cell, list):
        return "Bad value"
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    # The exponent shows that the point in 1.234 is a decimal one.
    if isinstance(cell, float) and (text := repr(cell))[-4:-3] == ".":
        return text if "e" in text else text + "e0"
    return None if cell is None else str(cell)


def column_of_text(name: str | None, cells: "pl.Series") -> Column:
    """A column whose kind is told from cells all along it."""
    sample = _sample(cells)
    if not all(map(str.strip, sample)):
        cells = _blanks_as_null(cells)
        sample = _sample(cells)
    if sample and set(sample) <= _SQL_NULLS:
        cells = cells.replace(dict.fromkeys(_SQL_NULLS))
        sample = _sample(cells)
    numbers = sum(map(is_number, sample))
    if numbers < len(sample) / 2 and sum(map(is_stamp, sample)) > len(sample) / 2:
        column = Column(name=name, values=parse_stamps(cells, sample), dated=True)
    elif _is_numeric(parse_heading(name), sample, numbers):
        values, unit = parse_numbers(cells, sample)
        column = Column(name=name, values=values, unit=unit)
    else:
        return Column(name=name, text=cells)
    assert column.values is not None
    return replace(column, text=_blanks_as_null(cells)) if np.isnan(column.values).any() else column


def _sample(cells: "pl.Series") -> list[str]:
    filled = cells.drop_nulls() if cells.null_count() else cells
    # Golden-ratio steps cannot fall into step with rows that take turns.
    places = np.arange(_SAMPLED_CELLS) * 0.6180339887 % 1 * len(filled)
    few = len(filled) <= _SAMPLED_CELLS
    return (filled if few else filled.gather(np.sort(places.astype(int)))).to_list()


def _blanks_as_null(cells: "pl.Series") -> "pl.Series":
    return cells.str.strip_chars().replace("", None)


def _is_numeric(heading: Heading, sample: list[str], numbers: int) -> bool:
    """A channel that is mostly bad is still a channel: dropping it would promote its neighbour."""
    if sample and numbers >= len(sample) / 2:
        return True
    if heading.role is not Role.SIGNAL:
        return False
    if heading.unit or VALUE_NAMES.intersection(heading.words):
        return numbers > 0 or not any(map(is_stamp, sample))
    return numbers >= len(sample) / 10 or sum(map(is_bad_value, sample)) >= len(sample) / 2
