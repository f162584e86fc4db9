"""The sample rate and the unit that a file states in words or in a named field."""

import math
import re
from collections.abc import Iterable

from spallwatch.recordings.tables.headers import (
    Role,
    fold,
    is_unit,
    parse_heading,
    rate_in_name,
    tick_seconds,
    words_of,
)

# An interval is usually written with six digits: 1.52588E-05 s means 65,536 Hz.
_SIX_DIGITS = 5e-6
_NUMBER = r"\d{1,3}(?:[ ']\d{3})+(?!\d)|\d+(?:[.,]\d+)*(?:e[-+]?\d+)?"
_STATEMENT = re.compile(
    rf"(?P<name>[^\W\d_][^\d:=,;\t|]{{0,60}}?)[\s:=,;|\"']*(?<![\w.-])(?P<number>{_NUMBER})"
    r"(?![\d:/-])[\s,;\"(\[]*(?P<unit>[^\W\d_]+(?:/s)?)?",
    re.IGNORECASE,
)
_STATED_WORD = re.compile(r"\W*([^:=,;\t]{1,30}?)\"?\s*[:=,;\t][\s,;\"]*([^,;\t\"]{1,20})\W*")
_RATE_UNITS = {"hz": 1.0, "khz": 1e3, "ks/s": 1e3, "ksps": 1e3, "ksa/s": 1e3, "mhz": 1e6}
_LONGEST_LINE = 500
_SLOWEST_BARE_HZ = 500
# LabVIEW writes an interval with six decimals, so 51,200 Hz becomes 0.000020.
_SIX_DECIMALS = re.compile(r"(?<![\d.,:])0[.,]\d{6}(?![\d.eE])")


def rate_of_interval(interval_s: float) -> float | None:
    """1 / `interval_s`. An interval of exactly 1 is what writers put when they do not know it."""
    if not 1e-12 < interval_s < math.inf or interval_s == 1:
        return None
    rate_hz = 1 / interval_s
    return float(round(rate_hz)) if abs(round(rate_hz) / rate_hz - 1) < _SIX_DIGITS else rate_hz


def rate_of_field(name: str, value: float, unit: str = "") -> float | None:
    """The rate that a field such as `fs` or `dt_ms` gives, or None if it is some other field."""
    meaning = rate_in_name(name)
    if meaning is None or not 0 < value < math.inf:
        return None
    scale, is_interval, _ = meaning
    if is_interval:
        rate_hz = rate_of_interval(value * (tick_seconds(unit) or scale))
        # A bare "interval" may be that between two captures.
        is_bare = words_of(name)[0] in ("increment", "interval")
        return None if is_bare and (rate_hz or 0) < _SLOWEST_BARE_HZ else rate_hz
    return value * _RATE_UNITS.get(fold(unit), scale)


def rate_in_lines(lines: Iterable[str]) -> float | None:
    """The rate in lines such as "Sample rate: 25.6 kHz", unless they contradict each other."""
    rates = [
        rate_hz
        for line in lines
        for found in _STATEMENT.finditer(line[:_LONGEST_LINE].replace("\xa0", " "))
        if (rate_hz := _stated_rate(found["name"], found["number"], found["unit"] or ""))
    ]
    return rates[0] if rates and max(rates) < 1.005 * min(rates) else None


def rounding_of_rate(lines: Iterable[str], rate_hz: float | None) -> float:
    """How far off `rate_hz` may be, as a fraction, if `lines` give its interval to six decimals."""
    for found in (each for line in lines for each in _SIX_DECIMALS.findall(line[:_LONGEST_LINE])):
        if rate_hz and rate_of_interval(float(found.replace(",", "."))) == rate_hz:
            return 5e-7 * rate_hz
    return 0.0


def quality_in_lines(lines: Iterable[str]) -> list[tuple[str, str]]:
    """The names and values of lines such as "Quality: Bad"."""
    statements = (_STATED_WORD.fullmatch(line[:_LONGEST_LINE]) for line in lines)
    return [
        (found[1], found[2].strip())
        for found in statements
        if found
        and parse_heading(found[1]).role is Role.QUALITY
        and parse_heading(found[2]).role in (Role.SIGNAL, Role.QUALITY)
    ]


def unit_in_lines(lines: Iterable[str]) -> str | None:
    for line in lines:
        found = _STATED_WORD.fullmatch(line[:_LONGEST_LINE])
        if found and parse_heading(found[1]).role is Role.UNIT:
            unit = found[2].strip()
            if is_unit(unit) and not tick_seconds(unit):
                return unit
    return None


def _stated_rate(name: str, number: str, unit: str) -> float | None:
    meaning = rate_in_name(name)
    if meaning is None:
        return None
    scale, is_interval, _ = meaning
    # A bare "SR 12345" is as likely a serial number.
    if _is_another_quantity(name, unit) or (fold(name) == "sr" and not unit):
        return None
    number = re.sub(r"[ ']", "", number)
    in_hz = not is_interval and _RATE_UNITS.get(fold(unit), scale) == 1
    if in_hz and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", number):
        # Nobody samples vibration at 25.600 Hz, but 500.000 may well be 500.
        if len(number) == len("500.000"):
            return None
        number = number[:-4] + number[-3:]
    if "." in number and "," in number:
        number = number.replace(min(".,", key=number.index), "")
    try:
        return rate_of_field(name, float(number.replace(",", ".")), unit)
    except ValueError:
        return None


def _is_another_quantity(name: str, unit: str) -> bool:
    """As in "FS range: 50 g", which is a full scale."""
    if is_unit(unit) and fold(unit) not in _RATE_UNITS and not tick_seconds(unit):
        return True
    return bool(re.search(r"\b(?:range|scale|max|min|divider|code)\b", name, re.IGNORECASE))
