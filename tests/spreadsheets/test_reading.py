"""Tables as people and spreadsheets save them, read without a service."""

import csv
import io
import zipfile
from datetime import date

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spallwatch import LimitError, ParameterError
from spallwatch_service.spreadsheets import BadRowsError, ImportOptions, bearings
from spallwatch_service.spreadsheets.export import download
from spallwatch_service.spreadsheets.points import LAYOUT
from spallwatch_service.spreadsheets.table import read_table

PUMP = {"id": "007", "name": "Pumpe Süd, DE", "shaft_rpm": 1797, "bpfo_order": 3.585}
PLAIN = 'id,name,shaft_rpm,bpfo_order\n007,"Pumpe Süd, DE",1797,3.585\n'
GERMAN = "id;name;shaft_rpm;bpfo_order\r\n007;Pumpe Süd, DE;1.797;3,585\r\n"


def read(data, layout=LAYOUT, **options):
    data = data.encode() if isinstance(data, str) else data
    return read_table(data, layout, ImportOptions(**options))


def values(data, **options):
    rows = read(data, **options).rows
    assert [error for row in rows for error in row.errors] == []
    return [row.values for row in rows]


def errors(data):
    return {each.cell: each.detail for row in read(data).rows for each in row.errors}


def workbook(prepare=None, **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if prepare:
        prepare(book.worksheets[0])
    book.save(file)
    return file.getvalue()


SAVED_AS = {
    "plain": PLAIN,
    "with a byte-order mark": PLAIN.encode("utf-8-sig"),
    "old Mac lines": PLAIN.replace("\n", "\r"),
    "German Excel": GERMAN.encode("cp1252"),
    "Unicode text": GERMAN.replace(";", "\t").encode("utf-16"),
    "with a separator hint": "sep=;\r\n" + GERMAN,
    "with a title and empty rows": f"Points, as of March\n,,,\n{PLAIN},,,\n\n# The end\n",
    "pasted twice over": PLAIN + PLAIN.partition("\n")[0],
    "typed headings": PLAIN.replace("id,name,shaft_rpm,bpfo_order", "Point ID, Name ,RPM,BPFO"),
    "American thousands": PLAIN.replace("1797", '"1,797"'),
    "with units and spaces": PLAIN.replace('",1797,3.585', '" , 1\u202f797 rpm , 3.585x'),
    "with forced text": PLAIN.replace("007", '="007"'),
    "by pandas": ',id,name,shaft_rpm,bpfo_order\n0,007,"Pumpe Süd, DE",1797.0,3.585\n',
    "with own and read-only columns": PLAIN.replace("order\n", "order,#owner,state\n")[:-1]
    + ",a,b",
    "a workbook": workbook(
        Notes=[["Ask Kim"]], Tabelle1=[[], [None, *PUMP], [None, *PUMP.values()]]
    ),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_one_table_reads_the_same_however_it_was_saved(way):
    assert values(SAVED_AS[way]) == [PUMP]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("id;fault_hz;bpfo_order\na;1.200;3,585", 1200),
        ("id;fault_hz;shaft_rpm\na;1,200;24,5", 1.2),
        ('id,fault_hz,shaft_rpm\na,"1,200",24.5', 1200),
        ("id,fault_hz\na,1.200", 1.2),
        ("id;pitch_diameter\na;39,040", 39.04),
        ("id;sample_rate_hz\na;25,6 kHz", 25_600),
        ("id;sample_rate_hz\na;25'600", 25_600),
        ("id;scale\na;\u22124,88E-04", -0.000488),
        ("id,frequency_tolerance\na,2%", 0.02),
        ("id,shaft_rpm\na,n/a", None),
        ("id,compare\na,WAHR", "true"),
        ("id,iso_support\na,Rigid", "rigid"),
        ('id,other_orders\na,"7,14"', [7, 14]),
        ('id;other_orders\na;"2,5; 7"', [2.5, 7]),
        ("id;velocity_limits_mm_s\na;2,8, 4,5, 7,1", [2.8, 4.5, 7.1]),
        ("id;velocity_limits_mm_s\na;2.8,4.5,7.1", [2.8, 4.5, 7.1]),
        ("id,channels\na,x; y", ["x", "y"]),
    ],
)
def test_a_value_is_read_in_its_file_s_own_spelling(table, expected):
    (row,) = values(table)
    assert list(row.values())[1] == expected


@pytest.mark.parametrize(
    ("table", "cell", "words"),
    [
        ("id;fault_hz\na;1,200", "B2", "Write 1,2000 or 1200"),
        ("id;other_orders\na;7,14", "B2", "one number or two"),
        ("id,shaft_rpm\n\na,30 Hz", "B3", "one plain number"),
        ("id,shaft_rpm\na,1450-1480", "B2", "one plain number"),
        ("id,bearing\na,#N/A", "B2", "the error #N/A"),
        ("id,bpfo_order\na,3,585", "C2", "under no heading"),
        ("id,name,area\na,Pump,\nb,Pump,\nc,Pump, DE,", None, "has 4 cells"),
    ],
)
def test_a_cell_that_could_be_misread_is_refused_by_name(table, cell, words):
    assert words in errors(table)[cell]


