"""Plots are drawn in a child process: in a thread, matplotlib would hold up every poll.

The child starts with the first plot, is replaced if it dies, and ends when the API's pipe closes.
"""

import hashlib
import pickle
from collections import OrderedDict
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, TypeVarTuple

import anyio
import anyio.to_process
from fastapi import Depends, Request

from spallwatch_service.http.problems import ProblemError

Drawn = TypeVar("Drawn")
Arguments = TypeVarTuple("Arguments")

# For the wait and the drawing together. A report takes about a second.
_TIMEOUT_S = 60
_MOST_WAITING = 100
# Room for some tens of reports, or thousands of the fleet's trends.
_CACHE_BYTES = 32 * 2**20


class PlotRenderer:
    """Draws one thing at a time, so that viewers can never take more than one core from jobs."""

    def __init__(self) -> None:
        self._turn = anyio.Semaphore(1)
        self._drawn: OrderedDict[bytes, bytes] = OrderedDict()
        self._drawn_bytes = 0

    async def draw(self, function: Callable[[*Arguments], Drawn], *arguments: *Arguments) -> Drawn:
        """Call a function of `report.deferred`, unless its answer to these arguments is at hand."""
        key = hashlib.sha256(pickle.dumps((function, arguments))).digest()
        if key not in self._drawn:
            if self._turn.statistics().tasks_waiting >= _MOST_WAITING:
                raise ProblemError(
                    429, "Too many plots are waiting to be drawn. Try again shortly."
                )
            try:
                with anyio.fail_after(_TIMEOUT_S):
                    async with self._turn:
                        if key not in self._drawn:
                            self._keep(key, await _in_child(function, *arguments))
            except (TimeoutError, anyio.BrokenWorkerProcess):
                raise ProblemError(
                    503, "The plots could not be drawn. Try again shortly."
                ) from None
        self._drawn.move_to_end(key)
        drawn: Drawn = pickle.loads(self._drawn[key])
        return drawn

    def _keep(self, key: bytes, drawn: Any) -> None:
        self._drawn[key] = kept = pickle.dumps(drawn)
        self._drawn_bytes += len(kept)
        while self._drawn_bytes > _CACHE_BYTES and len(self._drawn) > 1:
            self._drawn_bytes -= len(self._drawn.popitem(last=False)[1])


async def _in_child(function: Callable[[*Arguments], Drawn], *arguments: *Arguments) -> Drawn:
    try:
        return await anyio.to_process.run_sync(function, *arguments, cancellable=True)
    except anyio.BrokenWorkerProcess:
        # It may have died while idle, before its exit was noticed.
        return await anyio.to_process.run_sync(function, *arguments, cancellable=True)


async def _draughtsman(request: Request) -> PlotRenderer:
    state = request.app.state
    if not hasattr(state, "draughtsman"):
        state.draughtsman = PlotRenderer()
    draughtsman: PlotRenderer = state.draughtsman
    return draughtsman


DraughtsmanDep = Annotated[PlotRenderer, Depends(_draughtsman)]
