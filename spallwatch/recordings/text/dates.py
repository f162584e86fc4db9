"""Time stamps in the common spellings, as seconds from the first.

Each stamp is split into its seconds and the rest. The rest changes once a minute, so it can be
read with care; and the date matters only when it changes, so it may be in any language or order.
"""

import re
from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from spallwatch.arrays import FloatArray

if TYPE_CHECKING:
    import polars as pl

_DAY_S = 86_400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WORD = r"[^\W\d_]{2,10}\.?"
_DATE = (
    r"\d{4}(?:[-/.]\d\d?[-/.]\d\d?|[年년.] ?\d\d?[月월.] ?\d\d?[日일.]?)"
    r"|\d\d?[-/.] ?\d\d?[-/.] ?\d\d(?:\d\d)?"
    rf"|\d\d?[-./ ]{{0,2}}(?:de )?{_WORD}[-/, ]{{0,2}}(?:de )?\d\d(?:\d\d)?"
    rf"|{_WORD}[- ]\d\d?,?[- ]\d{{4}}|\d{{4}}[-/ ]{_WORD}[-/ ]\d\d?"
)
# The last is the length of time that pandas writes as "0 days 00:00:01".
_BEFORE = rf"(?:{_WORD},? )?(?:{_DATE}|\d{{8}}|{_WORD} +\d\d?|\d\d?[-/.]\d\d?\.?|\d+ days?)"
_CLOCK = r"(?:[上下午오][午前後전후] ?)?\d\d?:\d\d?(?::\d\d?)?(?:[.,:]\d+)?"
_AFTER = (
    r"(?:\s?(?:[AaPp]\.? ?[Mm]\.?|[A-Z]{1,5}|[-+]\d\d?:?(?:\d\d)?|\([\w ]+\)|\[[\w/]+\]|Uhr)){0,4}"
    r"(?:(?<=[A-Z]|\d) (?:19|20)\d\d)?"
)
# Clocks with no colons, as in 20260304T060000.123 and 2026-03-04_06-00-00.123.
_COLONLESS = r"^(\d{8}|\d+[-/.]\d+[-/.]\d+)[T_ -](\d\d)[-._]?(\d\d)[-._]?(\d\d)(?:[-._,](\d+))?"
_STAMP = re.compile(
    rf"{_DATE}|(?:{_BEFORE}(?:[T_:/-]|,?\s+(?:at |- )?))?{_CLOCK}{_AFTER}|{_COLONLESS}{_AFTER}"
)
_PARTS = r"^((?:.*?\D)??\d\d?:\d\d?):(\d\d?)(?:([.,:])(\d+))?(.*)$"
_MINUTE = re.compile(r"(.*?)(?<!\d)(\d\d?):(\d\d?)(.*)", re.DOTALL)
_OFFSET = re.compile(r"([-+])(\d\d?):?(\d\d)?(?!\d)")
_AFTERNOON = re.compile(r"(?<![a-z])p\.? ?m\b|下午|午後|오후", re.IGNORECASE)
_MORNING = re.compile(r"(?<![a-z])a\.? ?m\b|上午|午前|오전", re.IGNORECASE)
_LONGEST_STAMP = 80
# A table that spans more minutes than this is a trend, which these are enough to show.
_MOST_MINUTES = 20_000


def is_stamp(cell: str) -> bool:
    return len(cell) <= _LONGEST_STAMP and bool(_STAMP.fullmatch(cell.strip()))


def parse_stamps(cells: "pl.Series", sample: list[str]) -> FloatArray:
    """Seconds from an arbitrary origin, NaN where a cell is no stamp."""
    example = next(cell for cell in sample if is_stamp(cell))
    period_s = _DAY_S
    if re.search(_COLONLESS, example.strip()):
        cells = cells.str.strip_chars().str.replace(_COLONLESS, "${1} ${2}:${3}:${4}.${5}0")
        example = ""
    elif re.fullmatch(r"\s*\d+:\d\d[.,]\d+\s*", example):
        # Excel shows, and then saves, a time with a fraction as minutes and seconds only.
        cells, example, period_s = "0:" + cells.str.strip_chars(), "", 3600
    minutes, seconds = _split_alike(cells, example) or _split_each(cells)
    runs = minutes.rle().struct.unnest()
    texts: list[str | None] = runs["value"].head(_MOST_MINUTES).to_list()
    starts = np.full(len(runs), np.nan)
    starts[: len(texts)] = _minute_starts(texts, period_s)
    times: FloatArray = np.repeat(starts, runs["len"].to_numpy().astype(np.intp)) + seconds
    return times