def test_what_was_guessed_is_told():
    polish = "id;name;shaft_rpm;Notes\na;Łożysko;1,450;New".encode("cp1250")
    code_page, speed, notes = read(polish).warnings
    assert "passed over: Notes" in notes
    assert "`encoding`" in code_page
    assert "read as 1450" in speed
    assert values(polish, encoding="cp1250")[0]["name"] == "Łożysko"


def test_a_workbook_s_cells_are_read_as_they_show():
    def prepare(sheet):
        sheet["A2"].number_format = "000"
        sheet.merge_cells("B2:B3")

    rows = [["id", "machine", "bearing"], [7, "Pump 1", 6205], [8, None, "6205-2Z/C3"]]
    assert values(workbook(prepare, Sheet=rows)) == [
        {"id": "007", "machine": "Pump 1", "bearing": "6205"},
        {"id": "8", "machine": "Pump 1", "bearing": "6205-2Z/C3"},
    ]


def test_a_workbook_s_errors_dates_and_bare_formulas_do_not_pass_for_empty_cells():
    rows = [["id", "bearing"], ["a", date(2026, 1, 2)], ["b", "=Z9"], ["c", "#N/A"]]
    found = errors(workbook(Sheet=rows))
    assert found.keys() == {"B2", "B3", "B4"}
    assert "date" in found["B2"]
    assert "never calculated" in found["B3"]
    assert "an error" in found["B4"]


def test_each_table_finds_its_own_sheet_and_never_guesses_between_two():
    both = workbook(A=[["id", "name"], ["a", "Pump"]], B=[["name", "BPFO"], [6205, 3.585]])
    assert values(both) == [{"id": "a", "name": "Pump"}]
    assert values(both, layout=bearings.LAYOUT) == [{"name": "6205", "bpfo_order": 3.585}]
    two = workbook(North=[["id"], ["a"]], South=[["id"], ["b"]])
    with pytest.raises(ParameterError, match=r"North, South\. Choose one with `sheet`"):
        read(two)
    assert values(two, sheet="south") == [{"id": "b"}]


def test_each_bad_heading_is_named():
    with pytest.raises(BadRowsError) as refusal:
        read("id,shaft_rmp,name,Name\na,1,b,c")
    misspelt, repeated = refusal.value.errors
    assert (misspelt.cell, repeated.cell) == ("B1", "D1")
    assert "Did you mean `shaft_rpm`" in misspelt.detail


def zip_of_text():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("points.txt", PLAIN)
    return file.getvalue()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (b"a,b\n1,2", "no column `id`"),
        (b'id,name\na,"Pump\nb,Fan\n', "Row 2 has a quotation mark"),
        (b'id,name\na,"Pump\nb,"Fan"\n', "Row 2 has a quotation mark"),
        (b'[{"id": "a"}]', "is JSON"),
        (bytes(range(256)), "neither CSV nor XLSX"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old XLS"),
        (SAVED_AS["a workbook"][:-200], "not a whole XLSX"),
        (zip_of_text(), "not a whole XLSX"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_file_that_is_no_table_says_what_it_is(data, words):
    with pytest.raises(ParameterError, match=words):
        read(data)


def test_a_cell_in_a_sheet_s_far_corner_costs_no_memory():
    def prepare(sheet):
        sheet["XFD1048576"] = 1

    with pytest.raises(LimitError, match="far outside the table"):
        read(workbook(prepare, Sheet=[["id"], ["a"]]))


NASTY = [
    *("=1+1", "+49 30", "-DE", "@A1", "\uff1dA1", "'=1", "''-", "a;=1", "a\n\t=1", "007", "'007"),
    *('="007"', "1e5", "TRUE", "n/a", "<r>a</r>", "_x0041_", "a\x01b", '6" pump', "{=1}", "日本語"),
]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_an_export_holds_no_formula_and_reads_back_unchanged(kind):
    numbers = {"scale": -(0.1 + 0.2), "shaft_rpm": 1.797, "other_orders": [2, 5.125]}
    records = [{"id": "007", "name": name, "bearing": "6205"} | numbers for name in NASTY]
    file = download(LAYOUT, records, kind).body
    assert [{k: v for k, v in row.items() if v is not None} for row in values(file)] == records
    if kind == "xlsx":
        sheet = openpyxl.load_workbook(io.BytesIO(file)).active
        assert {cell.data_type for column in "ABF" for cell in sheet[column]} == {"s"}
    else:
        names = [row["name"] for row in csv.DictReader(io.StringIO(file.decode("utf-8-sig")))]
        assert names[:8] == [*(f"'{name}" for name in NASTY[:7]), "a;'=1"]


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.text("'\"=-;,\t\n a0", min_size=1, max_size=8).map(str.strip).filter(bool))
def test_any_text_survives_csv(text):
    assert values(download(LAYOUT, [{"id": "a", "name": text}], "csv").body)[0]["name"] == text
