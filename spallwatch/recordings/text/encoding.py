"""Bring text in any common encoding and line end to UTF-8 with line feeds."""

import codecs
import re

_HEAD_BYTES = 4096
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x1f\ufffd]")
_NUMERALS = re.compile(r"[0-9]")
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253"]
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{3}|(?:[\x80-\xff][@-~]){3}")
_GUESSING_BYTES = 2**16


def is_text(data: bytes) -> bool:
    head = data[:_HEAD_BYTES].rstrip(b"\0") + b"\0"
    text = head.decode(_wide_encoding(data) or "latin-1", "replace")[:-1]
    # Fixed-width exports leave a stray NUL, and DOS an end-of-file mark; noise is 10% controls.
    return bool(text) and len(_CONTROLS.findall(text)) <= len(text) * 0.03


def text_head(data: bytes) -> str:
    """The start of a file as text, good enough to recognise a format by; empty if it is binary."""
    if not is_text(data):
        return ""
    text = data[:_HEAD_BYTES].decode(_wide_encoding(data) or "utf-8", "replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def is_mostly_numerals(data: bytes) -> bool:
    """Whether this is plainly numbers written out, which binary samples never resemble."""
    head = text_head(data)
    return len(head) > 32 and head.isascii() and len(_NUMERALS.findall(head)) > len(head) / 4


def is_unicode(data: bytes) -> bool:
    """Whether text is in UTF-8, UTF-16 or UTF-32, so that no code page has to be guessed."""
    return bool(_wide_encoding(data)) or data.decode(errors="ignore").encode() == data


def to_utf8(data: bytes) -> bytes:
    """`data` as UTF-8 with line feeds. Plain ASCII, the usual case, is not copied."""
    if encoding := _wide_encoding(data):
        data = data.decode(encoding, "replace").encode()
    elif not data.isascii():
        data = decode(data).encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        # The first is what Python's csv module writes on Windows unless told `newline=""`.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data or b"\x1a" in data:
        data = data.translate(None, b"\0\x1a")
    return data


def decode(data: bytes) -> str:
    """UTF-8, or else the likeliest code page. A wrong guess can spoil a name, never a number."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        pass
    head = data[:_GUESSING_BYTES]
    as_utf8 = head.decode(errors="replace")
    strays = as_utf8.count("\ufffd")
    if sum(not character.isascii() for character in as_utf8) > 4 * strays or (
        data.startswith(codecs.BOM_UTF8)
    ):
        return data.decode(errors="replace")
    return data.decode(_code_page(head), "replace")


def _code_page(head: bytes) -> str:
    # Lone accents, degree signs and micro signs are too little for a guess to beat the commonest.
    if not _FOREIGN_WORD.search(head):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = dict.fromkeys(line for line in head.splitlines()[:200] if not line.isascii())
    best = from_bytes(b"\n".join(lines), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as digits that each have a zero byte beside them.
    even, odd = data[0:_HEAD_BYTES:2], data[1:_HEAD_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        digits = len(re.findall(rb"[0-9]", low))
        if high.count(0) > 0.8 * len(high) and digits > len(low) / 20 and re.search(rb"[\n,]", low):
            return encoding
    return None
