"""A point's history as CSV in which a spreadsheet finds no formula."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import islice

from spallwatch.models.points import HistoryEntry
from spallwatch_service.spreadsheets.csv_file import BYTE_ORDER_MARK, guarded

# Spreadsheets and scripts depend on these positions, so a later release may only append.
COLUMNS = (
    *("point", "measured_at", "verdict", "verdict_code", "fault", "fault_hz", "envsi"),
    *("band_low_hz", "band_high_hz", "shaft_rpm", "unit", "rms", "peak", "crest_factor"),
    *("kurtosis", "velocity_rms_mm_s", "message", "reference", "job_id"),
    *("channel", "measured_rpm", "fault_amplitude", "zone", "high_frequency_rms"),
)
_ROWS_A_CHUNK = 500


def history_csv(point_id: str, entries: Iterable[HistoryEntry]) -> Iterator[str]:
    """The file's text in chunks, made as they are asked for."""
    yield BYTE_ORDER_MARK + _lines([COLUMNS])
    rows = (_row(point_id, entry) for entry in entries)
    while chunk := _lines(islice(rows, _ROWS_A_CHUNK)):
        yield chunk


def _row(point_id: str, entry: HistoryEntry) -> list[object]:
    values = entry.model_dump(mode="json", exclude={"trends"}) | {"point": point_id}
    cells = (values[name] for name in COLUMNS)
    return [guarded(cell) if isinstance(cell, str) else cell for cell in cells]


def _lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()
