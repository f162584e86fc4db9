"""Log a store that fills up, and keep room on the embedded server's disk."""

import os
import threading
from contextlib import suppress
from pathlib import Path

import structlog

from spallwatch.store import Store
from spallwatch.store.capacity import Disk, embedded_folder
from spallwatch.store.errors import StoreUnavailableError

log = structlog.get_logger()

_INTERVAL_S = 1.0
_WARN_AGAIN_ROUNDS = 3600
# A compaction that frees less than this is not worth a fork.
_LEAST_OBSOLETE_BYTES = 2**19
_RESERVE = "reserve"
_RESERVE_BYTES = 4 * 2**20


def watch_capacity(store: Store, stop: threading.Event) -> None:
    """Run in a thread, until `stop` is set."""
    folder = embedded_folder(store.settings)
    rounds_nearly_full = 0
    while not stop.wait(_INTERVAL_S):
        if folder:
            with suppress(OSError):
                _keep_reserve(folder)
        with suppress(StoreUnavailableError):
            capacity = store.monitoring.capacity()
            if rounds_nearly_full % _WARN_AGAIN_ROUNDS == 0:
                for warning in capacity.warnings:
                    log.warning("store nearly full", detail=warning)
            rounds_nearly_full = rounds_nearly_full + 1 if capacity.warnings else 0
            if capacity.disk and is_compaction_due(capacity.disk):
                store.monitoring.compact_log()


def is_compaction_due(disk: Disk) -> bool:
    """Whether the log's obsolete part matters on this disk, and a new log would fit.

    The server's own rule waits until the log has doubled, for which a small disk has no room.
    """
    obsolete = disk.log_bytes - disk.data_bytes
    worthwhile = max(_LEAST_OBSOLETE_BYTES, disk.data_bytes / 8, disk.spare_bytes / 4)
    return obsolete > worthwhile and disk.free_bytes > disk.data_bytes


def _keep_reserve(folder: Path) -> None:
    """Hold a little of the disk, and give it to the server when another program has filled it.

    The server exits at a write that fails, so without this nothing could be read or deleted.
    """
    path, disk = folder / _RESERVE, os.statvfs(folder)
    free, total = disk.f_bavail * disk.f_frsize, disk.f_blocks * disk.f_frsize
    size = min(_RESERVE_BYTES, total // 16)
    if free < size / 4 and path.exists():
        path.unlink()
        log.error("disk full", detail="The data folder's reserve is given up. Free some space.")
    elif free > 4 * size and not path.exists():
        # Random, since a file system that compresses would keep no room for zeros.
        path.write_bytes(os.urandom(size))
