"""How values are put into words, the same on a page, in a plot and in a terminal."""

import math
import unicodedata
from datetime import UTC, datetime

from spallwatch.models.evidence import Fault
from spallwatch.models.spectra import FREQUENCY_NAMES, OTHER_FAULT

MISSING = "\N{EN DASH}"

# Controls and lone surrogates, and the marks that would reorder the rest of a line.
_UNSAFE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
_NAMES = {
    "none": "No alarm",
    "specified": "Given frequency",
    "bank": "Filter bank",
    "cffsgram": "CFFsgram",
    "alpha": "Alpha selector",
    "pearson": "Pearson selector",
}
_STAGES = {
    "queued": "Waiting for a worker",
    "dependence": "Mapping the dependence between frequencies",
    "factorization": "Factorizing the dependence maps",
    "selection": "Selecting a band",
    "envelope": "Searching the envelope spectra",
    "comparison": "Running the other methods",
}
_AGES = (("year", 365 * 86_400), ("day", 86_400), ("hour", 3600), ("minute", 60))


def printable(text: object) -> str:
    """`text` with whatever a terminal or a text layout would act on spelled out, as in `\\x1b`."""
    return "".join(ascii(c)[1:-1] if _acts(c) else c for c in str(text))


def _acts(character: str) -> bool:
    return (
        unicodedata.category(character) in _UNSAFE_CATEGORIES
        or unicodedata.bidirectional(character) in _REORDERING
    )


def frequency_name(fault: Fault | None) -> str:
    """What analysts call the frequency that belongs to an element."""
    return FREQUENCY_NAMES.get(fault, OTHER_FAULT)


def harmonic_name(harmonic: int, fault: Fault | None) -> str:
    """A fault's harmonic, as in "2xBPFO". A bare "2x" would mean twice the running speed."""
    # A spall on a rolling element strikes both races in each turn.
    multiple = 2 * harmonic if fault == "rolling_element" else harmonic
    name = frequency_name(fault)
    return name if multiple == 1 else f"{multiple}\N{MULTIPLICATION SIGN}{name}"


def label(name: str | None) -> str:
    """A verdict, priority, fault or method as people write it: `outer_race` is "Outer race"."""
    if not name:
        return MISSING
    if name.startswith("ntf"):
        return "NTF" + name.removeprefix("ntf").replace("_", " ")
    return _NAMES.get(name) or name.replace("_", " ").capitalize()


def stage(name: str) -> str:
    """What an analysis is doing in the stage of that name."""
    return _STAGES.get(name) or label(name)


def quantity(value: float | None, unit: str | None = None, digits: int = 3) -> str:
    """`value` to that many significant digits, but never with whole digits rounded away."""
    if value is None:
        return MISSING
    if value and not 1e-4 <= abs(value) < 1e9:
        text = f"{value:.{digits - 1}e}"
    else:
        decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
        text = f"{value:,.{max(decimals, 0)}f}"
    return f"{text} {unit}" if unit else text


def hertz(value: float | None) -> str:
    """A repetition frequency, finely enough to tell it from a shaft harmonic."""
    return quantity(value, "Hz", digits=4)


def band(low_hz: float | None, high_hz: float | None) -> str:
    """A frequency band, as in "2,246 to 2,783 Hz"."""
    if low_hz is None or high_hz is None:
        return MISSING
    return f"{quantity(low_hz)} to {quantity(high_hz, 'Hz')}"


def share(value: float | None) -> str:
    """A value between 0 and 1, such as ENVSI."""
    return MISSING if value is None else f"{value:.3f}"


def percent(fraction: float | None) -> str:
    """Rounded down, so that a value just under a threshold does not seem to reach it."""
    if fraction is None:
        return MISSING
    tenths = math.floor(round(1000 * fraction, 6))
    return f"{tenths // 10:,}%" if tenths >= 100 else f"{tenths / 10:g}%"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def moment(when: datetime) -> str:
    return f"{when.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"


def age(when: datetime, now: datetime) -> str:
    """How long ago that was, roughly. A sensor whose clock runs ahead shows as "in 2 hours"."""
    seconds = (now - when).total_seconds()
    for noun, length_s in _AGES:
        if abs(seconds) >= length_s:
            span = count(int(abs(seconds) / length_s), noun)
            return f"{span} ago" if seconds > 0 else f"in {span}"
    return "just now"
