"""One part of the service: a process group that can be started again."""

import ctypes
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

# A part that dies sooner than this after its start is restarted after a pause, which doubles.
_STEADY_S = 10
_FIRST_PAUSE_S = 0.25
_LONGEST_PAUSE_S = 5
# From <linux/prctl.h>.
_SET_PDEATHSIG = 1
_SET_CHILD_SUBREAPER = 36


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)


def adopt_orphans() -> None:
    """On Linux, become the parent of a dead part's children, so that we can see them end."""
    _prctl(_SET_CHILD_SUBREAPER, 1)


class Part:
    """A command in a session of its own, so that Ctrl-C cannot stop the parts out of order.

    Args:
        name: For the log.
        command: What to run.
        environment: All of its variables.
        on_line: Gets each line of its standard output, and says whether that means it is ready.
        descriptors: Those that it inherits.
    """

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        environment: Mapping[str, str],
        *,
        on_line: Callable[[str], bool],
        descriptors: Sequence[int] = (),
    ) -> None:
        self.name = name
        self._popen = partial(
            subprocess.Popen,
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            pass_fds=descriptors,
            start_new_session=True,
            umask=0o077,
            # If the supervisor is killed, Linux tells the part to stop.
            preexec_fn=partial(_prctl, _SET_PDEATHSIG, signal.SIGTERM),
        )
        self._on_line = on_line
        self._process: subprocess.Popen[Any] | None = None
        self._pause_s = 0.0
        self.start_at = -math.inf
        """When it may be started (again), by `time.monotonic`."""
        self.ready = False
        self.output: int | None = None
        """The descriptor of its standard output, while there may be more to `read`."""

    @property
    def pid(self) -> int | None:
        """None unless it was started and has not been reaped."""
        return self._process.pid if self._process else None

    def start(self) -> None:
        self.output, theirs = os.pipe()
        os.set_blocking(self.output, False)
        try:
            self._process = self._popen(stdout=theirs)
        finally:
            os.close(theirs)
        self._started, self._unread = time.monotonic(), b""

    def read(self) -> None:
        """Pass on what it has printed."""
        with suppress(BlockingIOError):
            while self.output is not None:
                if not (chunk := os.read(self.output, 2**16)):
                    self._close_output()
                *lines, self._unread = (self._unread + chunk).split(b"\n")
                for line in lines:
                    self.ready |= self._on_line(line.decode(errors="replace"))

    def send(self, number: signal.Signals) -> None:
        """Signal its first process, if it runs."""
        if self._process:
            self._process.send_signal(number)

    def reap(self) -> int | None:
        """If it has ended, end what remains of its group, and return its exit status once."""
        if self._process is None or (status := self._process.poll()) is None:
            return None
        # The system gives a group's id to nobody else while the group has a member.
        group = self._process.pid
        with suppress(ProcessLookupError, PermissionError, ChildProcessError):
            os.killpg(group, signal.SIGKILL)
            while os.waitpid(-group, 0):
                pass
        self.read()
        self._close_output()
        self._process, self.ready = None, False
        steady = time.monotonic() - self._started >= _STEADY_S
        self.start_at = time.monotonic() + (0 if steady else self._pause_s)
        self._pause_s = (
            0 if steady else min(max(2 * self._pause_s, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)
        )
        return status

    def _close_output(self) -> None:
        if self.output is not None:
            os.close(self.output)
            self.output = None
