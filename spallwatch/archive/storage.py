"""What the archive needs of a place for its files, and which place a URL names."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol
from urllib.parse import unquote, urlsplit

from spallwatch.archive.folder import Folder


class Storage(Protocol):
    """Files by name. Calls block, are safe across threads, and may raise ArchiveError."""

    def create(self) -> None:
        """Make the place, if it is ours to make and is not there."""

    def check(self) -> None:
        """Raise ArchiveError unless the place is there and has room."""

    def write(self, name: str, content: bytes) -> None:
        """Store a file durably. Readers see all of it or none."""

    def read(self, name: str) -> bytes:
        """A file's content, or UnreadableFileError if there is no such file."""

    def delete(self, name: str) -> None:
        """Delete a file, if it is there."""

    def names(self) -> Iterator[str]:
        """The name of every file."""


def open_storage(
    url: str | Path,
    *,
    timeout_s: float = 10,
    reserve_bytes: int | None = None,
    promised: Callable[[], int] = lambda: 0,
) -> Storage:
    """The folder or the bucket at a path, a `file://` URL or an `s3://` URL. Nothing connects yet.

    Args:
        url: As in SPALLWATCH_ARCHIVE_URL.
        timeout_s: How long a silent bucket is waited for.
        reserve_bytes: The free space that a folder leaves on its disk, if not the default.
        promised: Gives the bytes that another program needs on that disk, beyond the reserve.

    Raises:
        SettingsError: if a bucket's credentials are not set.
    """
    if str(url).startswith("s3://"):
        from spallwatch.archive.bucket import Bucket

        return Bucket(str(url), timeout_s)
    if str(url).startswith("file://"):
        url = unquote(urlsplit(str(url)).path)
    return Folder(Path(url).expanduser(), reserve_bytes, promised)
