"""Pack JSON-like values tightly, since Redis holds five years of history entries in memory.

The values are written as JSON and deflated against a preset dictionary. Digits hardly compress, so
each long number is moved behind the stream, in binary. An integer stands in its place: 0 for the
next double, 1 for the next single, and n + 2 for the nth number again.
"""

import json
import struct
import zlib
from typing import Any

from spallwatch.store.points.dictionary import FORMAT_2

_RAW_DEFLATE = -15
_FORMS = (struct.Struct("<d"), struct.Struct("<f"))
_DOUBLE, _SINGLE = range(len(_FORMS))
_LONGEST_AS_TEXT = 6
_SINGLE_RANGE = (1e-30, 1e30)


def pack(values: object) -> bytes:
    """Lists, dicts, text, numbers, booleans and None. Each number comes back as the same float."""
    numbers: list[float] = []
    tail = bytearray()

    def outline(value: object) -> object:
        if isinstance(value, dict):
            return {name: outline(each) for name, each in value.items()}
        if isinstance(value, list | tuple):
            return [outline(each) for each in value]
        if isinstance(value, bool) or not isinstance(value, int | float):
            return value
        number = float(value)
        if len(repr(number)) <= _LONGEST_AS_TEXT:
            return number
        if number in numbers:
            return numbers.index(number) + len(_FORMS)
        fits = _SINGLE_RANGE[0] < abs(number) < _SINGLE_RANGE[1] and _six_digits(number) == number
        form = _SINGLE if fits else _DOUBLE
        numbers.append(number)
        tail.extend(_FORMS[form].pack(number))
        return form

    text = json.dumps(outline(values), separators=(",", ":"), allow_nan=False)
    deflater = zlib.compressobj(zlib.Z_BEST_COMPRESSION, wbits=_RAW_DEFLATE, zdict=FORMAT_2)
    return deflater.compress(text.encode()) + deflater.flush() + tail


def unpack(packed: bytes) -> Any:
    """The inverse of `pack`."""
    inflater = zlib.decompressobj(_RAW_DEFLATE, zdict=FORMAT_2)
    text = inflater.decompress(packed)
    tail, numbers, offset = inflater.unused_data, list[float](), 0

    def number(digits: str) -> float:
        nonlocal offset
        form = int(digits)
        if form >= len(_FORMS):
            return numbers[form - len(_FORMS)]
        (value,) = _FORMS[form].unpack_from(tail, offset)
        offset += _FORMS[form].size
        numbers.append(_six_digits(value) if form == _SINGLE else value)
        return numbers[-1]

    return json.loads(text, parse_int=number)


def _six_digits(number: float) -> float:
    return float(f"{number:.6g}")
