"""Share a few warm reader processes among the uploads."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from spallwatch.settings import Settings
from spallwatch_service.http.problems import ProblemError
from spallwatch_service.uploads.process import ReaderProcess

# Even as text, a body under this size is read in a fraction of a second.
_LARGE_BYTES = 16 * 2**20
# A smaller body that is still being read after this long is no ordinary file.
_SLOW_S = 3.0
_LOOK_AGAIN_S = 0.1


class ReaderPool:
    """At most `settings.readers` processes, started as they are needed.

    Large and slow bodies get only half of them, so that they never hold up the ordinary ones.

    Attributes:
        busy: Uploads that are being read.
        waiting: Uploads that wait for a process.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._slots = asyncio.Semaphore(settings.readers)
        self._slow_slots = asyncio.Semaphore(max(1, settings.readers // 2))
        self._idle: list[ReaderProcess] = []
        self.busy = 0
        self.waiting = 0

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
            large = body_bytes > _LARGE_BYTES
            try:
                async with asyncio.timeout(self._settings.read_timeout_s):
                    if large:
                        await slots.enter_async_context(self._slow_slots)
                    await self._wait_for_slot()
                    slots.callback(self._slots.release)
            except TimeoutError:
                raise ProblemError(
                    429, "Too many uploads are waiting to be read. Try again shortly."
                ) from None
            process = self._take()
            self.busy += 1
            try:
                self._keep_a_spare()
                await process.start()
                if not large:
                    slots.callback(asyncio.create_task(self._watch(process)).cancel)
                yield process
            finally:
                self.busy -= 1
                if process.finish():
                    self._idle.append(process)
                else:
                    process.kill()
                    self._keep_a_spare()

    async def _wait_for_slot(self) -> None:
        self.waiting += 1
        try:
            await self._slots.acquire()
        finally:
            self.waiting -= 1

    async def _watch(self, process: ReaderProcess) -> None:
        """Count a small upload among the slow ones once it proves so, or have it give way."""
        await asyncio.sleep(_SLOW_S)
        while self._slow_slots.locked():
            if self.waiting:
                process.give_way()
            await asyncio.sleep(_LOOK_AGAIN_S)
        async with self._slow_slots:
            await asyncio.Future()

    def _take(self) -> ReaderProcess:
        # The last one used is the warmest: it has imported what this plant's files need.
        while self._idle:
            process = self._idle.pop()
            if process.alive:
                return process
            process.kill()
        return ReaderProcess(self._settings)

    def _keep_a_spare(self) -> None:
        if not self._idle and self.busy < self._settings.readers:
            self._idle.append(ReaderProcess(self._settings))
