"""The outcome of importing a spreadsheet, as the API serves it and the client reads it."""

from spallwatch.models.base import Model


class ImportReport(Model):
    """What an import did to the points or the bearing table, counted in rows."""

    dry_run: bool
    """If true, nothing was stored, and the counts say what would have been."""
    created: int
    updated: int
    unchanged: int
    warnings: list[str]
    """What had to be assumed in reading the file."""


class RowError(Model):
    """One thing that is wrong in a spreadsheet."""

    row: int
    """As a spreadsheet numbers it, from 1."""
    column: str | None
    """The field or parameter. Null if the row as a whole is at fault."""
    cell: str | None
    """Such as `C7`."""
    detail: str
    """The cause and the cure."""
