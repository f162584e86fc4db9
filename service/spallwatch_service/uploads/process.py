"""One reader process, as the API sees it."""

import asyncio
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import asdict
from typing import IO, Any, TypeVar

import numpy as np
import psutil
import structlog

from spallwatch.models.parameters import Parameters
from spallwatch.recordings import ChannelSet, Recording
from spallwatch.settings import Settings
from spallwatch_service.http.problems import ProblemError
from spallwatch_service.uploads import messages
from spallwatch_service.uploads.messages import Described, Drop, Open, Opened, Read, Ready, Refused

log = structlog.get_logger("spallwatch.api")

Answer = TypeVar("Answer", Ready, Opened, Described)

# Resident memory is watched, since a cap on address space breaks libraries that reserve much and
# use little. A reader can fill about 50 MB between two looks.
_WATCH_INTERVAL_S = 0.02
# Allocators keep what a large file needed. Above this, a fresh process is the cheaper one to keep.
_MOST_IDLE_BYTES = 300 * 2**20
_START_TIMEOUT_S = 60
_ONE_THREAD = ("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")


class ReaderProcess:
    """Reads one upload at a time: `start`, `open`, perhaps `read`, then `finish`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(False)
        command = [sys.executable, "-P", "-Wignore", "-m", "spallwatch_service.uploads.reader"]
        without_secrets = {
            name: value
            for name, value in os.environ.items()
            if not name.upper().startswith("SPALLWATCH_")
        }
        with theirs:
            self._process = subprocess.Popen(
                [*command, str(theirs.fileno()), str(settings.read_timeout_s)],
                pass_fds=[theirs.fileno()],
                env=without_secrets | dict.fromkeys(_ONE_THREAD, "1"),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        self._started = False
        self._owes_answer = False
        self._holds_body = False
        self._seconds_left = 0.0
        self._giving_way = False

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    async def start(self) -> None:
        """Wait until the process can take an upload."""
        if not self._started:
            self._seconds_left = _START_TIMEOUT_S
            await self._answer(Ready)
            self._started = True

    async def open(
        self,
        file: IO[bytes],
        query: dict[str, Any],
        *,
        content_type: str,
        gzipped: bool,
        fingerprint: bool,
    ) -> Opened:
        """Unwrap the body in `file`, and gather the request's parameters."""
        self._seconds_left, self._giving_way = self._settings.read_timeout_s, False
        with suppress(ConnectionError):
            socket.send_fds(self._socket, [b"f"], [file.fileno()])
        limits = asdict(self._settings.limits)
        await self._ask(Open(content_type, gzipped, query, limits, fingerprint))
        opened = await self._answer(Opened)
        self._holds_body = True
        return opened

    async def read(self, file: IO[bytes], parameters: Parameters) -> ChannelSet:
        """The opened file's channels. Their samples are mapped from `file`, not copied."""
        self._holds_body = False
        await self._ask(Read(parameters.given()))
        found = await self._answer(Described)
        return ChannelSet(
            axes=tuple(_mapped(file, axis) for axis in found.axes),
            tacho=_mapped(file, found.tacho) if found.tacho else None,
            rpm=_mapped(file, found.rpm) if found.rpm else None,
            warnings=tuple(found.warnings),
        )

    def give_way(self) -> None:
        """Have this upload refused for now, because others need the process."""
        self._giving_way = True

    def finish(self) -> bool:
        """End this upload, and say whether the process is fit for another."""
        if self._owes_answer or not self.alive or self._resident_bytes() > _MOST_IDLE_BYTES:
            return False
        if self._holds_body:
            self._holds_body = False
            with suppress(ConnectionError):
                self._socket.send(messages.encode(Drop()))
        return True

    def kill(self) -> None:
        self._process.kill()
        self._socket.close()
        # Freeing gigabytes takes a moment, which the event loop cannot spare.
        threading.Thread(target=self._process.wait).start()

    async def _ask(self, message: Open | Read) -> None:
        self._owes_answer = True
        # If the process has died, waiting for the answer finds out how.
        with suppress(ConnectionError):
            await asyncio.get_running_loop().sock_sendall(self._socket, messages.encode(message))

    async def _answer(self, expected: type[Answer]) -> Answer:
        self._owes_answer = True
        deadline = time.monotonic() + self._seconds_left
        receiving = asyncio.create_task(self._receive_line())
        try:
            while not (await asyncio.wait([receiving], timeout=_WATCH_INTERVAL_S))[0]:
                self._enforce_limits(deadline)
        finally:
            # The socket must have left the event loop before anyone closes it.
            if receiving.cancel():
                await asyncio.wait([receiving])
        self._seconds_left = deadline - time.monotonic()
        if not receiving.result():
            raise await self._cause_of_death()
        answer = messages.decode(receiving.result())
        self._owes_answer = False
        if isinstance(answer, Refused):
            if answer.traceback:
                log.error("reader failed", exception=answer.traceback)
            raise ProblemError(answer.status, answer.detail, code=answer.code)
        assert isinstance(answer, expected)
        return answer

    async def _receive_line(self) -> bytes:
        """A whole line, or nothing if the process has died."""
        line = b""
        with suppress(ConnectionError):
            while chunk := await asyncio.get_running_loop().sock_recv(self._socket, 2**16):
                line += chunk
                if line.endswith(b"\n"):
                    return line
        return b""

    def _enforce_limits(self, deadline: float) -> None:
        if not self._started:
            if time.monotonic() > deadline:
                raise ProblemError(503, "A reader process was slow to start. Try again shortly.")
        elif self._giving_way:
            raise ProblemError(
                429, "This file is slow to read, as are too many others. Try again shortly."
            )
        elif time.monotonic() > deadline:
            raise ProblemError(
                422,
                f"Reading the file took over the limit of {self._settings.read_timeout_s:g} s. "
                "Send a shorter one, or a simpler format such as WAV.",
                code="too_costly",
            )
        elif self._resident_bytes() > self._settings.reader_memory_bytes:
            raise ProblemError(
                413,
                f"Reading the file took over the limit of {self._settings.reader_memory_bytes:,} "
                "bytes of memory. Send a smaller one, or a leaner format such as WAV.",
            )

    def _resident_bytes(self) -> int:
        try:
            return psutil.Process(self.pid).memory_info().rss
        except psutil.Error:
            return 0

    async def _cause_of_death(self) -> ProblemError:
        exit_code = await asyncio.to_thread(self._process.wait)
        log.error("reader died", exit_code=exit_code)
        # SIGKILL comes from outside, so the file may well be sound.
        if exit_code == -signal.SIGKILL or not self._started:
            return ProblemError(503, "The process that reads uploads was stopped. Try again.")
        return ProblemError(
            422,
            "The file crashed its reader, so it is probably corrupt. Export it again.",
            code="bad_recording",
        )


def _mapped(file: IO[bytes], found: messages.Signal) -> Recording:
    return Recording(
        samples=np.memmap(file, np.dtype(found["dtype"]), "r", found["offset"], found["count"]),
        sample_rate_hz=found["sample_rate_hz"],
        channel=found["channel"],
        unit=found["unit"],
        format=found["format"],
        warnings=tuple(found["warnings"]),
    )
