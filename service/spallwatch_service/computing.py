"""Plots and spectra are computed one at a time, off the event loop, and kept for the next viewer.

So viewers never hold up a poll, and a crowd of them takes no more of the processor than one.
"""

import hashlib
import pickle
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from typing import Annotated, Any, TypeVar, TypeVarTuple

import anyio
import anyio.to_process
import anyio.to_thread
from fastapi import Depends, Request

from spallwatch_service.http.problems import ProblemError

Answer = TypeVar("Answer")
Arguments = TypeVarTuple("Arguments")

# For the wait and the work together. A report takes about a second.
_TIMEOUT_S = 60
_MOST_WAITING = 100
# Room for some tens of reports or spectra, or thousands of the fleet's trends.
_CACHE_BYTES = 32 * 2**20


class _CachedQueue:
    """Does one piece of work at a time, and keeps the latest answers."""

    def __init__(self) -> None:
        self._turn = anyio.Semaphore(1)
        self._answers: OrderedDict[bytes, bytes] = OrderedDict()
        self._kept_bytes = 0

    async def answer(self, question: object, work: Callable[[], Awaitable[Answer]]) -> Answer:
        key = hashlib.sha256(pickle.dumps(question)).digest()
        if key not in self._answers:
            if self._turn.statistics().tasks_waiting >= _MOST_WAITING:
                raise ProblemError(
                    429, "Too many plots are waiting to be drawn. Try again shortly."
                )
            try:
                with anyio.fail_after(_TIMEOUT_S):
                    async with self._turn:
                        if key not in self._answers:
                            self._keep(key, await work())
            except (TimeoutError, anyio.BrokenWorkerProcess):
                raise ProblemError(
                    503, "The plots could not be drawn. Try again shortly."
                ) from None
        self._answers.move_to_end(key)
        answer: Answer = pickle.loads(self._answers[key])
        return answer

    def _keep(self, key: bytes, answer: Any) -> None:
        self._answers[key] = kept = pickle.dumps(answer)
        self._kept_bytes += len(kept)
        while self._kept_bytes > _CACHE_BYTES and len(self._answers) > 1:
            self._kept_bytes -= len(self._answers.popitem(last=False)[1])


class PlotRenderer:
    """Has a queue for static plots and one for spectra, so that a slow archive stalls no plot."""

    def __init__(self) -> None:
        self._plots, self._spectra = _CachedQueue(), _CachedQueue()

    async def draw(
        self, function: Callable[[*Arguments], Answer], *arguments: *Arguments
    ) -> Answer:
        """Call a function of `report.deferred` in a child process, as matplotlib holds the GIL.

        The child starts with the first plot, is replaced if it dies, and ends with the API.
        """

        async def in_child() -> Answer:
            try:
                return await anyio.to_process.run_sync(function, *arguments, cancellable=True)
            except anyio.BrokenWorkerProcess:
                # It may have died while idle, before its exit was noticed.
                return await anyio.to_process.run_sync(function, *arguments, cancellable=True)

        return await self._plots.answer((function, arguments), in_child)

    async def compute(self, question: object, work: Callable[[], Answer]) -> Answer:
        """Call `work` in a thread, unless its answer to the same `question` is at hand."""
        return await self._spectra.answer(question, lambda: anyio.to_thread.run_sync(work))


async def _renderer(request: Request) -> PlotRenderer:
    state = request.app.state
    if not hasattr(state, "renderer"):
        state.renderer = PlotRenderer()
    renderer: PlotRenderer = state.renderer
    return renderer


RendererDep = Annotated[PlotRenderer, Depends(_renderer)]
