"""Between the worker's processes: the pool's reports, and the main process's request to stop."""

import json
import mmap
import os
import select
from dataclasses import astuple, dataclass
from typing import Literal

from spallwatch.store.leases import Lease

# `heartbeat` comes from the pool itself. The others are a child's steps through one job.
Phase = Literal["heartbeat", "claiming", "analysing", "storing", "drawing", "idle"]


@dataclass(frozen=True)
class Report:
    """What one process is doing now."""

    pid: int
    phase: Phase
    lease: Lease | None = None
    stage: str = ""
    progress: float = 0


class Pipe:
    """A pipe and a shared flag. Make it before the fork, and have each side `close` the other's.

    Neither needs a lock, so a child may be killed at any moment.
    """

    def __init__(self) -> None:
        self._main_end, self._pool_end = os.pipe()
        self._flag = mmap.mmap(-1, 1)
        self._unread = b""

    def close(self, side: Literal["main", "pool"]) -> None:
        """Close one side's end of the pipe in this process."""
        os.close(self._main_end if side == "main" else self._pool_end)

    def send(
        self, phase: Phase, lease: Lease | None = None, stage: str = "", progress: float = 0
    ) -> None:
        """Send a report. A line this short is written whole, however many processes write.

        Raises:
            BrokenPipeError: if the main process has died.
        """
        report = Report(os.getpid(), phase, lease, stage, float(progress))
        os.write(self._pool_end, f"{json.dumps(astuple(report))}\n".encode())

    def receive(self, timeout_s: float = 0) -> list[Report]:
        """The reports so far, waiting up to `timeout_s` for the first."""
        while select.select([self._main_end], [], [], timeout_s)[0]:
            if not (chunk := os.read(self._main_end, 2**16)):
                break
            self._unread += chunk
            timeout_s = 0
        *lines, self._unread = self._unread.split(b"\n")
        return [
            Report(pid, phase, lease and Lease(*lease), stage, progress)
            for pid, phase, lease, stage, progress in map(json.loads, lines)
        ]

    def request_stop(self) -> None:
        """Forbid the pool to claim another job."""
        self._flag[0] = 1

    @property
    def stopping(self) -> bool:
        return bool(self._flag[0])
