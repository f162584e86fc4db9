"""Find what separates the cells of delimited text."""

import csv
import re
from collections.abc import Sequence

from spallwatch.recordings.text.layout import is_comment, is_value, usual_width

SPACES = " "
# Stands for "one column": it is in no text, so splitting by it changes nothing.
NO_SEPARATOR = "\x1f"
_LONGEST_JUDGED_LINE = 4000
_WHOLE = re.compile(r"\s*[-+]?\d+\s*")
_FRACTION = re.compile(r"\d+(?:[eE][-+]?\d+)?\s*")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)')


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [quoted or plain for quoted, plain in _SPACED_CELL.findall(line)] or [""]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def split_head(lines: Sequence[str], separator: str, width: int) -> list[list[str]]:
    """One row for each of a file's opening lines, which are less regular than the rest."""
    lines = list(lines)
    for place in range(len(lines) - 1):
        # A cell with a line break in it, as in a header typed in Excel.
        pair = lines[place : place + 2]
        left_open = re.search(rf'(?:^|[{separator}])"[^"]*$', pair[0])
        if left_open and all(line.count('"') % 2 for line in pair):
            lines[place : place + 2] = [" ".join(pair), ""]
    if separator != SPACES:
        return [split(line, separator) for line in lines]
    rows = []
    for line in lines:
        line = re.sub(r"^(\s*[#%]+)\s+", r"\1", line)
        row, wide = split(line, SPACES), re.split(r"\s{2,}|\t", line.strip())
        rows.append(wide if len(row) > width == len(wide) else row)
    return rows


def find_separator(lines: Sequence[str]) -> str:
    """The separator of `lines`, which come from the body of the table."""
    lines = [line[:_LONGEST_JUDGED_LINE] for line in lines if line.strip()]
    lines = [line for line in lines if not is_comment(line)] or lines

    def merit(separator: str) -> float:
        """The share of cells that are values, if it splits most lines and leaves some."""
        rows = [split(line, separator) for line in lines]
        if separator != NO_SEPARATOR and sum(len(row) > 1 for row in rows) <= len(rows) / 2:
            return 0
        cells = [cell for row in rows for cell in row if cell.strip()]
        return sum(map(is_value, cells)) / max(len(cells), 1)

    # These have no other use in a line of numbers, where a comma or a space may have.
    for separator in "\t;|":
        if merit(separator):
            return separator
    by_commas, whole = merit(","), merit(NO_SEPARATOR)
    if by_commas == 1 and (whole < 1 or all("," in line for line in lines)):
        return ","
    by_spaces = merit(SPACES)
    if whole >= max(by_spaces, by_commas, 0.5):
        return NO_SEPARATOR
    # Spaces also part a date from its time, so they win only where commas are decimal or absent.
    spaced_commas = any(re.search(r"[^\d\s],|,\D", line) or _has_both(line) for line in lines)
    if by_commas and (spaced_commas or by_commas >= by_spaces):
        return ","
    if by_spaces:
        return SPACES
    return "," if any("," in line for line in lines) else NO_SEPARATOR


def _has_both(line: str) -> bool:
    return any("," in cell and not is_value(cell) for cell in line.split())


def commas_are_decimal(rows: Sequence[Sequence[str]], names: int) -> bool:
    """Whether rows split at commas are really pairs of a whole part and a fraction.

    `names` is how many names the header has, or 0 with no header.
    """
    width = usual_width(rows)
    full = [row for row in rows if len(row) == width]
    if width % 2 or not full:
        return False
    pairs = [(row[place], row[place + 1]) for row in full for place in range(0, width, 2)]
    fitting = [pair for pair in pairs if _WHOLE.fullmatch(pair[0]) and _FRACTION.fullmatch(pair[1])]
    if len(fitting) < 0.95 * len(pairs):
        return False
    # No integer is written -0, and few with a leading zero.
    if any(whole.strip() == "-0" for whole, _ in fitting):
        return True
    if width == 2 and len({whole for whole, _ in fitting}) == len(fitting) > 3 and _is_sorted(full):
        return False
    padded = any(re.match(r"0\d", fraction) for _, fraction in fitting)
    return names == width // 2 or (padded and names != width)


def _is_sorted(rows: Sequence[Sequence[str]]) -> bool:
    firsts = [int(row[0][:18]) for row in rows if _WHOLE.fullmatch(row[0][:18])]
    return firsts in (sorted(firsts), sorted(firsts, reverse=True))