def _split_alike(cells: "pl.Series", example: str) -> "tuple[pl.Series, FloatArray] | None":
    """The quick way, for stamps with their seconds where `example` has them, and its ending."""
    import polars as pl

    found = re.match(_PARTS, example)
    if not found or found[3] == ":":
        return None
    start, ending = found.start(2), found[5]
    seconds = pl.first().str.slice(start).str.strip_suffix(ending)
    if found[3] == ",":
        seconds = seconds.str.replace(",", ".", literal=True)
    parts = cells.to_frame().select(
        minute=pl.first().str.slice(0, start),
        second=seconds.cast(pl.Float64, strict=False),
    )
    if parts["second"].null_count() > cells.null_count():
        return None
    minutes = parts["minute"]
    if not minutes.rle().struct.field("value").str.ends_with(":").all():
        return None
    # Only AM and PM can tell two stamps apart when all of them end alike.
    twelve_hours = _AFTERNOON.search(ending) or _MORNING.search(ending)
    return minutes + ending if twelve_hours else minutes, parts["second"].to_numpy()


def _split_each(cells: "pl.Series") -> "tuple[pl.Series, FloatArray]":
    import polars as pl

    minute, second, mark, fraction, ending = (pl.col(str(group)) for group in range(1, 6))
    # After a colon come milliseconds, which may lack their leading zeros.
    fraction = pl.when(mark == ":").then(fraction.str.zfill(3)).otherwise(fraction).fill_null("0")
    groups = cells.str.extract_groups(_PARTS).struct.unnest().with_columns(cell=cells)
    parts = groups.select(
        minute=pl.coalesce(minute + " " + ending, "cell"),
        second=(second + "." + fraction).cast(pl.Float64, strict=False).fill_null(0),
    )
    return parts["minute"], parts["second"].to_numpy()


def _minute_starts(texts: list[str | None], period_s: int) -> FloatArray:
    starts = np.full(len(texts), np.nan)
    dates: dict[int, str] = {}
    for place, text in enumerate(texts):
        if text and len(text) <= _LONGEST_STAMP:
            if found := _MINUTE.fullmatch(text):
                dates[place], starts[place] = _date_and_time(*found.groups())
            elif is_stamp(text):
                dates[place], starts[place] = text.strip(), 0
    known = list(dates)
    days = _day_numbers(list(dict.fromkeys(dates.values())))
    if days:
        starts[known] += [days[text] * _DAY_S for text in dates.values()]
    elif known:
        # With no date to go by, a clock that jumps most of the way round has passed midnight.
        starts[known] = np.unwrap(starts[known], period=period_s)
    return starts - starts[known[0]] if known else starts


def _date_and_time(before: str, hour: str, minute: str, after: str) -> tuple[str, int]:
    hours, text = int(hour), f"{before} {after}"
    if _AFTERNOON.search(text):
        hours = hours % 12 + 12
    elif _MORNING.search(text):
        hours %= 12
    minutes = hours * 60 + int(minute)
    if offset := _OFFSET.search(after):
        minutes -= int(f"{offset[1]}1") * (int(offset[2]) * 60 + int(offset[3] or 0))
    return f"{before} {_OFFSET.sub('', after)}".strip(), minutes * 60


def _day_numbers(texts: list[str]) -> dict[str, int]:
    """Each date as a day number, in whichever order of fields keeps them closest together."""
    readings = []
    for order in ("ymd", "dmy", "mdy"):
        with suppress(ValueError, OverflowError):
            readings.append({text: _day_number(text, order) for text in texts})
    if not texts or not readings:
        return {}
    return min(readings, key=lambda days: max(days.values()) - min(days.values()))


def _day_number(text: str, order: str) -> int:
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)\b", r"\1 \2 \3", text.lower())
    numbers = [int(number) for number in re.findall(r"\d+", text)]
    for month, name in enumerate(_MONTHS, 1):
        if name in text:
            numbers.insert(order.index("m"), month)
            break
    fields = dict(zip(order, numbers, strict=True))
    year = fields["y"] + 2000 * (fields["y"] < 100)
    return date(year, fields["m"], fields["d"]).toordinal()
