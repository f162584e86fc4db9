"""Receive a body under its limits, holding little of it in memory."""

import asyncio
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import IO

from starlette.requests import Request

from spallwatch.settings import Settings
from spallwatch_service.http.problems import ProblemError
from spallwatch_service.uploads.messages import NO_ROOM

# Large enough that handing a write to a thread costs little beside the write.
_WRITE_BYTES = 2**20


async def body_chunks(request: Request, max_bytes: int, timeout_s: float) -> AsyncIterator[bytes]:
    """The body as it arrives, until it passes `max_bytes` or falls silent for `timeout_s`."""
    too_large = ProblemError(413, f"The body is over the limit of {max_bytes:,} bytes. Send less.")
    if _declared_bytes(request) > max_bytes:
        raise too_large
    chunks, received = request.stream(), 0
    while True:
        try:
            async with asyncio.timeout(timeout_s):
                chunk = await anext(chunks, None)
        except TimeoutError:
            detail = f"No part of the body arrived for {timeout_s:g} s. Send it again."
            raise ProblemError(408, detail) from None
        if chunk is None:
            return
        received += len(chunk)
        if received > max_bytes:
            raise too_large
        yield chunk


def _declared_bytes(request: Request) -> int:
    return int(request.headers.get("content-length", 0))


class Spool:
    """Nameless temporary files, which vanish even if the API is killed, under one byte budget.

    Attributes:
        held_bytes: Of the bodies that have arrived so far and are not yet stored or refused.
    """

    def __init__(self, settings: Settings) -> None:
        self._max_bytes = settings.limits.max_bytes
        self._timeout_s = settings.upload_timeout_s
        self._budget_bytes = max(settings.max_spool_bytes, self._max_bytes)
        self.held_bytes = 0

    @asynccontextmanager
    async def receive(self, request: Request) -> AsyncIterator[IO[bytes]]:
        """A file that holds the request's body, and is positioned at its end."""
        if _declared_bytes(request) <= self._max_bytes:
            self._require_room(_declared_bytes(request))
        held = 0
        try:
            with _temporary_file() as file:
                pending: list[bytes] = []
                async for chunk in body_chunks(request, self._max_bytes, self._timeout_s):
                    # Bytes count as they arrive, so a client cannot book room and then idle.
                    self._require_room(len(chunk))
                    self.held_bytes += len(chunk)
                    held += len(chunk)
                    pending.append(chunk)
                    if held - file.tell() >= _WRITE_BYTES:
                        await _write(file, pending)
                await _write(file, pending)
                yield file
        finally:
            self.held_bytes -= held

    def _require_room(self, size: int) -> None:
        if self.held_bytes + size > self._budget_bytes:
            raise ProblemError(429, "Too many uploads are in progress. Try again shortly.")


@contextmanager
def _temporary_file() -> Iterator[IO[bytes]]:
    try:
        file = tempfile.TemporaryFile()  # noqa: SIM115
    except OSError:
        raise ProblemError(503, NO_ROOM) from None
    try:
        yield file
    finally:
        # Closing tries again to write what a full disk has refused.
        with suppress(OSError):
            file.close()


async def _write(file: IO[bytes], pending: list[bytes]) -> None:
    def write() -> None:
        file.writelines(pending)
        file.flush()

    try:
        await asyncio.to_thread(write)
    except OSError:
        raise ProblemError(503, NO_ROOM) from None
    pending.clear()
