"""Numbers as people, spreadsheets and locales spell them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from spallwatch.arrays import FloatArray
from spallwatch.recordings.tables.headers import is_unit

if TYPE_CHECKING:
    import polars as pl

_NUMBER = re.compile(
    r"\(?[-+]?(?:(?:\d{1,3}(?:[ ',.]\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)(?:[ed][-+]?\d+)?[-)]?"
    r"(?: ?(?P<unit>[^\W\d_][^\s,;]*))?",
    re.IGNORECASE,
)
# What historians, spreadsheets and languages write where a number should be.
_BAD_VALUE = re.compile(
    r"[-+]?(?:nan(?:\(\w*\))?|inf(?:inity)?|∞|1\.#\w+)|n/?a|n\.a\.|nat|null|none|nil|missing|-+|\?+"
    r"|\*+|\\n|#(?:n/a|nv|[a-z/0]+[!?]|#+)|(?:bad|err(?:or)?|invalid|over(?:load|flow)?)(?:\b|_).*"
    r"|.*\b(?:timeout|fail(?:ed|ure)?|no (?:good )?data|shutdown|scan off|pt created|intf shut"
    r"|not connect(?:ed)?|(?:over|under|out of) ?range|arc off-line|configure)\b.*",
    re.IGNORECASE,
)
_LONGEST_CELL = 80
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
# Three digits after a mark could be a group of thousands; anything else makes it the decimal mark.
_DECIMAL = {
    mark: re.compile(
        rf"^[^{mark}]*(?:(?:^\D*0?|\d{{4}}|[ ',.]\d{{3}})[{mark}]\d+|[{mark}](?:\d\d?|\d{{4,}})"
        rf"|[{mark}]\d+[eE][-+]?\d+)(?:[^\d.,][^.,]*)?$"
    )
    for mark in ".,"
}


def _normal(cell: str) -> str:
    cell = cell[:_LONGEST_CELL]
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
    return cell.strip(" \t\"'")


def is_number(cell: str) -> bool:
    found = _NUMBER.fullmatch(_normal(cell))
    return bool(found and (not found["unit"] or is_unit(found["unit"])))


def is_bad_value(cell: str) -> bool:
    return bool(_BAD_VALUE.fullmatch(_normal(cell)))


def parse_numbers(cells: "pl.Series", sample: list[str]) -> tuple[FloatArray, str | None]:
    """The column's values, NaN where a cell is no number, and the unit typed beside them.

    `sample` is some of its cells, which settle the spelling for all.
    """
    import polars as pl

    numbers = [_normal(cell) for cell in sample if is_number(cell)]
    grouping, unit = _thousands_mark(numbers), _unit(numbers)
    plain = pl.first()
    if grouping:
        plain = plain.str.replace_all(grouping, "", literal=True)
    elif any("," in number for number in numbers):
        plain = plain.str.replace(",", ".", literal=True)
    if any(cell != cell.strip() for cell in sample):
        plain = plain.str.strip_chars()
    # As one expression this runs on every core, and keeps no second copy of the text.
    values = cells.to_frame().select(plain.cast(pl.Float64, strict=False)).to_series()
    if values.null_count() > cells.null_count():
        odd = (values.is_null() & cells.is_not_null()).arg_true()
        spelled = cells.gather(odd).to_frame().select(plain).to_series()
        values = values.scatter(odd, _respell(spelled, unit, grouping))
    return values.to_numpy(), unit


def _respell(cells: "pl.Series", unit: str | None, grouping: str | None) -> "pl.Series":
    import polars as pl

    cells = cells.str.normalize("NFKC").str.strip_chars(" \t\"'")
    if unit:
        cells = cells.str.strip_suffix(unit).str.strip_chars()
    if grouping != ",":
        # A lone "1,234" among decimal points could be either, so it stays a bad value.
        cells = cells.str.replace(r"^([^,.]*),(\d{0,2}|\d{4,})(\D|$)", "${1}.${2}${3}")
        cells = cells.str.replace(r"^(\D*0),", "${1}.")
    if grouping == ".":
        cells = cells.str.replace(",", ".", literal=True)
    return (
        cells.str.replace_all("[\u2212\u2013]", "-")
        .str.replace("∞", "inf", literal=True)
        .str.replace_all("(\\d)[ '\u2019](\\d{3})", "${1}${2}")
        .str.replace_all("(\\d)[ '\u2019](\\d{3})", "${1}${2}")
        .str.replace_all(r",(\d{3}\.)", "${1}")
        .str.replace(r"^\((.+)\)$|^(.+)-$", "-${1}${2}")
        .str.replace(r"(\d)[dD]([-+]?\d+)$", "${1}e${2}")
        .cast(pl.Float64, strict=False)
    )


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The mark that these cells show to be the decimal one, if they leave no doubt."""
    marks = [mark for mark in ".," if any(mark in cell for cell in cells)]
    return marks[0] if len(marks) == 1 and any(map(_DECIMAL[marks[0]].match, cells)) else None


def _thousands_mark(numbers: list[str]) -> str | None:
    marked = {mark: [number for number in numbers if mark in number] for mark in ".,"}
    decimal = {mark: any(map(_DECIMAL[mark].match, marked[mark])) for mark in ".,"}
    for mark, other in (".,", ",."):
        if not marked[mark] or decimal[mark]:
            continue
        if decimal[other] or any(number.count(mark) > 1 for number in marked[mark]):
            return mark
        # "987" beside "1,012" makes it a thousand. With no such neighbour, a wrong guess could
        # only scale the whole signal, and the decimal mark is by far the commoner.
        hundreds = sum(bool(re.fullmatch(r"-?[1-9]\d\d", number)) for number in numbers)
        if hundreds > len(numbers) / 50:
            return mark
    return None


def _unit(numbers: list[str]) -> str | None:
    units = Counter(found["unit"] for found in map(_NUMBER.fullmatch, numbers) if found)
    return units.most_common(1)[0][0] if units else None
