"""A table as a file to download."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from starlette.responses import Response

from spallwatch_service.spreadsheets import csv_file, xlsx_file
from spallwatch_service.spreadsheets.layout import Layout

FileFormat = Literal["csv", "xlsx"]

# For the spec: the two kinds of file, as a request's or an answer's `content`.
FILE_CONTENT = {
    "text/csv": {"schema": {"type": "string"}},
    xlsx_file.MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}},
}


def download(layout: Layout, records: Iterable[Mapping[str, Any]], kind: FileFormat) -> Response:
    """One row for each record, which holds its values under the columns' names."""
    columns = list(layout.columns)
    rows = ([record.get(name) for name in columns] for record in records)
    headers = {"Content-Disposition": f'attachment; filename="{layout.title}.{kind}"'}
    if kind == "csv":
        return Response(csv_file.write(columns, rows), headers=headers, media_type="text/csv")
    texts = [name for name in columns if layout.columns[name] in ("text", "texts", "numbers")]
    workbook = xlsx_file.write(layout.title.capitalize(), columns, rows, texts)
    return Response(workbook, headers=headers, media_type=xlsx_file.MEDIA_TYPE)
