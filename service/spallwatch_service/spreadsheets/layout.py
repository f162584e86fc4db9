"""Which columns a table has, and how to know them by the headings that people type."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from spallwatch.models.parameters import Parameters
from spallwatch_service.spreadsheets.grid import Cell

Kind = Literal["text", "choice", "switch", "number", "numbers", "texts"]

_ALIASES = {
    "bpfo": "bpfo_order",
    "bpfi": "bpfi_order",
    "bsf": "bsf_order",
    "ftf": "ftf_order",
    "elementdiametermm": "element_diameter",
    "pitchdiametermm": "pitch_diameter",
    "contactangle": "contact_angle_deg",
    "rpm": "shaft_rpm",
    "speedrpm": "shaft_rpm",
    "shaftspeedrpm": "shaft_rpm",
    "expectedintervalh": "expected_interval_hours",
}


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table.

    Attributes:
        title: What the rows are, such as `points`.
        columns: In the order of an export. The first one names the row.
        aliases: Other headings, in lower case and without spaces or punctuation.
        passed_over: Columns that are no mistake but set nothing, such as a point's `state`.
    """

    title: str
    columns: Mapping[str, Kind]
    aliases: Mapping[str, str]
    passed_over: Collection[str]

    @property
    def key(self) -> str:
        return next(iter(self.columns))

    @cached_property
    def _by_heading(self) -> dict[str, str]:
        aliases = {alias: name for alias, name in _ALIASES.items() if name in self.columns}
        own = {_folded(name): name for name in (*self.passed_over, *self.columns)}
        return {**aliases, **self.aliases, **own}

    def column(self, heading: Cell) -> str | None:
        """The column's own name: `sample_rate_hz` for "Sample rate (Hz)"."""
        return self._by_heading.get(_folded(heading)) if isinstance(heading, str) else None

    def known_columns(self, row: Sequence[Cell]) -> int:
        """How many of the row's cells are headings of this table."""
        return sum(self.column(cell) in self.columns for cell in row[:1000] if cell)


def _folded(heading: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading[:100]).casefold())


def parameter_columns(names: Collection[str]) -> dict[str, Kind]:
    """The kind of cell that each of these parameters takes."""
    schemas = Parameters.model_json_schema()["properties"]
    return {name: _kind(schemas[name]) for name in names}


def _kind(schema: dict[str, Any]) -> Kind:
    first = schema.get("anyOf", [schema])[0]
    if "enum" in first:
        return "choice"
    if first["type"] == "array":
        return "numbers" if _kind(first["items"]) == "number" else "texts"
    kinds: dict[str, Kind] = {"number": "number", "integer": "number", "boolean": "switch"}
    return kinds.get(first["type"], "text")
