"""What the name of a column or a variable says: its role and its unit.

A name is only a hint. `roles` believes it when the values agree: `X105_DE_time` is a signal.
"""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum, auto

from spallwatch.units import mm_s2_per_unit, mm_s_per_unit


class Role(Enum):
    SIGNAL = auto()
    TIME = auto()
    INDEX = auto()
    FREQUENCY = auto()
    QUALITY = auto()
    LABEL = auto()
    UNIT = auto()
    RATE = auto()
    OTHER = auto()


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TICKS = {
    1e-9: "ns nsec nanos nanosecond nanoseconds",
    1e-6: "us μs usec μsec micros microsecond microseconds мкс",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds millisekunden millitm мс",
    1.0: "s sec secs second seconds sek sekunden seg segundos secondes \u0441 сек 秒",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    86400.0: "day days",
}
_TICK_S = {word: tick_s for tick_s, words in _TICKS.items() for word in words.split()}

_TIME = _words(
    "time times timestamp timestamps stamp datetime date ts tstamp epoch elapsed zeit zeitstempel "
    "uhrzeit datum temps horodatage heure tiempo fecha hora tempo czas tijd tid aika cas čas zaman "
    "время 时间 時間 時刻 시간"
)
# Words that may stand beside a time word without making it the name of something else.
_TIME_QUALIFIERS = _words("t utc local unix rel relative abs absolute in of since start sample iso")
_INDEX = _words(
    "index idx ndx i n no nr num number sample samples row line point points count counter seq "
    "sequence packet id record scan unnamed level"
)
_FREQUENCY = _words(
    "f freq freqs frequency frequencies frequenz fréquence frecuencia hz khz cpm order orders "
    "частота 频率 周波数"
)
GOOD_FLAGS = _words("good isgood valid isvalid")
BAD_FLAGS = _words("questionable bad invalid error overload overrange")
_QUALITY = _words("quality qualität status statuscode qc flag flags dataintegrity")
_QUALITY |= GOOD_FLAGS | BAD_FLAGS
_LABEL = _words(
    "tag tagname tagid tagpath path name id channel chan sensor axis field measurement device "
    "asset point signal variable series key metric source kanal direction location machine"
)
_UNIT = _words("unit units unitsabbreviation uom eu engunits einheit unité unidad yunitlabel")
_OTHER = _words("comment comments note notes remark remarks description annotation annotations")
# What is logged beside vibration, and is none.
_SPEED = _words("rpm speed drehzahl vitesse velocidad tach tacho tachometer keyphasor encoder")
_PROCESS = _words(
    "temp temperature temperatur battery batt humidity pressure current torque load power rssi "
    "pulse pulses trigger key"
)
_PROCESS_UNITS = _words("rpm r/min 1/min °c °f degc degf % bar kpa psi nm kw")
VALUE_NAMES = _words("value values val floatvalue wert valor valeur reading")

_RATE_NAME = re.compile(
    r"\b(?:fs|sr|sps|odr|srate|fsamp(?:le)?|f samp(?:le|ling)?|samples per sec(?:ond)?"
    r"|sampl?(?:e|ing)? ?(?:rate|freq(?:uency)?)|(?:scan|acquisition|frame) ?rate"
    r"|abtast(?:rate|frequenz)|samplerate(?:hz)?|(?:rate|sample|sampling)(?= k?hz$)"
    r"|fréquence d échantillonnage|frecuencia de muestreo|частота дискретизации|采样频?率)"
    r"(?: in)?(?: (k?hz))?\b"
)
_INTERVAL_NAME = re.compile(
    r"(?:^(?:increment|interval)|\b(?:dt|delta ?[tx]|(?:wf|x|time) ?(?:inc(?:rement)?|step)"
    r"|tinterval|sampl(?:e|ing) ?(?:interval|period)|abtastintervall))"
    r"(?: in)?(?: (s|sec|[mμun]s))?\b"
)

_SIGNAL_UNIT = (
    r"(?:[mμu]?g(?:'?s|n)?|(?:[mcμu]?m|in|ft)[/_ ](?:s|sec)(?:\^?2|/s)?|m ?s\^?-?2|mps2|ips"
    r"|[mμu]m|mils?|m?v|volts?|m?pa|counts?|lsb|db|g\^?2/hz)"
)
_ANY_UNIT = rf"(?:{_SIGNAL_UNIT}|{'|'.join(_TICK_S)}|k?hz|cpm|rpm)"
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]\s*(?:in )?([^()\[\]{}]*?)\s*[)\]}]")
_SUFFIXED = re.compile(rf"(.+?)(?:\s+in\s+|\s*[/,:]\s*|[_ .-]+)({_ANY_UNIT})", re.IGNORECASE)
_UNIT_CELL = re.compile(
    rf"[(\[].*[)\]]|{_ANY_UNIT}|n|°[cf]|deg ?[cf]|%|-+|1|ts|rn|utc|[hmsdy:./f -]{{5,}}",
    re.IGNORECASE,
)
_LONGEST_NAME = 300


