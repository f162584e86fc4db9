"""Receive a body under its limits, holding little of it in memory."""

import asyncio
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import IO

from starlette.requests import Request

from spallwatch.settings import Settings
from spallwatch_service.problems import ProblemError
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
    """Nameless temporary files, which vanish even if the API is killed, under one byte budget."""

    def __init__(self, settings: Settings) -> None:
        self._max_bytes = settings.limits.max_bytes
        self._timeout_s = settings.upload_timeout_s
        self._free_bytes = max(settings.max_spool_bytes, self._max_bytes)

    @asynccontextmanager
    async def receive(self, request: Request) -> AsyncIterator[IO[bytes]]:
        """A file that holds the request's body, and is positioned at its end."""
        held = 0
        try:
            with tempfile.TemporaryFile() as file:
                pending: list[bytes] = []
                async for chunk in body_chunks(request, self._max_bytes, self._timeout_s):
                    # Bytes count as they arrive, so a client cannot book room and then idle.
                    if max(len(chunk), _declared_bytes(request) - held) > self._free_bytes:
                        raise ProblemError(
                            429, "Too many uploads are in progress. Try again shortly."
                        )
                    self._free_bytes -= len(chunk)
                    held += len(chunk)
                    pending.append(chunk)
                    if held - file.tell() >= _WRITE_BYTES:
                        await _write(file, pending)
                await _write(file, pending)
                yield file
        finally:
            self._free_bytes += held


async def _write(file: IO[bytes], pending: list[bytes]) -> None:
    def write() -> None:
        file.writelines(pending)
        file.flush()

    try:
        await asyncio.to_thread(write)
    except OSError:
        raise ProblemError(503, NO_ROOM) from None
    pending.clear()
