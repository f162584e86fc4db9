"""Take compression off a file, never expanding it past the limit."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import IO, Any

from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_bytes, check_channels
from spallwatch.recordings.wording import listing

ZIP_MAGIC = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
# A file that was gzipped for keeping and again for sending is ordinary; more layers are not.
_MOST_LAYERS = 3
_BLOCK_BYTES = 2**20
_KEPT_BYTES = 2**25


def unpack(data: bytes, limits: Limits) -> bytes:
    """The file inside `data`, or `data` itself if it is not compressed."""
    for _ in range(_MOST_LAYERS + 1):
        inner = _inner(data, limits)
        if inner is None:
            return data
        data = inner
    raise RecordingError(f"The file is compressed over {_MOST_LAYERS} times. Compress it once.")


def open_zip(data: bytes, limits: Limits) -> zipfile.ZipFile:
    """The archive, if the sizes that it declares are within the limit."""
    # Counted first, because opening it builds an object for every entry.
    check_channels(data.count(b"PK\x01\x02"))
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_bytes(sum(member.file_size for member in archive.infolist()), limits)
    return archive


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """One file of an archive from `open_zip`. One that outgrows its declared size fails its CRC."""
    if member.flag_bits & 1:
        raise RecordingError("The ZIP archive has a password. Send the file without one.")
    # `zipfile` expands the other methods with no bound on a single step.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise RecordingError("The ZIP archive is not compressed with Deflate. Use gzip instead.")
    with archive.open(member) as file:
        return b"".join(iter(lambda: file.read(_BLOCK_BYTES), b""))


def member_names(data: bytes) -> list[str]:
    """The files in a ZIP archive, or none if `data` is not one."""
    return zipfile.ZipFile(io.BytesIO(data)).namelist() if data.startswith(ZIP_MAGIC) else []


def _inner(data: bytes, limits: Limits) -> bytes | None:
    for magic, open_stream in _STREAMS.items():
        if data.startswith(magic):
            return _expand(open_stream(io.BytesIO(data)), limits)
    return _only_member(open_zip(data, limits)) if data.startswith(ZIP_MAGIC) else None


def _expand(stream: IO[bytes], limits: Limits) -> bytes:
    """A large stream is measured first and expanded again, so that a bomb costs no memory."""
    blocks, size = [], 0
    with stream:
        while block := stream.read(_BLOCK_BYTES):
            size += len(block)
            check_bytes(size, limits)
            if size <= _KEPT_BYTES:
                blocks.append(block)
        if size <= _KEPT_BYTES:
            return b"".join(blocks)
        blocks.clear()
        stream.seek(0)
        return stream.read(size)


def _only_member(archive: zipfile.ZipFile) -> bytes | None:
    """The one file in an archive, or None for the formats that are archives themselves."""
    members = [member for member in archive.infolist() if not _is_clutter(member)]
    names = [member.filename for member in members]
    is_document = "[Content_Types].xml" in names or "mimetype" in names
    if is_document or (names and all(name.endswith(".npy") for name in names)):
        return None
    if len(members) != 1:
        raise RecordingError(
            f"The ZIP archive holds {len(members)} files "
            f"({listing([PurePosixPath(name).name for name in names])}). Send one recording."
        )
    return read_member(archive, members[0])


def _is_clutter(member: zipfile.ZipInfo) -> bool:
    name = member.filename
    return name.startswith("__MACOSX/") or name.endswith(("/", ".DS_Store", ".tdms_index"))
