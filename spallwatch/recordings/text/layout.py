"""Find the header, the units and the first row of data among a table's opening rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from spallwatch.recordings.tables.columns import Column
from spallwatch.recordings.tables.headers import Role, is_unit, parse_heading
from spallwatch.recordings.tables.metadata import rate_in_lines
from spallwatch.recordings.text.dates import is_stamp
from spallwatch.recordings.text.numbers import is_bad_value, is_number

Row = Sequence[str]

# Loggers write at most a few hundred lines of settings above their data.
HEAD_ROWS = 1000
FOOT_ROWS = 32
# This many rows of data in a row are the table, not settings that happen to be numbers.
_DATA_RUN = 5
_MOST_HEADER_ROWS = 24
_COMMENT = re.compile(r"\s*(?:#(?=.)|%|//|!|;|```)+\s*")
_TOTALS = re.compile(
    r"\W*(?:(?:grand )?totals?|sum(?:me)?|gesamt|mean|average|avg|mittelwert|min(?:imum)?"
    r"|max(?:imum)?|std ?(?:dev)?|rms|count)\W*",
    re.IGNORECASE,
)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """`notes` are the other rows above the data; `typed` the columns of numbers or stamps."""

    first_row: int
    typed: tuple[int, ...]
    names: Row = ()
    units: Row = ()
    notes: tuple[str, ...] = ()

    def name(self, place: int) -> str | None:
        return " ".join(_cell(self.names, place).split()) or None

    def with_unit(self, place: int, column: Column) -> Column:
        unit = _cell(self.units, place).strip("()[] -")
        return replace(column, unit=unit) if unit else column


@lru_cache(maxsize=4096)
def _is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def is_value(cell: str) -> bool:
    return len(cell) < 100 and _is_value(cell)


def is_comment(cell: str) -> bool:
    return bool(_COMMENT.match(cell)) and not is_bad_value(cell)


def usual_width(rows: Sequence[Row]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0] if rows else 0


def find_layout(head: Sequence[Row], body: Sequence[Row]) -> Layout | None:
    """`head` is the first rows, and `body` some from further down. None if there is no data."""
    typed = _typed_columns(body) or _typed_columns(head[-1:])
    start = _first_run(head, typed) if typed else None
    if start is None:
        return None
    for row in range(start - 1, -1, -1):
        if any(map(str.strip, head[row])):
            if not _continues_data(head[row], typed):
                break
            start = row
    if _numbers_the_columns(head[start : start + _DATA_RUN]):
        return Layout(first_row=start + 1, typed=typed, names=head[start])

    above = [row for row in head[:start] if any(map(str.strip, row))]
    near = [_uncommented(row) for row in above[-_MOST_HEADER_ROWS:]]
    units = next((row for row in reversed(near) if _is_units(row, typed)), ())
    candidates = [row for row in near if row is not units and _can_name(row, typed, body)]
    names = max(reversed(candidates), key=lambda row: _merit(row, typed), default=())
    if units and not names and any(_cell(units, place) for place in typed):
        names = units
    if len(names) == min(map(len, body)) - 1 == typed[-1]:
        # R leaves out the name of its column of row numbers.
        names = ["", *names]
    notes = tuple("\t".join(row) for row in above)
    # An oscilloscope writes its settings beside the header, each with its value in the row below.
    width = typed[-1] + 1
    beside = zip(names[width:], units[width:], strict=False)
    if settings := [f"{name}: {value}" for name, value in beside if is_number(value)]:
        names, notes = names[:width], (*notes, *settings)
    return Layout(first_row=start, typed=typed, names=names, units=units, notes=notes)


def footer_length(foot: Sequence[Row], typed: Sequence[int]) -> int:
    """How many of the last rows are totals or a closing remark."""
    return next((n for n, row in enumerate(reversed(foot)) if not _is_footer(row, typed)), 0)


def _is_footer(row: Row, typed: Sequence[int]) -> bool:
    cells = [_cell(row, place) for place in typed]
    if any(_TOTALS.fullmatch(_cell(row, place)) for place in {0, *typed}):
        return True
    # "Samples,8192" closes some files: words where the other rows begin with a value.
    return _is_words(cells[0]) or not any(is_value(cell) or is_bad_value(cell) for cell in cells)


def _cell(row: Row, place: int) -> str:
    return row[place].strip() if place < len(row) else ""


def _is_words(cell: str) -> bool:
    return bool(cell) and not is_bad_value(cell) and not re.search(r"\d", cell)


def _typed_columns(rows: Sequence[Row]) -> tuple[int, ...]:
    rows = [row for row in rows if any(map(str.strip, row)) and not is_comment(row[0])]
    typed: list[int] = []
    for place in range(max(map(len, rows), default=0)):
        cells = [_cell(row, place) for row in rows]
        values = sum(map(is_value, cells))
        if values < len(rows) / 2 and (values or not typed):
            values += sum(map(is_bad_value, cells))
        if values >= len(rows) / 2 or 1 < values == sum(map(bool, cells)) >= len(rows) / 10:
            typed.append(place)
    return tuple(typed)


def _is_data(row: Row, typed: Sequence[int]) -> bool:
    cells = [cell for place in typed if (cell := _cell(row, place))]
    # A row of dashes is a rule, or a units row that names none.
    dashes = not "".join(cells).strip("-")
    return not dashes and all(is_value(cell) or is_bad_value(cell) for cell in cells)


def _first_run(head: Sequence[Row], typed: Sequence[int]) -> int | None:
    """Where the first long run of data begins, or else the longest short one."""
    run: list[int] = []
    longest = run
    for place, row in enumerate(head):
        if _is_data(row, typed) and not is_comment(row[0]):
            run.append(place)
            if len(run) == _DATA_RUN:
                return run[0]
            longest = max(run, longest, key=len)
        elif any(map(str.strip, row)):
            run = []
    return longest[0] if longest else None


def _continues_data(row: Row, typed: Sequence[int]) -> bool:
    """Whether a row just above the data is data with a bad cell, and not a header or a setting."""
    cells = [_cell(row, place) for place in typed]
    if is_comment(row[0]) or _is_units(row, typed) or len(row) <= typed[-1]:
        return False
    if len(cells) == 1 or _is_words(cells[0]):
        return _is_data(row, typed)
    values = sum(map(is_value, cells))
    return is_value(cells[0]) or (values == len(cells) - 1 and not rate_in_lines(["\t".join(row)]))


def _numbers_the_columns(rows: Sequence[Row]) -> bool:
    """pandas heads nameless columns 0, 1, 2, and its index with nothing."""
    first = [cell.strip() for cell in rows[0]]
    indexed = first[0] == ""
    if len(first) < 2 or first[indexed:] != [str(place) for place in range(len(first) - indexed)]:
        return False
    if indexed:
        return len(rows) > 1 and _cell(rows[1], 0) != ""
    try:
        leading = [float(row[0]) for row in rows]
    except (ValueError, IndexError):
        return len(first) > 2
    rising = all(map(float.__lt__, leading, leading[1:]))
    return not rising and (len(first) > 2 or any("." in cell for row in rows for cell in row))


def _uncommented(row: Row) -> Row:
    if not is_comment(row[0]):
        return row
    first = _COMMENT.sub("", row[0], count=1)
    # A remark of several words is no name, even above a single column.
    is_remark = len(row) == 1 and (len(first.split()) > 2 or re.search(r"[:=]", first))
    return [""] if is_remark else [first, *row[1:]]


def _is_units(row: Row, typed: Sequence[int]) -> bool:
    cells = [cell for place in typed if (cell := _cell(row, place))]
    if cells and (parse_heading(cells[0]).role is Role.UNIT or cells[0] == "Sequence"):
        cells = cells[1:]
    known = sum(is_unit(cell) and not is_number(cell) for cell in cells)
    plain = [cell for cell in cells if not is_unit(cell)]
    if any(parse_heading(cell).role is not Role.SIGNAL or is_value(cell) for cell in plain):
        return False
    return known > len(cells) / 2


def _can_name(row: Row, typed: Sequence[int], body: Sequence[Row]) -> bool:
    # Rows that are longer than a header which others keep to are at fault, not the header.
    kept_to = len(row) > 1 and len(row) in map(len, body)
    cells = [_cell(row, place) for place in typed if place < len(row) or not kept_to]
    lacks_row_names = len(row) == usual_width(body) - 1 == typed[-1] and _counts_up(body)
    if lacks_row_names and not kept_to:
        cells = cells[:-1]
    if not all(cells[1:]) or not any(cells) or (len(typed) == 1 and len(cells[0].split()) > 6):
        return False
    # Channels may be numbered, but any other value makes the row a setting.
    if any(is_value(cell) and not re.fullmatch(r"\d\d?", cell) for cell in cells):
        return False
    return not rate_in_lines(["\t".join(row)]) and not row[0].rstrip().endswith(":")


def _counts_up(body: Sequence[Row]) -> bool:
    firsts = [_cell(row, 0) for row in body[:_DATA_RUN]]
    return all(cell.isascii() and cell.isdigit() for cell in firsts) and len(set(firsts)) == len(
        firsts
    )


def _merit(row: Row, typed: Sequence[int]) -> tuple[bool, bool, bool]:
    cells = [_cell(row, place) for place in typed]
    # In "Horizontal Units,us" the second cell is a setting's value, and names no time column.
    axes = [cell for place, cell in enumerate(cells) if not (place and is_unit(cell))]
    return (
        not any(map(is_value, cells)),
        any(parse_heading(cell).role in (Role.TIME, Role.INDEX, Role.FREQUENCY) for cell in axes),
        len(set(cells)) == len(cells),
    )
