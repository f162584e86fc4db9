"""Read a list of labelled recordings: a CSV file with a row for each."""

import csv
import io
import re
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Literal, cast, get_args

from spallwatch.errors import ParameterError
from spallwatch.models.parameters import Parameters
from spallwatch.recordings.text.encoding import to_utf8

# `faulty` is damage whose element is not known, and `unknown` is diagnosed but not scored.
Label = Literal[
    "healthy", "outer_race", "inner_race", "rolling_element", "cage", "faulty", "stopped", "unknown"
]

_REQUIRED = ("file", "label")
_COLUMNS = (*_REQUIRED, "set", "group", *Parameters.model_fields)
# A column this like a known one is a slip, and ignoring it would change the scores unnoticed.
_MISSPELT = 0.8


@dataclass(frozen=True)
class Case:
    """One recording and the truth about it.

    Attributes:
        file: As the list spells it.
        set: The machine or the data set that it comes from.
        group: The row of the scores that it counts in; by default its label.
    """

    file: str
    path: Path
    set: str
    group: str
    label: Label
    parameters: Parameters


@dataclass(frozen=True)
class CaseList:
    cases: list[Case]
    ignored_columns: list[str]


def read_cases(path: Path) -> CaseList:
    """Check every row, so that a slip shows before any recording is analysed.

    Raises:
        ParameterError: naming the line and what is wrong with it.
    """
    text = to_utf8(path.read_bytes()).decode()
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=separator)
    cases, columns = [], None
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if not any(cells):
                continue
            if columns is None:
                columns = _columns(cells)
            else:
                cases.append(_case(columns, cells, path.parent, decimal_comma=separator != ","))
    except (ParameterError, csv.Error) as error:
        raise ParameterError(f"{path.name}, line {reader.line_num}: {error}") from None
    if not columns or not cases:
        raise ParameterError(f"{path.name} lists no recordings. Add a row for each.")
    return CaseList(cases, [name for name in columns if name and name not in _COLUMNS])


def _columns(header: list[str]) -> list[str]:
    columns = [_word(name) for name in header]
    for name in filter(None, columns):
        if columns.count(name) > 1:
            raise ParameterError(f"There are two columns {name!a}. Remove one.")
        nearest = get_close_matches(name, _COLUMNS, n=1, cutoff=_MISSPELT)
        if nearest and nearest[0] not in columns:
            raise ParameterError(f"Unknown column {name!a}. Did you mean {nearest[0]!a}?")
    if missing := [name for name in _REQUIRED if name not in columns]:
        raise ParameterError(f"The header has no column {missing[0]!a}. Add it.")
    return columns


def _case(columns: list[str], cells: list[str], folder: Path, *, decimal_comma: bool) -> Case:
    if any(cells[len(columns) :]):
        raise ParameterError(f"The row has {len(cells)} cells and the header {len(columns)}.")
    row = {name: cell for name, cell in zip(columns, cells, strict=False) if cell}
    file, label = row.get("file", ""), _word(row.get("label", ""))
    if label not in get_args(Label):
        raise ParameterError(f"The label {label!a} is not one of {', '.join(get_args(Label))}.")
    path = folder / file.replace("\\", "/")
    if not path.is_file():
        raise ParameterError(f"There is no file {file!a}. Give its path from the list's folder.")
    values = {
        name: _with_decimal_point(name, cell) if decimal_comma else cell
        for name, cell in row.items()
        if name in Parameters.model_fields
    }
    group = row.get("group", label)
    return Case(file, path, row.get("set", ""), group, cast(Label, label), Parameters.parse(values))


def _with_decimal_point(name: str, cell: str) -> str:
    """A cell from a list whose numbers may have a decimal comma."""
    if name == "channels" or not re.fullmatch(r"-?\d+,\d+([eE][-+]?\d+)?", cell):
        return cell
    if name == "other_orders":
        raise ParameterError(
            f"`other_orders` {cell} could be one order or two. "
            f"Write {cell.replace(',', '.')}, or {cell.replace(',', ', ')} with a space."
        )
    return cell.replace(",", ".")


def _word(text: str) -> str:
    """A name as people type it, "Outer race", as the code spells it."""
    return re.sub(r"[\s-]+", "_", text.lower())
