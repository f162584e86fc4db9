"""How much room Redis has left: in its memory and, for the embedded server, on its disk."""

import math
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import redis

from spallwatch.settings import PREFIX, Settings

# The embedded server's address, in its data folder.
SOCKET_NAME = "redis.sock"

_WARNING_SHARE = 0.8
# On a large disk a fifth is plenty, so the warning waits until about this much is left.
_LARGEST_WARNING_BYTES = 2**30
# Two pieces of samples may be on their way, and queued jobs still have to store their results.
_MARGIN_BYTES = 8 * 2**20


@dataclass(frozen=True)
class Memory:
    """Redis's memory. With no `maxmemory`, the limit is its machine's."""

    used_bytes: int
    limit_bytes: int

    @property
    def spare_bytes(self) -> int:
        return self.limit_bytes - self.used_bytes

    @property
    def warning(self) -> str | None:
        if self.used_bytes < _WARNING_SHARE * self.limit_bytes:
            return None
        return (
            f"The store's memory is {min(self.used_bytes / self.limit_bytes, 1):.0%} full, and a "
            "full store refuses new recordings. Give Redis more memory, delete jobs, or shorten "
            f"{PREFIX}KEEP_RESULTS_DAYS."
        )


@dataclass(frozen=True)
class Disk:
    """The embedded server's disk.

    Attributes:
        log_bytes: The append-only log, which grows with every write until it is compacted.
        data_bytes: About what the log would take after a compaction.
    """

    total_bytes: int
    free_bytes: int
    log_bytes: int
    data_bytes: int

    @property
    def needed_bytes(self) -> int:
        """What must stay free: a compaction writes the new log before it deletes the old one."""
        return self.data_bytes + min(_MARGIN_BYTES, self.total_bytes // 8)

    @property
    def spare_bytes(self) -> int:
        return self.free_bytes - self.needed_bytes

    @property
    def warning(self) -> str | None:
        little = min((1 - _WARNING_SHARE) * self.total_bytes, _LARGEST_WARNING_BYTES)
        if self.spare_bytes > self.data_bytes + little:
            return None
        return (
            f"The store's disk has {self.free_bytes / 1e6:,.0f} MB free, and below "
            f"{self.needed_bytes / 1e6:,.0f} MB new recordings are refused. Free some space, or "
            "move the data folder to a larger disk."
        )


@dataclass(frozen=True)
class Capacity:
    """Either part is None where it cannot be seen: an external server's disk, or with no INFO."""

    memory: Memory | None
    disk: Disk | None

    @property
    def warnings(self) -> list[str]:
        """What is nearly full, in sentences for an operator."""
        return [part.warning for part in (self.memory, self.disk) if part and part.warning]


def embedded_folder(settings: Settings) -> Path | None:
    """The data folder, if the settings' Redis is the embedded server in it."""
    if not str(settings.redis_url).startswith("unix://"):
        return None
    folder = settings.data_dir.expanduser()
    return folder if settings.redis_url == f"unix://{(folder / SOCKET_NAME).resolve()}" else None


def measure_capacity(client: redis.Redis, folder: Path | None) -> Capacity:
    """Ask a server, whose data folder is `folder` if it is the embedded one."""
    try:
        info: Any = client.info("memory", "persistence")
    except redis.exceptions.NoPermissionError:
        return Capacity(None, None)
    limit = info.get("maxmemory") or info.get("total_system_memory")
    used = info["used_memory"] - info.get("mem_not_counted_for_evict", 0)
    memory = Memory(used, limit) if limit else None
    if folder is None:
        return Capacity(memory, None)
    usage, log_bytes = shutil.disk_usage(folder), info.get("aof_current_size", 0)
    largest_file = _file_size_limit()
    disk = Disk(
        total_bytes=int(min(usage.total, largest_file)),
        free_bytes=int(min(usage.free, max(largest_file - log_bytes, 0))),
        log_bytes=log_bytes,
        data_bytes=info["used_memory_dataset"],
    )
    return Capacity(memory, disk)


def _file_size_limit() -> float:
    """`ulimit -f`, which the embedded server shares with us. To it, that is a disk's size."""
    assert sys.platform != "win32", "The embedded server does not run there."
    import resource

    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit
