"""XLSX workbooks."""

import pytest

from tests.recordings.signals import (
    RATE,
    T,
    X,
    Y,
    assert_bridges,
    assert_reads,
    commas,
    moments,
    refusal,
    table,
    with_cells,
)
from tests.recordings.writers import xlsx

X, Y, T = X[:200], Y[:200], T[:200]


def rows(header, *columns):
    return [*header, *zip(*columns, strict=True)]


DATA = rows([["time", "accel"]], T, X)
NOTES = [["Crusher 1"], ["Speed", 1797], ["Load", 0.8]]
BOOKS = {
    "no header": {"a": DATA[1:]},
    "title, units and totals": {
        "a": [*NOTES, [], DATA[0], ["s", "g"], *DATA[1:], [], ["Total", X.sum()]]
    },
    "offset": {"a": [[], *([None, *row] for row in DATA)]},
    "notes around the data": {"notes": NOTES, "data": DATA, "empty": []},
    "rate in the notes": {"notes": [["Sample rate (Hz)", RATE]], "data": rows([["x"]], X)},
    "decimal commas as text": {"a": rows([["t", "x"]], commas(T), commas(X))},
    "CSV in one column": {"a": [[line] for line in table("t;x", T, X, sep=";").split()]},
    "across": {"a": [["time", *T], ["x", *X]]},
    "dates, which Excel keeps to the millisecond": {"a": rows([["t", "x"]], moments(times=T), X)},
    "results beside the data": {
        "a": [
            [*row, None, *extra]
            for row, extra in zip(DATA, [["RMS", 1.0], *[[]] * 200], strict=True)
        ]
    },
}


@pytest.mark.parametrize("sheets", BOOKS.values(), ids=BOOKS)
def test_a_workbook_reads_as_the_clean_file_does(sheets):
    assert_reads(xlsx(**sheets), X)


def test_two_sheets_of_data_are_two_channels():
    content = xlsx(Before=DATA, After=rows([["time", "accel"]], T, Y))
    assert "(Before/accel, After/accel)" in refusal(content)
    assert_reads(content, Y, channel="After")


@pytest.mark.parametrize("bad", ["#N/A", "I/O Timeout", None, True])
def test_a_bad_cell_is_bridged(bad):
    assert_bridges(xlsx(a=rows([["t", "x"]], T, with_cells(X, {50: bad}))), [50], X)


def test_an_error_cell_keeps_its_place_in_a_single_column():
    assert_bridges(xlsx(a=rows([["x"]], with_cells(X, {50: "#N/A"}))), [50], X, given=RATE)
