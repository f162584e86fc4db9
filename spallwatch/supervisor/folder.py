"""The data folder: one service at a time, and no process left in it from the one before."""

import errno
import fcntl
import json
import os
import re
import secrets
import signal
import socket
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Self

import psutil
import structlog

from spallwatch.errors import SpallwatchError
from spallwatch.store.capacity import SOCKET_NAME

log = structlog.get_logger()

# Each part carries its folder's mark in this variable. It is no setting, so it has another prefix.
MARK = "_SPALLWATCH_FOLDER"
ARCHIVE = "archive"
_SERVE_LOCK, _STORE_LOCK = LOCKS = ("serve.lock", "store.lock")
# A socket's path has 103 bytes at most on macOS, and it also has to pass through two URL parsers.
_FIT_FOR_A_SOCKET = re.compile(r"[\w./-]{1,100}", re.ASCII)
_SOCKET_DIR_PREFIX = "spallwatch-socket-"
_LEFTOVERS_END_S = 10
# A service that was killed a moment ago may not have let go yet.
_LOCK_WAIT_S = 1


class FolderError(SpallwatchError):
    """The data folder is in use, or cannot be used."""


class DataFolder:
    """Use as `with DataFolder(path) as folder`, which holds it against any other service.

    The locks are the kernel's, so they end with their processes however those die.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().resolve()
        self._record = self.path / "parts.json"

    def __enter__(self) -> Self:
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = os.open(self.path / _SERVE_LOCK, os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            raise FolderError(
                f"Cannot use {self.path} as the data folder: {error.strerror}. "
                "Choose another with `data_dir`."
            ) from None
        try:
            if not _within(_LOCK_WAIT_S, lambda: _try_lock(self._lock)):
                raise FolderError(
                    f"The data folder {self.path} is in use by another `spallwatch serve`. "
                    "Stop that one, or choose another folder with `data_dir`."
                )
            self._end_leftovers()
            self.store_lock = self._lock_store()
            """The embedded server inherits this, so that two can never write the same files."""
        except BaseException:
            os.close(self._lock)
            raise
        self._token = secrets.token_hex(16)
        self._remove_socket()
        return self

    def __exit__(self, *_: object) -> None:
        self._remove_socket()
        self._record.unlink(missing_ok=True)
        os.close(self.store_lock)
        os.close(self._lock)

    @property
    def mark(self) -> str:
        """The value of MARK for this run's parts."""
        return self._mark(self._token)

    def record(self, pids: Iterable[int]) -> None:
        """Note the parts' process ids, for the next run if this one is killed."""
        draft = self._record.with_suffix(".new")
        draft.write_text(json.dumps({"token": self._token, "pids": list(pids)}))
        draft.replace(self._record)

    def make_socket_path(self) -> Path:
        """Where the embedded server may listen. `redis.sock` in the folder always leads there."""
        link = self.path / SOCKET_NAME
        if _FIT_FOR_A_SOCKET.fullmatch(str(link)):
            return link
        path = make_socket_folder() / SOCKET_NAME
        link.symlink_to(path)
        return path

    def _remove_socket(self) -> None:
        link = self.path / SOCKET_NAME
        if link.is_symlink():
            target = link.readlink()
            # A copy of a folder in use has the same link, which then leads to a live server.
            if target.parent.name.startswith(_SOCKET_DIR_PREFIX) and not _answers(target):
                with suppress(OSError):
                    target.unlink(missing_ok=True)
                    target.parent.rmdir()
        link.unlink(missing_ok=True)

    def _mark(self, token: str) -> str:
        # A copy of the folder has the same token, but another inode.
        status = self.path.stat()
        return f"{token}:{status.st_dev}:{status.st_ino}"

    def _end_leftovers(self) -> None:
        """End each recorded process that still bears this folder's mark, with its children.

        A process id alone proves nothing, since the system may have given it to anybody since.
        """
        try:
            record = json.loads(self._record.read_text())
            mark, pids = self._mark(record["token"]), list(map(int, record["pids"]))
        except (OSError, ValueError, KeyError, TypeError):
            return
        ended = []
        for pid in pids:
            with suppress(psutil.Error, ProcessLookupError, ValueError):
                process = psutil.Process(pid)
                if process.environ().get(MARK) == mark and os.getpgid(pid) == pid:
                    ended += [process, *process.children(recursive=True)]
                    os.killpg(pid, signal.SIGKILL)
                    log.warning("ended a part of the previous run", part_pid=pid)
        _within(_LEFTOVERS_END_S, lambda: all(map(_has_ended, ended)))

    def _lock_store(self) -> int:
        lock = os.open(self.path / _STORE_LOCK, os.O_RDWR | os.O_CREAT, 0o600)
        if not _within(_LEFTOVERS_END_S, lambda: _try_lock(lock)):
            os.close(lock)
            raise FolderError(
                f"The data folder {self.path} is still in use by an earlier run's Redis server. "
                "Stop the process that has store.lock open."
            )
        return lock


def is_in_use(data_dir: Path) -> bool:
    """Whether a service holds this data folder."""
    try:
        with (data_dir / _SERVE_LOCK).open("rb") as lock:
            return not _try_lock(lock.fileno())
    except FileNotFoundError:
        return False


def make_socket_folder() -> Path:
    """A new private folder whose path is fit for a socket's."""
    longest = f"{tempfile.gettempdir()}/{_SOCKET_DIR_PREFIX}12345678/{SOCKET_NAME}"
    parent = None if _FIT_FOR_A_SOCKET.fullmatch(longest) else "/tmp"
    return Path(tempfile.mkdtemp(prefix=_SOCKET_DIR_PREFIX, dir=parent))


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _answers(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        return probe.connect_ex(str(path)) not in (errno.ENOENT, errno.ECONNREFUSED)


def _has_ended(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def _within(seconds: float, condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.01)
    return True
