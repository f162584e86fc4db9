"""A row of named values, and how its bad cells are told."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from xlsxwriter.utility import xl_col_to_name

from spallwatch.errors import ParameterError
from spallwatch.models.imports import RowError
from spallwatch.models.parameters import Parameters
from spallwatch.recordings.wording import count
from spallwatch_service.spreadsheets.grid import spelled

MOST_ERRORS = 1000
_MOST_ERRORS_IN_WORDS = 50
# How `Parameters.parse` starts a sentence about one value.
_ONE_VALUE = re.compile(r"(?:^|(?<=\. ))(?=`\w+` cannot (?:be|hold) )")


class BadRowsError(ParameterError):
    """A file was refused for its rows. `errors` has the first thousand things that are wrong."""

    def __init__(self, errors: Sequence[RowError]) -> None:
        told = [
            f"Row {each.row}{f', cell {each.cell}' if each.cell else ''}: {each.detail}"
            for each in errors[:_MOST_ERRORS_IN_WORDS]
        ]
        if len(errors) > len(told):
            told.append(f"There are {len(errors) - len(told):,} more.")
        rows = count(len({each.row for each in errors}), "row")
        super().__init__("\n".join([f"Nothing was imported, because of {rows}.", *told]))
        self.errors = list(errors[:MOST_ERRORS])


@dataclass
class Row:
    """One row of a table.

    Attributes:
        number: As a spreadsheet shows it.
        places: Each column's index in the sheet.
        values: By column, for each cell that could be read; None for an empty one.
    """

    number: int
    places: Mapping[str, int]
    values: dict[str, Any] = field(default_factory=dict)
    errors: list[RowError] = field(default_factory=list)

    def refuse(self, column: str | None, detail: str, place: int | None = None) -> None:
        """Note what is wrong with a cell, or with the whole row."""
        place = self.places.get(column or "", place)
        cell = None if place is None else f"{xl_col_to_name(place)}{self.number}"
        if column and f"`{column}`" not in detail:
            detail = f"`{column}`: {detail}"
        # What was laid to the whole row turns out to be this cell's fault.
        self.errors = [each for each in self.errors if each.cell or each.detail not in detail]
        if cell is None or all(each.cell != cell for each in self.errors):
            self.errors.append(RowError(row=self.number, column=column, cell=cell, detail=detail))

    @contextmanager
    def checking(self, column: str | None = None) -> Iterator[None]:
        """Lay a ParameterError to `column`, or else to the first filled cell that it names."""
        try:
            yield
        except ParameterError as error:
            for sentence in filter(None, _ONE_VALUE.split(str(error))):
                named = [name for name in re.findall(r"`(\w+)`", sentence) if name in self.places]
                named.sort(key=lambda name: self.values.get(name) is None)
                self.refuse(column or next(iter(named), None), sentence.strip())

    def parameters_over(
        self, stored: Mapping[str, Any], names: Collection[str]
    ) -> Parameters | None:
        """The row's cells in these columns, over the stored parameters that it has no cell for.

        Returns None once each bad cell among them is noted.
        """
        merged = {**stored, **self.changes(stored)}
        values = {name: merged.get(name) for name in self.values if name in names}
        kept = {name: value for name, value in stored.items() if name not in values}
        with self.checking():
            given = Parameters.parse(values)
            return given.over(Parameters.parse(kept)) if kept else given
        # One refusal names only so many values.
        for name, value in values.items():
            try:
                Parameters.parse({name: value})
            except ParameterError as error:
                if _ONE_VALUE.match(str(error)):
                    self.refuse(name, str(error))
        return None

    def changes(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """The values that differ from `stored` by more than a trip through a file can do."""
        return {
            name: value
            for name, value in self.values.items()
            if value != (old := stored.get(name))
            and (old is None or _as_read(value) != _as_read(old))
        }


def _as_read(value: object) -> str:
    return re.sub(r"\r\n?", "\n", spelled(value).strip())


def require_sound(rows: Sequence[Row]) -> None:
    """Raise BadRowsError if any of the rows has an error."""
    errors = [
        error
        for row in rows
        for error in sorted(row.errors, key=lambda each: (len(each.cell or ""), each.cell or ""))
    ]
    if errors:
        raise BadRowsError(errors)
