"""A sheet's cells as a file holds them, before any column has a meaning."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Unreadable:
    """A cell that holds no value, although it is not empty. `reason` has the cause and the cure."""

    reason: str


# Text is trimmed, and an empty cell is "". Only a workbook has the other kinds.
Cell: TypeAlias = str | float | bool | Unreadable


@dataclass(frozen=True)
class Grid:
    """One sheet.

    Attributes:
        rows: From the sheet's first row and first column on. They may differ in length.
        name: Of a workbook's sheet.
        separator: Of a CSV file.
        warnings: What had to be assumed in reading it.
    """

    rows: Sequence[Sequence[Cell]]
    name: str | None = None
    separator: str | None = None
    warnings: tuple[str, ...] = ()


def spelled(value: object) -> str:
    """A value as the text of one cell: 6205 for 6205.0, and `2.8, 4.5` for a list."""
    if isinstance(value, list | tuple):
        return ", ".join(map(spelled, value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)
