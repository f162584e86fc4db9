"""The client's methods that import and export the points and the bearing table."""

import os
from typing import IO, Literal, TypeAlias

from spallwatch.client.connection import Connection
from spallwatch.client.upload import upload_of
from spallwatch.models.imports import ImportReport
from spallwatch.models.points import DataStatus, PointState, Priority

File: TypeAlias = str | os.PathLike[str] | bytes | IO[bytes]
FileFormat = Literal["csv", "xlsx"]


class SpreadsheetMethods:
    _connection: Connection

    def import_points(
        self,
        file: File,
        *,
        dry_run: bool = False,
        sheet: str | None = None,
        encoding: str | None = None,
    ) -> ImportReport:
        """Register or change a point for each row of a CSV or XLSX file: all of them, or none.

        Args:
            file: A path, bytes or a binary file.
            dry_run: Check it and count its rows, but store nothing.
            sheet: The workbook's sheet, if several hold such a table.
            encoding: Of a CSV file, if it is not Unicode and the service guesses it wrongly.

        Raises:
            ServiceError: whose `errors` name each bad row and cell.
        """
        return self._import("/v1/points", file, dry_run=dry_run, sheet=sheet, encoding=encoding)

    def import_bearings(
        self,
        file: File,
        *,
        dry_run: bool = False,
        sheet: str | None = None,
        encoding: str | None = None,
    ) -> ImportReport:
        """Add or correct a bearing for each row, as `import_points` does for points."""
        return self._import("/v1/bearings", file, dry_run=dry_run, sheet=sheet, encoding=encoding)

    def export_points(
        self,
        *,
        format: FileFormat = "csv",
        state: PointState | None = None,
        q: str | None = None,
        machine: str | None = None,
        area: str | None = None,
        priority: Priority | None = None,
        data_status: DataStatus | None = None,
    ) -> bytes:
        """The definitions of the points that pass every filter, as `import_points` takes them."""
        query = {"format": format, "q": q, "machine": machine, "area": area, "state": state}
        query |= {"priority": priority, "data_status": data_status}
        return self._connection.request("GET", "/v1/points", query=query).response.content

    def export_bearings(self, *, format: FileFormat = "csv", q: str | None = None) -> bytes:
        """The bearing table, as `import_bearings` takes it."""
        query = {"format": format, "q": q}
        return self._connection.request("GET", "/v1/bearings", query=query).response.content

    def _import(self, path: str, file: File, **options: object) -> ImportReport:
        with upload_of(file) as upload:
            return self._connection.request(
                "POST", path, query=options, headers=upload.headers, body=upload.chunks
            ).as_model(ImportReport)
