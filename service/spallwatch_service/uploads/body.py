"""Take HTTP's wrappings off a recording: Content-Encoding and multipart."""

import gzip
import re
import zlib
from dataclasses import dataclass, field
from typing import IO

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from spallwatch.errors import LimitError, ParameterError, RecordingError
from spallwatch.models.parameters import Parameters
from spallwatch_service.http.problems import ProblemError, quote
from spallwatch_service.uploads.sources import by_name

# Clients that set Content-Type by hand lose its boundary, but the body's first line repeats it.
_FIRST_BOUNDARY = re.compile(rb"(?:\r\n)?--([ -~]{1,70})\r\ncontent-[a-z-]+:", re.IGNORECASE)
# Room for every parameter and the file.
_MOST_PARTS = len(Parameters.model_fields) + 10
# Longer than any parameter may be: a field this long is a recording sent as text.
_LONGEST_FIELD = 10_000
_UNENCODED = (b"binary", b"8bit", b"7bit")


@dataclass(frozen=True)
class Body:
    """A recording's bytes, and the form fields that came with it."""

    content: bytes
    fields: dict[str, str]


def unwrap(file: IO[bytes], content_type: str, *, gzipped: bool, max_bytes: int) -> Body:
    """The recording in a request's body."""
    content = _gunzip(file, max_bytes) if gzipped else file.read()
    boundary = _boundary(content, content_type)
    return _from_form(_split(content, boundary)) if boundary else Body(content, {})


def _gunzip(file: IO[bytes], max_bytes: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") as expanded:
            content = expanded.read(max_bytes + 1)
    except (OSError, EOFError, zlib.error):
        raise ProblemError(
            400,
            "Content-Encoding says gzip, but the body is not a whole gzip stream. "
            "Send it again, or leave the header out.",
        ) from None
    if len(content) > max_bytes:
        raise LimitError(f"The body expands past the limit of {max_bytes:,} bytes. Send less.")
    return content


def _boundary(content: bytes, content_type: str) -> bytes | None:
    """The multipart boundary, or None if the body is not multipart, whatever its header says."""
    media_type, options = parse_options_header(content_type)
    declared = options.get(b"boundary")
    if media_type.startswith(b"multipart/") and declared and b"--" + declared in content:
        return declared
    match = _FIRST_BOUNDARY.match(content)
    return match[1] if match else None


@dataclass
class _Part:
    headers: list[tuple[bytearray, bytearray]] = field(default_factory=list)
    chunks: list[bytes] = field(default_factory=list)

    def header(self, name: bytes) -> bytes:
        return next((bytes(value) for key, value in self.headers if key.lower() == name), b"")


def _split(content: bytes, boundary: bytes) -> list[_Part]:
    parts: list[_Part] = []
    complete = False

    def begin_part() -> None:
        if len(parts) == _MOST_PARTS:
            raise ParameterError(
                f"The form has over {_MOST_PARTS} parts. Send one file and its parameters."
            )
        parts.append(_Part())

    def end() -> None:
        nonlocal complete
        complete = True

    try:
        MultipartParser(
            boundary,
            {
                "on_part_begin": begin_part,
                "on_header_begin": lambda: parts[-1].headers.append((bytearray(), bytearray())),
                "on_header_field": lambda data, a, b: parts[-1].headers[-1][0].extend(data[a:b]),
                "on_header_value": lambda data, a, b: parts[-1].headers[-1][1].extend(data[a:b]),
                "on_part_data": lambda data, a, b: parts[-1].chunks.append(data[a:b]),
                "on_end": end,
            },
        ).write(content)
    except FormParserError:
        raise ProblemError(
            400, "The multipart body is malformed. Send the file itself as the body instead."
        ) from None
    if not complete:
        raise ProblemError(
            400, "The multipart body ends before its closing boundary. Send it again."
        )
    return parts


def _from_form(parts: list[_Part]) -> Body:
    files: list[bytes] = []
    fields: list[tuple[str, str]] = []
    for part in parts:
        _, disposition = parse_options_header(part.header(b"content-disposition"))
        name = disposition.get(b"name", b"").decode(errors="replace")
        content = b"".join(part.chunks)
        if (part.header(b"content-transfer-encoding").lower() or b"binary") not in _UNENCODED:
            raise ProblemError(
                400, f"The part {quote(name)} has a Content-Transfer-Encoding. Send it as it is."
            )
        # Some clients give every part a file name, so a parameter's name decides first.
        if name not in Parameters.model_fields and (name == "file" or b"filename" in disposition):
            files.append(content)
        else:
            fields.append((name, _text(name, content)))
    if len(files) != 1:
        raise RecordingError(
            f"The form holds {len(files) or 'no'} files. Send one, in a part named `file`."
        )
    # A browser sends the fields that were left blank too.
    return Body(files[0], {name: value for name, value in by_name(fields).items() if value})


def _text(name: str, content: bytes) -> str:
    try:
        if len(content) <= _LONGEST_FIELD:
            return content.decode()
    except UnicodeDecodeError:
        pass
    raise ParameterError(
        f"The form field {quote(name)} is not short UTF-8 text. "
        "If it is the recording, name the part `file`."
    )
