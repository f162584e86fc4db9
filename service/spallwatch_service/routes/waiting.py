"""`Prefer: wait=N` (RFC 7240): hold the answer until the job ends, for N seconds at most."""

import asyncio
import re

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from spallwatch.models.jobs import Job
from spallwatch.store import Store

_WAIT = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)"?\s*(?:$|[,;])', re.IGNORECASE)


def preferred_wait_s(request: Request) -> float | None:
    """The wait asked for, cut to the limit. The RFC has a server ignore one that it cannot read."""
    match = _WAIT.search(",".join(request.headers.getlist("prefer")))
    limit_s: float = request.app.state.settings.max_wait_s
    return min(float(match[1]), limit_s) if match else None


async def wait_for(job_id: str, request: Request, response: Response) -> Job:
    """The job once it has ended or the preferred wait is over. With no preference, at once."""
    wait_s = preferred_wait_s(request)
    if wait_s is None:
        store: Store = request.app.state.store
        return await asyncio.to_thread(store.jobs.get, job_id)
    response.headers["Preference-Applied"] = f"wait={wait_s:g}"
    ending: asyncio.Task[Job] = asyncio.create_task(request.app.state.waiter.wait(job_id, wait_s))
    leaving = asyncio.create_task(_until_client_leaves(request))
    try:
        await asyncio.wait([ending, leaving], return_when=asyncio.FIRST_COMPLETED)
        if not ending.done():
            raise ClientDisconnect
        return ending.result()
    finally:
        ending.cancel()
        leaving.cancel()


async def _until_client_leaves(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