@dataclass(frozen=True, kw_only=True)
class Heading:
    """A name taken apart. It is `plain` when it has nothing but words of its role."""

    bare: str = ""
    unit: str | None = None
    words: tuple[str, ...] = ()
    role: Role = Role.SIGNAL
    plain: bool = False


def fold(text: str) -> str:
    """`text` as it is compared: without regard to case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def words_of(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME])
    return tuple(re.findall(r"[^\W\d_]+|\d+", fold(spaced).replace("k hz", "khz")))


def tick_seconds(unit: str | None) -> float | None:
    return _TICK_S.get(fold(unit or "").rstrip("."))


def is_unit(cell: str) -> bool:
    return bool(_UNIT_CELL.fullmatch(fold(cell[:_LONGEST_NAME])))


def is_process_value(name: str | None, unit: str | None) -> bool:
    """Whether a channel's unit, or else its name, says that it is a speed, a temperature or such.

    Only a name's last word counts, beside a number or a unit: `high_speed_shaft` is vibration.
    """
    if mm_s2_per_unit(unit) or mm_s_per_unit(unit) or re.search(r"(?i)acc|vib", name or ""):
        return False
    words = [word for word in words_of(re.sub(r"[(\[].+", "", name or "")) if len(word) > 1]
    # "DE 1797 rpm" is named for the speed at which it was recorded.
    if words[-1:] == ["rpm"] and words[-2:-1] and words[-2].isdigit():
        return False
    words = [word for word in words if word.isalpha() and word not in ("signal", "value", "hz")]
    return fold(unit or "") in _PROCESS_UNITS or bool((_SPEED | _PROCESS).intersection(words[-1:]))


def are_siblings(name: str, other: str) -> bool:
    """Whether two names are of like sensors: x and y, DE and NDE, or with a word in common."""
    words, others = (set(words_of(each)) - VALUE_NAMES for each in (name, other))
    is_short = all(0 < len(each) <= len("NDE") for each in (name, other))
    return is_short or bool(words & others)


def rate_in_name(name: str) -> tuple[float, bool, frozenset[str]] | None:
    """If `name` is that of a sample rate or interval: its scale, whether it is an interval, and
    the words left over, which may say what it belongs to. A bare `rate` is often the shaft's."""
    text = " ".join(words_of(name))
    for pattern in (_RATE_NAME, _INTERVAL_NAME):
        if found := pattern.search(text):
            scale = 1e3 if found[1] == "khz" else tick_seconds(found[1]) or 1.0
            return scale, pattern is _INTERVAL_NAME, frozenset(pattern.sub(" ", text).split())
    return None


def parse_heading(name: str | None) -> Heading:
    name = (name or "")[:_LONGEST_NAME].strip()
    bare, unit = _split_unit(name)
    words = words_of(bare)
    if not unit and words and tick_seconds(words[-1]) and (_TIME | {"t"}) & set(words):
        unit, words = words[-1], words[:-1]
    if not unit and len(words) == 1 and tick_seconds(words[0]):
        return Heading(bare=bare, unit=words[0], words=words, role=Role.TIME)
    role, plain = _role(name, words, unit)
    return Heading(bare=bare, unit=unit, words=words, role=role, plain=plain)


def _split_unit(name: str) -> tuple[str, str | None]:
    if (found := _BRACKETED.fullmatch(name)) and is_unit(found[2]) and found[2] != "1":
        return found[1], found[2]
    # Normalising keeps "m/s²" the same length, so the name's own spelling can be cut out.
    normal = unicodedata.normalize("NFKC", name)
    if len(normal) == len(name) and (found := _SUFFIXED.fullmatch(normal)):
        unit = name[found.start(2) :].replace("_", "/")
        return name[: found.end(1)], "m/s2" if unit.lower() in ("ms2", "mps2") else unit
    return name, None


def _role(name: str, words: tuple[str, ...], unit: str | None) -> tuple[Role, bool]:
    said = set(words)
    if (rate := rate_in_name(name)) and not rate[2]:
        return Role.RATE, True
    if said & _TIME or words[:1] == ("t",) or (tick_seconds(unit) and len(said) <= 2):
        return Role.TIME, bool(said & _TIME) and said <= _TIME | _TIME_QUALIFIERS
    words = tuple(word for word in words if word != "code") or words
    if words and words[-1] in _QUALITY:
        return Role.QUALITY, len(words) == 1
    if "".join(words) in _UNIT:
        return Role.UNIT, True
    if words and words[0] in _FREQUENCY:
        return Role.FREQUENCY, said <= _FREQUENCY
    if name == "#" or words[-1:] == ("ndx",) or (said and said - {"0"} <= _INDEX):
        return Role.INDEX, True
    if said and said <= _LABEL | {"no", "number", "index"}:
        return Role.LABEL, True
    return (Role.OTHER, True) if said and said <= _OTHER else (Role.SIGNAL, False)
