"""Read workbooks through calamine, and write them through XlsxWriter."""

import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from spallwatch.errors import LimitError, ParameterError
from spallwatch.limits import Limits
from spallwatch.recordings.compression import open_zip, read_member
from spallwatch.recordings.formats.excel import check_size
from spallwatch_service.spreadsheets.grid import Cell, Grid, Unreadable, spelled

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

# Expanded, this is several times a sheet of the most rows with every cell filled.
_LIMITS = Limits(max_bytes=2**26)
_CELL = re.compile(rb"<(?:\w+:)?c\s([^<>]*)(?<!/)>")
_ATTRIBUTE = re.compile(rb"""(\w+)\s*=\s*["']([^"']*)""")
_FORMULA = re.compile(rb"\s*<(?:\w+:)?f[\s>/]")
_FORMULA_WITH_RESULT = re.compile(rb"\s*<(?:\w+:)?f[^<]*(?:</[^<]*)?<(?:\w+:)?v(?:\s[^<>]*)?>[^<]")
_AN_ERROR = Unreadable("The cell shows an error, such as #N/A. Correct it, or empty it.")
_NOT_CALCULATED = Unreadable(
    "The cell is a formula that was never calculated. Open the file in a spreadsheet and save it."
)
_A_DATE = Unreadable(
    "The spreadsheet has taken this cell for a date or a time. Format it as text and type it again."
)


def read(data: bytes) -> list[Grid]:
    """The visible worksheets.

    Raises:
        ParameterError: if the file is damaged, or is no XLSX workbook.
        LimitError: if it is too large once expanded.
    """
    try:
        return list(_grids(data))
    except LimitError:
        raise LimitError(
            "The workbook is too large once expanded. Delete the other sheets and any cells "
            "far outside the table, or save the table as CSV."
        ) from None
    # calamine reports some damage as a panic, which is no Exception.
    except BaseException as error:
        raise ParameterError(
            "The file is not a whole XLSX workbook. Save it again, as XLSX or CSV."
        ) from error


def _grids(data: bytes) -> Iterator[Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    check_size(data, _LIMITS)
    archive = open_zip(data, _LIMITS)
    paths, paddings = _sheet_paths(archive), _zero_paddings(archive)
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
        for about in workbook.sheets_metadata:
            if (about.typ, about.visible) != (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible):
                continue
            sheet = workbook.get_sheet_by_name(about.name)
            rows = [[*map(_cell, row)] for row in sheet.to_python(skip_empty_area=False)]
            _mend(rows, read_member(archive, archive.getinfo(paths[about.name])), paddings)
            # A cell that is merged down a column, as a machine's name often is, holds for each row.
            for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
                for row in rows[top + 1 : bottom + 1]:
                    if left < len(row) and left < len(rows[top]) and any(row):
                        row[left] = rows[top][left]
            yield Grid(rows, name=about.name)


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return value
    return float(value) if isinstance(value, int | float) else _A_DATE


def _mend(rows: list[list[Cell]], xml: bytes, paddings: dict[bytes, int]) -> None:
    """Put in what calamine leaves out: errors, formulas with no result, and leading zeros."""
    if not paddings and not re.search(rb"""t=["']e["']|[<:]f[\s>/]""", xml):
        return
    for tag in _CELL.finditer(xml):
        attributes = dict(_ATTRIBUTE.findall(tag[1]))
        if not (place := re.fullmatch(rb"([A-Z]{1,3})(\d+)", attributes.get(b"r", b""))):
            continue
        row = int(place[2]) - 1
        column = sum((letter - 64) * 26**n for n, letter in enumerate(place[1][::-1])) - 1
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        value, kind = rows[row][column], attributes.get(b"t")
        if kind == b"e":
            rows[row][column] = _AN_ERROR
        elif kind != b"str" and _FORMULA.match(xml, tag.end()):
            if not _FORMULA_WITH_RESULT.match(xml, tag.end()):
                rows[row][column] = _NOT_CALCULATED
        elif isinstance(value, float) and value.is_integer():
            rows[row][column] = spelled(value).zfill(paddings.get(attributes.get(b"s", b""), 0))


def _part(archive: ZipFile, path: str) -> ElementTree.Element:
    return ElementTree.fromstring(read_member(archive, archive.getinfo(path)))


def _sheet_paths(archive: ZipFile) -> dict[str, str]:
    targets = {
        link.attrib["Id"]: link.attrib["Target"]
        for link in _part(archive, "xl/_rels/workbook.xml.rels")
    }
    return {
        sheet.attrib["name"]: "xl/" + targets[value].removeprefix("/").removeprefix("xl/")
        for sheet in _part(archive, "xl/workbook.xml").iterfind("{*}sheets/{*}sheet")
        for name, value in sheet.attrib.items()
        if name.endswith("}id")
    }


def _zero_paddings(archive: ZipFile) -> dict[bytes, int]:
    """The styles that show 7 as 007, each with its number of digits."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = _part(archive, "xl/styles.xml")
    digits = {
        each.get("numFmtId"): len(code)
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
        if re.fullmatch("0{2,32}", code := each.get("formatCode", ""))
    }
    return {
        str(index).encode(): digits[style.get("numFmtId")]
        for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if style.get("numFmtId") in digits
    }


def write(
    title: str,
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
    text_columns: Collection[str],
) -> bytes:
    """A workbook of one sheet, in which `text_columns` stay text also when they are edited."""
    import xlsxwriter

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet(title)
        as_text = workbook.add_format({"num_format": "@"})
        for place, name in enumerate(columns):
            style = as_text if name in text_columns else None
            sheet.set_column(place, place, max(len(name) + 3, 20 if style else 0), style)
        sheet.write_row(0, 0, columns, workbook.add_format({"bold": True}))
        sheet.freeze_panes(1, 1)
        for number, row in enumerate(rows, start=1):
            for place, value in enumerate(row):
                if value is not None:
                    _write_cell(sheet, number, place, value)
    return file.getvalue()


def _write_cell(sheet: Any, row: int, column: int, value: object) -> None:
    # XlsxWriter keeps 16 digits of a number, and takes text in <r> tags for its own markup.
    if type(value) in (int, float) and float(f"{value:.16g}") == value:
        sheet.write_number(row, column, value)
    elif (text := spelled(value)).startswith("<r>"):
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    else:
        sheet.write_string(row, column, text)
