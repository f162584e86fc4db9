"""Back up a data folder and its archive while the service runs, and restore them.

A backup is a folder: the store's log, the archived files that the log's jobs name, and an index.
Each copy of the log is verified by having a server load it.
"""

import hashlib
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel, ValidationError

from spallwatch import __version__
from spallwatch.archive import Storage, copy_files, open_storage
from spallwatch.archive.errors import DiskFullError, UnreadableFileError
from spallwatch.archive.folder import sync
from spallwatch.errors import SpallwatchError
from spallwatch.settings import PREFIX, Settings
from spallwatch.store import Store
from spallwatch.store.capacity import SOCKET_NAME
from spallwatch.store.errors import StoreUnavailableError
from spallwatch.supervisor.append_log import LOG_FOLDER, RESTORING, copy_log
from spallwatch.supervisor.embedded import scratch_server
from spallwatch.supervisor.folder import ARCHIVE, LOCKS, DataFolder, is_in_use

FORMAT = 1
# Written last, so a backup without it is unfinished.
_INDEX = "backup.json"
# What a file system keeps at the top of a volume, and what a start that failed has left.
_NOT_CONTENT = ("lost+found", *LOCKS)
_RESTART_S = 60


class BackupError(SpallwatchError):
    """A backup cannot be made, or cannot be restored."""


class _Index(BaseModel):
    format: int
    version: str
    created_at: datetime
    log_sha256: dict[str, str]
    missing_files: list[str]
    """Those that a job names, but that the archive had lost when the backup was made."""


@dataclass(frozen=True)
class Contents:
    """What a backup holds."""

    created_at: datetime
    points: int
    jobs: int
    files: int
    missing_files: Sequence[str]

    def __str__(self) -> str:
        counts = {"point": self.points, "job": self.jobs, "archived file": self.files}
        return ", ".join(f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in counts.items())


def back_up(settings: Settings, target: Path) -> Contents:
    """Copy `settings.data_dir` and its archive, as they are at one moment, into an empty folder.

    Raises:
        BackupError, FolderError, ArchiveError: and `target` is left empty.
    """
    data_dir = settings.data_dir.expanduser().resolve()
    if settings.redis_url and "data_dir" not in settings.model_fields_set:
        raise BackupError(
            f"{PREFIX}REDIS_URL names an external Redis. Give the folder that holds its "
            f"{LOG_FOLDER} as `data_dir`, or back it up by its own means."
        )
    with _filling(target), _holding_deletions(settings, data_dir) as held:
        created_at = datetime.now(UTC)
        copy_log(data_dir, target)
        with _loaded(target) as store:
            # The hold was written just before the copy. A restored service has no use for it.
            if not store.archive.end_holds() and held:
                raise BackupError(f"The log in {data_dir} is not that of {PREFIX}REDIS_URL.")
            names, counts = list(store.archive.file_names()), store.monitoring.record_counts()
        missing = _copy_present(_archive(settings, data_dir), open_storage(target / ARCHIVE), names)
        index = _Index(
            format=FORMAT,
            version=__version__,
            created_at=created_at,
            log_sha256=_checksums(target),
            missing_files=missing,
        )
        _sync_log(target)
        (target / _INDEX).write_text(index.model_dump_json(indent=2) + "\n")
        for path in target / _INDEX, target, target.resolve().parent:
            sync(path)
    return Contents(created_at, *counts, len(names) - len(missing), missing)


def restore(settings: Settings, source: Path) -> Contents:
    """Fill the empty `settings.data_dir`, and the archive, from the backup in `source`.

    Raises:
        BackupError, FolderError, ArchiveError: and the data folder is left empty.
    """
    index = _read_index(source)
    data_dir = settings.data_dir.expanduser().resolve()
    # Also before the locks are taken, which would change a folder that is somebody's.
    _require_empty(data_dir)
    with DataFolder(data_dir), _filling(data_dir):
        draft = data_dir / RESTORING
        draft.mkdir()
        with suppress(FileNotFoundError):  # The checksums say what is missing.
            shutil.copytree(source / LOG_FOLDER, draft / LOG_FOLDER)
        copied = _checksums(draft)
        if differing := sorted({name for name, _ in copied.items() ^ index.log_sha256.items()}):
            raise _damaged(source, f"{LOG_FOLDER}/{differing[0]}")
        with _loaded(draft) as store:
            named, counts = set(store.archive.file_names()), store.monitoring.record_counts()
        names = sorted(named.difference(index.missing_files))
        if lost := _copy_present(
            open_storage(source / ARCHIVE), _archive(settings, data_dir), names
        ):
            raise _damaged(source, f"{ARCHIVE}/{lost[0]}")
        _sync_log(draft)
        (draft / LOG_FOLDER).rename(data_dir / LOG_FOLDER)
        draft.rmdir()
        sync(data_dir)
    return Contents(index.created_at, *counts, len(names), index.missing_files)


