"""Read and write CSV in which a spreadsheet finds no formula."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from spallwatch.errors import ParameterError
from spallwatch.recordings.text.encoding import to_utf8
from spallwatch.recordings.text.separators import split
from spallwatch_service.http.problems import quote
from spallwatch_service.spreadsheets.grid import Grid, spelled

# Without it, Excel reads UTF-8 in the machine's own code page.
BYTE_ORDER_MARK = "\ufeff"
# A formula starts with one of =+-@ or its full-width form. It can also start inside our cell,
# because a spreadsheet that is set to split at semicolons or tabs takes no notice of our quotes.
# Text that has an apostrophe there already gets one more, so that reading can always take one off.
_CELL_START = r"(?:^|(?<=[;\t\r\n]))"
_FORMULA = r"""(?=[\s"'\x00]{0,2048}[=+\-@\uff1d\uff0b\uff0d\uff20])"""
_UNGUARDED, _GUARDED = re.compile(_CELL_START + _FORMULA), re.compile(f"{_CELL_START}'{_FORMULA}")
# How other programs make Excel keep leading zeros.
_FORCED_TEXT = re.compile(r"""="([^"]*)"|'('*\d+)""")
_SEPARATOR_HINT = re.compile(r'\A"?sep=.?"?[,;\t]*\n', re.IGNORECASE)
_SEPARATORS = ",;\t|"
_HEAD_CHARACTERS = 2**16


def guarded(text: str) -> str:
    """`text` with an apostrophe wherever a spreadsheet would start a formula."""
    return _UNGUARDED.sub("'", text)


def write(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """A whole file, in UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_written(value) for value in row] for row in rows)
    return (BYTE_ORDER_MARK + text.getvalue()).encode(errors="replace")


def _written(value: object) -> str:
    if value is None or isinstance(value, int | float):
        return spelled(value)
    text = guarded(spelled(value))
    return f"'{text}" if _FORCED_TEXT.fullmatch(text) else text


def read(data: bytes, encoding: str | None, known_columns: Callable[[Sequence[str]], int]) -> Grid:
    """The file's cells.

    Args:
        data: Text in any common encoding.
        encoding: Its name, if the sender gave one.
        known_columns: Counts the column names in a row. The separator is the one that finds most.

    Raises:
        ParameterError: for the wrong `encoding`, or quotes that do not pair up.
    """
    text, warnings = _decoded(data, encoding)
    text = _SEPARATOR_HINT.sub("", text)
    head = text[:_HEAD_CHARACTERS].split("\n", 50)[:50]
    separator = max(
        _SEPARATORS, key=lambda each: max(known_columns(split(line, each)) for line in head)
    )
    rows = [[_plain(cell) for cell in row] for row in _split(text, separator)]
    return Grid(rows, separator=separator, warnings=warnings)


def _decoded(data: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except (LookupError, ValueError):
            raise ParameterError(
                f"The file is not text in the `encoding` {quote(encoding)}. Give a name such as "
                "utf-8, cp1250 or cp932, or leave it out."
            ) from None
    text = to_utf8(data).decode()
    with suppress(UnicodeDecodeError):
        data.decode()
        return text, ()
    unsure = "\ufffd" if "\ufffd" in text else r"[^\0-\x7f]"
    if b"\0" in data or not (guessed := re.search(rf"\w{{0,20}}{unsure}\w{{0,20}}", text)):
        return text, ()
    return text, (
        f"The file is not UTF-8, so its code page was guessed, and it reads '{guessed[0]}'. "
        "If that is wrong, give `encoding`, or save the file as CSV UTF-8 or XLSX.",
    )


def _split(text: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    # Spaces after a closing quote are only taken out of a file that cannot be read with them.
    for attempt in (text, re.sub(rf'" +(?=[{separator}\n]|\Z)', '"', text)):
        rows.clear()
        with suppress(csv.Error):
            file = io.StringIO(attempt)
            rows.extend(csv.reader(file, delimiter=separator, skipinitialspace=True, strict=True))
            return rows
    raise ParameterError(
        f"Row {len(rows) + 1} has a quotation mark that is not closed at the end of its cell. "
        'Put the whole cell in quotes, and write each one inside it twice: "6"" pump".'
    )


def _plain(cell: str) -> str:
    cell = cell.strip()
    if forced := _FORCED_TEXT.fullmatch(cell):
        return forced[1] or forced[2] or ""
    return _GUARDED.sub("", cell) if "'" in cell else cell
