"""Share a few warm reader processes among the uploads."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from spallwatch.settings import Settings
from spallwatch_service.problems import ProblemError
from spallwatch_service.uploads.process import ReaderProcess

# Even as text, a body under this size is read in a fraction of a second.
_LARGE_BYTES = 16 * 2**20


class ReaderPool:
    """At most `settings.readers` processes, started as they are needed.

    Large bodies get only half of them, so that a run of large files never holds up the small ones.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._slots = asyncio.Semaphore(settings.readers)
        self._large_slots = asyncio.Semaphore(max(1, settings.readers // 2))
        self._idle: list[ReaderProcess] = []
        self._busy = 0

    async def start(self) -> None:
        """Warm one process, so that the first upload is as quick as the rest."""
        self._idle.append(ReaderProcess(self._settings))
        await self._idle[0].start()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().kill()

    @asynccontextmanager
    async def reader(self, body_bytes: int) -> AsyncIterator[ReaderProcess]:
        """A process for one upload, first come first served."""
        async with AsyncExitStack() as slots:
            try:
                async with asyncio.timeout(self._settings.read_timeout_s):
                    if body_bytes > _LARGE_BYTES:
                        await slots.enter_async_context(self._large_slots)
                    await slots.enter_async_context(self._slots)
            except TimeoutError:
                raise ProblemError(
                    429, "Too many uploads are waiting to be read. Try again shortly."
                ) from None
            process = self._take()
            self._busy += 1
            try:
                self._keep_a_spare()
                yield process
            finally:
                self._busy -= 1
                if process.finish():
                    self._idle.append(process)
                else:
                    process.kill()
                    self._keep_a_spare()

    def _take(self) -> ReaderProcess:
        # The last one used is the warmest: it has imported what this plant's files need.
        while self._idle:
            process = self._idle.pop()
            if process.alive:
                return process
            process.kill()
        return ReaderProcess(self._settings)

    def _keep_a_spare(self) -> None:
        if not self._idle and self._busy < self._settings.readers:
            self._idle.append(ReaderProcess(self._settings))
