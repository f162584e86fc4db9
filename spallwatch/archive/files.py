"""An archived file's name, and the header that gives its format and its checksum."""

import re
import struct
import time
import zlib
from collections.abc import Iterable
from typing import Literal

from spallwatch.archive.errors import ArchiveError, UnreadableFileError
from spallwatch.archive.storage import Storage

Kind = Literal["result", "pictures", "recording"]

FORMAT = 1
_SIGNATURE = b"SPALLWATCH"
# The signature, the format, and the CRC-32 of all that follows.
_HEADER = struct.Struct("<10sHI")
_NAME = re.compile(r"(result|pictures|recording)/[0-9a-f]{2}/[0-9a-f]{32}")
# A copy may take hours, so once it is under way it waits out an outage of up to this long.
_PATIENCE_S = 60
_RETRY_S = 0.5


def file_name(kind: str, job_id: str) -> str:
    """Where a job's file lies. The id's last digits are random, and spread files over folders."""
    return f"{kind}/{job_id[-2:]}/{job_id}"


def is_file_name(name: str) -> bool:
    """Whether `file_name` can have given this name."""
    return bool(_NAME.fullmatch(name))


def with_header(payload: bytes) -> bytes:
    """The content of the file that holds `payload`."""
    return _HEADER.pack(_SIGNATURE, FORMAT, zlib.crc32(payload)) + payload


def verified_payload(name: str, content: bytes) -> memoryview:
    """The inverse of `with_header`, or UnreadableFileError."""
    if len(content) >= _HEADER.size:
        signature, version, checksum = _HEADER.unpack_from(content)
        payload = memoryview(content)[_HEADER.size :]
        if signature == _SIGNATURE and version > FORMAT:
            raise UnreadableFileError(
                f"The archived file {name} has format {version}, and this release of Spallwatch "
                f"reads up to {FORMAT}. Upgrade Spallwatch."
            )
        if signature == _SIGNATURE and zlib.crc32(payload) == checksum:
            return payload
    raise UnreadableFileError(f"The archived file {name} is damaged. Restore it from a backup.")


def copy_files(source: Storage, target: Storage, names: Iterable[str]) -> int:
    """Copy these files, verify each one as read and as written, and return their bytes.

    Raises:
        ArchiveError: at the first file that cannot be copied whole.
    """
    target.create()
    copied = 0
    for name in names:
        if not is_file_name(name):
            raise UnreadableFileError(f"{name[:100]!a} is not the name of an archived file.")
        content = _read_patiently(source, name, _PATIENCE_S if copied else 0)
        verified_payload(name, content)
        target.write(name, content)
        verified_payload(name, target.read(name))
        copied += len(content)
    return copied


def _read_patiently(source: Storage, name: str, patience_s: float) -> bytes:
    deadline = time.monotonic() + patience_s
    while True:
        try:
            return source.read(name)
        except ArchiveError as error:
            if isinstance(error, UnreadableFileError) or time.monotonic() >= deadline:
                raise
        time.sleep(_RETRY_S)
