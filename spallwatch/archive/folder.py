"""An archive in a folder.

obstore's local store never syncs, so after a power cut it can hold an empty file for samples that
Redis has already dropped. Hence these few calls to the system.
"""

import errno
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from spallwatch.archive.errors import ArchiveError, DiskFullError, missing_file

# A file is written here, and moved to its place when it is whole.
_INCOMING = "incoming"
# By default a tenth of the disk stays free, up to this much.
_LARGEST_RESERVE_BYTES = 2**30


class Folder:
    """A `Storage`. Only `create` makes the folder itself, so an unmounted volume is an outage."""

    def __init__(self, path: Path, reserve_bytes: int | None, promised: Callable[[], int]) -> None:
        self._path = path
        self._reserve_bytes = reserve_bytes
        self._promised = promised

    def create(self) -> None:
        with _plain_errors():
            self._path.mkdir(parents=True, exist_ok=True)

    def check(self) -> None:
        with _plain_errors():
            self._require_room(0)
            if not os.access(self._path, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), self._path)

    def write(self, name: str, content: bytes) -> None:
        path = self._path / name
        partial = self._path / _INCOMING / f"{_stem(name)}.{secrets.token_hex(4)}"
        with _plain_errors(len(content)):
            self._require_room(len(content))
            for folder in partial.parent, path.parent.parent, path.parent:
                if not folder.is_dir():
                    folder.mkdir(exist_ok=True)
                    sync(folder.parent)
            try:
                with partial.open("xb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                partial.replace(path)
                sync(path.parent)
            finally:
                self._delete_partial(name)

    def read(self, name: str) -> bytes:
        with _plain_errors():
            try:
                return (self._path / name).read_bytes()
            except (FileNotFoundError, NotADirectoryError):
                self._require_folder()
                raise missing_file(name) from None

    def delete(self, name: str) -> None:
        with _plain_errors():
            (self._path / name).unlink(missing_ok=True)
            self._delete_partial(name)
            self._require_folder()

    def names(self) -> Iterator[str]:
        with _plain_errors():
            self._require_folder()
            for folder, _, names in os.walk(self._path):
                inside = Path(folder).relative_to(self._path)
                yield from ((inside / name).as_posix() for name in names)

    def _delete_partial(self, name: str) -> None:
        """Delete what any writer of this file has left, also one that was killed."""
        for path in (self._path / _INCOMING).glob(f"{_stem(name)}.*"):
            path.unlink(missing_ok=True)

    def _require_folder(self) -> None:
        if not self._path.is_dir():
            raise ArchiveError(
                "The archive's folder is not there. Mount its volume, or create the folder anew "
                "if its files are gone for good."
            ) from FileNotFoundError(self._path)

    def _require_room(self, size: int) -> None:
        self._require_folder()
        disk = shutil.disk_usage(self._path)
        reserve = self._reserve_bytes or min(disk.total // 10, _LARGEST_RESERVE_BYTES)
        if (missing := reserve + self._promised() + size - disk.free) > 0:
            raise DiskFullError(missing)


def _stem(name: str) -> str:
    return name.replace("/", "-")


def sync(path: Path) -> None:
    """Have a file, or a folder's list of files, reach the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _plain_errors(size: int = 0) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise DiskFullError(size) from error
        raise ArchiveError(
            f"The archive's folder cannot be used ({error.strerror}). Check its path, its "
            "permissions and its disk."
        ) from error