def _read_index(source: Path) -> _Index:
    try:
        index = _Index.model_validate_json((source / _INDEX).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise BackupError(
            f"{source} has no {_INDEX}, so it is no backup, or one that did not finish. "
            "Name a folder that `spallwatch backup` has made."
        ) from None
    except ValidationError:
        raise _damaged(source, _INDEX) from None
    if index.format > FORMAT:
        raise BackupError(
            f"The backup has format {index.format}, and this release of Spallwatch reads up to "
            f"{FORMAT}. Upgrade Spallwatch to {index.version}."
        )
    return index


def _damaged(source: Path, name: str) -> BackupError:
    return BackupError(
        f"The backup in {source} is damaged: {name} is missing, or is not as it was written. "
        "Nothing has been restored. Use another backup."
    )


def _require_empty(folder: Path) -> None:
    if folder.exists() and any(path.name not in _NOT_CONTENT for path in folder.iterdir()):
        raise BackupError(f"{folder} is not empty. Name a new or an empty folder.")


@contextmanager
def _filling(folder: Path) -> Iterator[None]:
    """Make an empty folder, and empty it again if the block fails."""
    _require_empty(folder)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        yield
    except BaseException as error:
        for name in LOG_FOLDER, ARCHIVE, RESTORING:
            shutil.rmtree(folder / name, ignore_errors=True)
        (folder / _INDEX).unlink(missing_ok=True)
        if isinstance(error, DiskFullError):
            raise BackupError(f"The disk of {folder} has too little room.") from None
        if isinstance(error, OSError):
            raise BackupError(f"Cannot copy into {folder}: {error}.") from None
        raise


@contextmanager
def _holding_deletions(settings: Settings, data_dir: Path) -> Iterator[bool]:
    """Keep a running service from deleting archived files. Gives False if none runs."""
    deadline = time.monotonic() + _RESTART_S
    with ExitStack() as stack:
        while settings.redis_url or is_in_use(data_dir):
            url = settings.redis_url or f"unix://{(data_dir / SOCKET_NAME).resolve()}"
            store = stack.enter_context(Store(settings.model_copy(update={"redis_url": url})))
            try:
                stack.enter_context(store.archive.holding_deletions())
            except StoreUnavailableError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.25)
            else:
                yield True
                return
        yield False


@contextmanager
def _loaded(data_dir: Path) -> Iterator[Store]:
    with scratch_server(data_dir) as url, Store(Settings(redis_url=url)) as store:
        yield store


def _archive(settings: Settings, data_dir: Path) -> Storage:
    url = str(settings.archive_url) if settings.has_archive else data_dir / ARCHIVE
    return open_storage(
        url, timeout_s=settings.archive_timeout_s, reserve_bytes=settings.archive_reserve_bytes
    )


def _copy_present(source: Storage, target: Storage, names: Sequence[str]) -> list[str]:
    """Copy and verify these files, and return those that are missing or damaged."""
    unreadable = []
    for name in names:
        try:
            copy_files(source, target, [name])
        except UnreadableFileError:
            unreadable.append(name)
    return unreadable


def _checksums(data_dir: Path) -> dict[str, str]:
    checksums = {}
    for path in sorted((data_dir / LOG_FOLDER).glob("*")):
        with path.open("rb") as file:
            checksums[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
    return checksums


def _sync_log(data_dir: Path) -> None:
    for path in *(data_dir / LOG_FOLDER).iterdir(), data_dir / LOG_FOLDER:
        sync(path)
