"""Waiting for jobs to end, on one subscription however many wait."""

import asyncio
from collections import defaultdict
from contextlib import suppress
from typing import Self

import redis
import redis.asyncio
import structlog

from spallwatch.models.jobs import Job
from spallwatch.store.connection import ENDINGS_CHANNEL, client_options
from spallwatch.store.store import Store

log = structlog.get_logger()

# A connection can die in silence, so a waiter looks for itself this often.
_LOOK_AGAIN_S = 5.0
_RECONNECT_S = 0.5
# With a Redis user who may not subscribe, a waiter has to poll.
_POLL_S = 0.1


class JobWaiter:
    """Use as `async with JobWaiter(store) as waiter`, once a process. Redis need not be up."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self._released = False
        self._denied = False

    async def __aenter__(self) -> Self:
        self._subscriber = asyncio.create_task(self._stay_subscribed())
        return self

    async def __aexit__(self, *_: object) -> None:
        self.release()
        self._subscriber.cancel()
        await asyncio.wait([self._subscriber])

    async def wait(self, job_id: str, timeout_s: float) -> Job:
        """The job as soon as it has ended, or as it is after `timeout_s`.

        Raises:
            UnknownJobError, StoreUnavailableError
        """
        clock = asyncio.get_running_loop().time
        deadline = clock() + timeout_s
        news = asyncio.Event()
        self._waiting[job_id].add(news)
        try:
            while True:
                news.clear()
                job = await asyncio.to_thread(self._store.jobs.get, job_id)
                if job.ended or self._released or clock() >= deadline:
                    return job
                pause_s = _POLL_S if self._denied else _LOOK_AGAIN_S
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(min(deadline, clock() + pause_s)):
                        await news.wait()
        finally:
            self._waiting[job_id].discard(news)
            if not self._waiting[job_id]:
                del self._waiting[job_id]

    def release(self) -> None:
        """End every wait, now and from now on, so that the server can stop."""
        self._released = True
        self._wake(*self._waiting)

    def _wake(self, *job_ids: str) -> None:
        for job_id in job_ids:
            for news in self._waiting.get(job_id, ()):
                news.set()

    async def _stay_subscribed(self) -> None:
        while not self._released:
            try:
                await self._subscribe()
            except redis.exceptions.NoPermissionError:
                if not self._denied:
                    log.warning(
                        "waits will poll",
                        detail=f"The Redis user is denied the channel. Grant &{ENDINGS_CHANNEL}.",
                    )
                self._denied = True
                self._wake(*self._waiting)
            except (redis.RedisError, OSError):
                pass
            await asyncio.sleep(_LOOK_AGAIN_S if self._denied else _RECONNECT_S)

    async def _subscribe(self) -> None:
        client = redis.asyncio.Redis.from_url(**client_options(self._store.settings))
        async with client, client.pubsub() as subscription:
            await subscription.subscribe(ENDINGS_CHANNEL)
            while not self._released:
                message = await subscription.get_message(timeout=_LOOK_AGAIN_S)
                if message and message["type"] == "message":
                    self._wake(message["data"].decode())
                elif message:  # Subscribed: any job may have ended while we were not.
                    self._denied = False
                    self._wake(*self._waiting)
