"""The embedded server's append-only log: a base file, increments, and a manifest that lists them.

The server appends to the last increment. A compaction writes new files, replaces the manifest in
one step, and then deletes the old files.
"""

import os
import shutil
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

import structlog

from spallwatch.archive.folder import sync
from spallwatch.supervisor.folder import FolderError

log = structlog.get_logger()

LOG_FOLDER = "appendonlydir"
# A restore builds the log here, and moves it into place last of all.
RESTORING = "restoring"
_SET_ASIDE = "before-repair"
_MANIFEST = "appendonly.aof.manifest"
_BLOCK_BYTES = 2**20
_COMPACTION_TRIES = 50


def prepare_log(data_dir: Path) -> None:
    """Make sure that a server started on this folder loads all that it holds.

    Raises:
        FolderError: if the log is not whole, and cannot be repaired without a guess.
    """
    folder = data_dir / LOG_FOLDER
    if (data_dir / RESTORING).exists() and not folder.exists():
        raise FolderError(
            f"A restore into {data_dir} has not finished. Empty the folder, and restore again."
        )
    if not (folder / _MANIFEST).exists():
        # The server would start empty, and then write over these files.
        if any(folder.glob("appendonly.aof.*.[ar][od][fb]")):
            raise FolderError(
                f"The store's manifest, {folder / _MANIFEST}, is missing, so its data cannot be "
                "loaded. Nothing has been changed. Put the manifest back, restore a backup with "
                f"`spallwatch restore`, or move {LOG_FOLDER} away to start with an empty store."
            )
        return
    names = _listed_files(folder, (folder / _MANIFEST).read_bytes())
    if missing := [name for name in names if not (folder / name).is_file()]:
        raise _missing_file(folder / missing[0])
    if (last := folder / names[-1]).suffix == ".aof" and (zeros := _zeros_at_end(last)):
        _cut_zeros(last, zeros, data_dir / _SET_ASIDE)


def copy_log(data_dir: Path, target_dir: Path) -> None:
    """Copy the log as it is at one moment, also while a server writes or compacts it.

    The copy may end in part of a write that was not yet answered, which a server drops as it loads.

    Raises:
        FolderError: if there is no whole log.
    """
    source, target = data_dir / LOG_FOLDER, target_dir / LOG_FOLDER
    with ExitStack() as opened:
        manifest, files = _open_log(source, opened)
        # A file that is open can still be read once a compaction has deleted it.
        sizes = {name: os.fstat(file.fileno()).st_size for name, file in files.items()}
        target.mkdir(mode=0o700)
        for name, file in files.items():
            with (target / name).open("xb") as copy:
                for start in range(0, sizes[name], _BLOCK_BYTES):
                    copy.write(file.read(min(_BLOCK_BYTES, sizes[name] - start)))
    # Lines of type h name what a compaction has made obsolete.
    lines = [line for line in manifest.splitlines(keepends=True) if b" type h" not in line]
    (target / _MANIFEST).write_bytes(b"".join(lines))
    if (last := target / [*files][-1]).suffix == ".aof":
        os.truncate(last, last.stat().st_size - _zeros_at_end(last))


def _open_log(folder: Path, opened: ExitStack) -> tuple[bytes, dict[str, BinaryIO]]:
    """The manifest, and the files that it lists, opened while it was the current one."""
    path = folder / _MANIFEST
    if not path.is_file():
        raise FolderError(
            f"There is no store in {folder.parent}: {LOG_FOLDER}/{_MANIFEST} is missing. "
            "Name the service's folder with `data_dir`."
        )
    for _ in range(_COMPACTION_TRIES):
        manifest = path.read_bytes()
        try:
            files: dict[str, BinaryIO] = {
                name: opened.enter_context((folder / name).open("rb"))
                for name in _listed_files(folder, manifest)
            }
        except FileNotFoundError as error:
            if path.read_bytes() == manifest:
                raise _missing_file(Path(error.filename)) from None
        else:
            if path.read_bytes() == manifest:
                return manifest, files
        time.sleep(0.01)
    raise FolderError(f"The log in {folder} is compacted without a pause. Try again.")


def _listed_files(folder: Path, manifest: bytes) -> list[str]:
    """The base and then the increments, from lines such as `file NAME seq 1 type b`."""
    lines = [line.split() for line in manifest.decode(errors="replace").splitlines()]
    entries = [dict(zip(words[::2], words[1::2], strict=False)) for words in lines]
    names = [
        entry.get("file", "") for kind in "bi" for entry in entries if entry.get("type") == kind
    ]
    if not names or any(not name or "/" in name for name in names):
        raise FolderError(
            f"The store's manifest, {folder / _MANIFEST}, is empty or damaged. Nothing has been "
            "changed. Restore a backup with `spallwatch restore`."
        )
    return names


def _missing_file(path: Path) -> FolderError:
    return FolderError(
        f"A part of the store's log, {path}, is missing. Nothing has been changed. Put it back, "
        "or restore a backup with `spallwatch restore`."
    )


def _zeros_at_end(path: Path) -> int:
    """A whole log has none, since every command ends with a line break."""
    zeros = 0
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        while zeros < size:
            length = min(_BLOCK_BYTES, size - zeros)
            file.seek(size - zeros - length)
            data = file.read(length).rstrip(b"\0")
            zeros += length - len(data)
            if data:
                break
    return zeros


def _cut_zeros(path: Path, zeros: int, aside: Path) -> None:
    """After a power cut, a file can be longer than what reached the disk, and ends in zeros.

    That write was never answered. The server itself drops what is left of it.
    """
    copy = aside / f"{path.name}.{datetime.now(UTC):%Y%m%dT%H%M%S%fZ}"
    try:
        aside.mkdir(mode=0o700, exist_ok=True)
        shutil.copy(path, copy)
        sync(copy)
        sync(aside)
    except OSError as error:
        copy.unlink(missing_ok=True)
        raise FolderError(
            f"The store's log ends in zeros, as after a power cut. It is repaired once a copy of "
            f"{path} can be set aside in {aside}: {error.strerror}."
        ) from None
    os.truncate(path, path.stat().st_size - zeros)
    sync(path)
    log.warning("store's log repaired", zero_bytes=zeros, copy=str(copy))
