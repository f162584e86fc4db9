"""Import and export the points and the bearing table, as CSV or XLSX."""

from spallwatch_service.spreadsheets.bearings import export_bearings, import_bearings
from spallwatch_service.spreadsheets.export import FILE_CONTENT, FileFormat
from spallwatch_service.spreadsheets.points import export_points, import_points
from spallwatch_service.spreadsheets.rows import BadRowsError
from spallwatch_service.spreadsheets.table import ImportOptions

__all__ = [
    "FILE_CONTENT",
    "BadRowsError",
    "FileFormat",
    "ImportOptions",
    "export_bearings",
    "export_points",
    "import_bearings",
    "import_points",
]
