"""The value of a cell, however a person, a spreadsheet or a locale spells it."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

from spallwatch.errors import ParameterError
from spallwatch.recordings.text.numbers import decimal_mark
from spallwatch_service.http.problems import quote
from spallwatch_service.spreadsheets.grid import Cell, Unreadable, spelled
from spallwatch_service.spreadsheets.layout import Kind

_NOTHING = re.compile(r"[-\u2013\u2014]*|n/?a|n\.a\.|nan|null|none", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|[A-Z/0]+[!?]|#+)")
_NUMBER = re.compile(r"(?P<digits>[-+]?[\d.,][\d.,' ]*)(?P<exponent>e[-+]?\d+)? ?(?P<unit>.*)")
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2019": "'"})
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
# 1,797 and 3.585: the mark may part thousands or decimals.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_NEVER_THOUSANDS = re.compile(r"_order|_diameter|_deg|_mm_s|tolerance|overlap|threshold|beta|mains")
_SELDOM_UNDER_A_THOUSAND = re.compile(r"_rpm|sample_rate")
# What may follow a number in a column whose name holds the key, and the factor that it stands for.
_UNITS: dict[str, dict[str, float]] = {
    "_hz": {"hz": 1, "khz": 1000},
    "_rpm": {"rpm": 1, "1/min": 1, "r/min": 1},
    "_hours": {"h": 1, "hours": 1},
    "_deg": {"°": 1, "deg": 1},
    "_diameter": {"mm": 1},
    "_order": {"x": 1},
    "_mm_s": {"mm/s": 1},
    "tolerance": {"%": 0.01},
    "overlap": {"%": 0.01},
}
_SWITCHES = {
    **dict.fromkeys(("wahr", "vrai", "verdadero", "prawda"), "true"),
    **dict.fromkeys(("falsch", "faux", "falso", "fałsz"), "false"),
}
_LONGEST_NUMBER = 40


def decimal_mark_of(number_cells: Iterable[tuple[str, Cell]]) -> str | None:
    """The decimal mark that a file's numbers agree on, from their columns' names and cells."""
    marks = set()
    for column, cell in set(number_cells):
        if isinstance(cell, str) and (number := _NUMBER.fullmatch(_normal(cell))):
            digits = number["digits"].strip()
            either = _EITHER.fullmatch(digits)
            settled = either and _NEVER_THOUSANDS.search(column)
            marks.add(either[1] if either and settled else decimal_mark([digits]))
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None


@dataclass
class CellReader:
    """Reads the cells of one file.

    Attributes:
        decimal_mark: As the file's other numbers show it, if they do.
        separator: Of a CSV file.
        warnings: For each column, the first thing that had to be assumed in it.
    """

    decimal_mark: str | None
    separator: str | None
    warnings: dict[str, str] = field(default_factory=dict)

    def value(self, column: str, kind: Kind, cell: Cell) -> object:
        """The cell as the API takes it, or None if it is empty.

        Raises:
            ParameterError: if it is not of its column's kind, or can be read in two ways.
        """
        if isinstance(cell, Unreadable):
            raise ParameterError(cell.reason)
        if not (text := spelled(cell)):
            return None
        if _SPREADSHEET_ERROR.fullmatch(text):
            raise ParameterError(f"The cell shows the error {text[:20]}. Correct it, or empty it.")
        if kind == "text":
            return text
        if _NOTHING.fullmatch(text):
            return None
        if kind in ("choice", "switch"):
            return _SWITCHES.get(text.lower(), text.lower())
        if kind == "texts":
            return [item.strip() for item in re.split("[,;]", text)]
        if kind == "numbers":
            return [self._number(column, item) for item in self._items(column, text)]
        return cell if isinstance(cell, float) else self._number(column, text)

    def _items(self, column: str, text: str) -> list[str]:
        text = text.strip("[]() ")
        if re.search(r"[;|]|,\s|\d\s+\d", text):
            return [*filter(None, re.split(r"\s*[;|]\s*|,\s+|(?<=\d)\s+(?=\d)", text))]
        if text.count(",") != 1 or "." in text:
            return text.split(",")
        if self.decimal_mark == ",":
            self.warnings.setdefault(
                column,
                f"`{column}` {quote(text)} was read as one number, since the file has decimal "
                "commas. Part a list with a comma and a space.",
            )
            return [text]
        if self.decimal_mark == "." or self.separator == ",":
            return text.split(",")
        raise ParameterError(
            f"`{column}` {quote(text)} may be one number or two. "
            f"Write {text[:20].replace(',', '.')} or {text[:20].replace(',', ', ')}."
        )

    def _number(self, column: str, text: str) -> float:
        units = next((units for key, units in _UNITS.items() if key in column), {})
        number = _NUMBER.fullmatch(_normal(text))
        if number and (not number["unit"] or number["unit"] in units):
            digits = number["digits"].strip()
            grouped = _GROUPED.fullmatch(digits)
            if grouped and (not _EITHER.fullmatch(digits) or self._is_thousands(column, digits)):
                digits = digits.replace(grouped[1], "")
            digits = digits.replace(",", ".")
            if re.fullmatch(r"[-+]?(?:\d+\.?\d*|\.\d+)", digits):
                return float(digits + (number["exponent"] or "")) * units.get(number["unit"], 1)
        raise ParameterError(f"`{column}` cannot be {quote(text)}: it should be one plain number.")

    def _is_thousands(self, column: str, digits: str) -> bool:
        mark = digits[-4]
        if _NEVER_THOUSANDS.search(column):
            return False
        if self.decimal_mark:
            return mark != self.decimal_mark
        if mark == "." and self.separator == ",":
            return False
        if _SELDOM_UNDER_A_THOUSAND.search(column):
            self.warnings.setdefault(
                column, f"`{column}` {digits} was read as {digits.replace(mark, '')}."
            )
            return True
        raise ParameterError(
            f"`{column}` {digits} may have decimals or thousands. "
            f"Write {digits}0 or {digits.replace(mark, '')}."
        )


def _normal(text: str) -> str:
    """Too long a text gives "", which is no number."""
    if len(text) > _LONGEST_NUMBER:
        return ""
    return unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).lower()
