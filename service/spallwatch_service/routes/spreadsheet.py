"""A point's history as CSV in which a spreadsheet finds no formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from spallwatch.models.points import HistoryEntry

# Spreadsheets and scripts depend on these positions, so a later release may only append.
COLUMNS = (
    *("point", "measured_at", "verdict", "verdict_code", "fault", "fault_hz", "envsi"),
    *("band_low_hz", "band_high_hz", "shaft_rpm", "unit", "rms", "peak", "crest_factor"),
    *("kurtosis", "velocity_rms_mm_s", "message", "reference", "job_id"),
)
# Without it, Excel reads UTF-8 in the machine's own code page.
_BYTE_ORDER_MARK = "\ufeff"
# A formula starts with one of =+-@ or its full-width form. It can also start inside our cell,
# because a spreadsheet that is set to split at semicolons or tabs takes no notice of our quotes.
_FORMULA = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"\x00]*[=+\-@\uff1d\uff0b\uff0d\uff20])')
_ROWS_A_CHUNK = 500


def history_csv(point_id: str, entries: Iterable[HistoryEntry]) -> Iterator[str]:
    """The file's text in chunks, made as they are asked for."""
    yield _BYTE_ORDER_MARK + _lines([COLUMNS])
    rows = (_row(point_id, entry) for entry in entries)
    while chunk := _lines(islice(rows, _ROWS_A_CHUNK)):
        yield chunk


def _row(point_id: str, entry: HistoryEntry) -> list[object]:
    values = entry.model_dump(mode="json") | {"point": point_id}
    cells = (values[name] for name in COLUMNS)
    return [_FORMULA.sub("'", cell) if isinstance(cell, str) else cell for cell in cells]


def _lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()
