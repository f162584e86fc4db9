"""Deliver the store's webhooks, signed as Standard Webhooks specifies. See docs/integrate.md."""

import asyncio
import random
import ssl
import threading
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from http import HTTPStatus

import httpx
import standardwebhooks
import structlog

from spallwatch import __version__
from spallwatch.errors import SpallwatchError
from spallwatch.store import Store
from spallwatch.store.errors import StoreUnavailableError
from spallwatch.store.outbox import Webhook

log = structlog.get_logger()

# Long enough for a receiver that broke on a Friday evening.
GIVE_UP_AFTER = timedelta(days=4)
LONGEST_DELAY_S = 3600
_PER_RECEIVER = 8
_POLL_S = 0.1
# On top of a try's own time limit, before another worker may take the webhook over.
_HOLD_MARGIN_S = 5


def retry_delay_s(tries: int, first_s: float, retry_after: str = "") -> float:
    """The wait after `tries` failures: it doubles, or is what the receiver asks if that is more."""
    asked_s = float(retry_after) if retry_after.isascii() and retry_after.isdigit() else 0
    # Jitter keeps the backlog of one outage from returning all at once.
    doubled_s = first_s * 2.0 ** min(tries - 1, 64) * random.uniform(1, 1.25)
    return min(max(doubled_s, asked_s), LONGEST_DELAY_S)


class WebhookSender:
    """Call `run` in a thread. No analysis waits for it, and no receiver for another."""

    def __init__(self, store: Store) -> None:
        self._outbox = store.outbox
        self._settings = store.settings
        self._signers = [standardwebhooks.Webhook(key) for key in store.settings.webhook_secret]

    def run(self, stop: threading.Event) -> None:
        """Deliver until `stop` is set."""
        asyncio.run(self._run(stop))

    async def _run(self, stop: threading.Event) -> None:
        under_way: dict[asyncio.Task[None], str] = {}
        # A bare transport has no redirects, proxies or cookies: it talks to the URL's host alone.
        transport = httpx.AsyncHTTPTransport(
            verify=ssl.create_default_context(), limits=httpx.Limits(max_connections=None)
        )
        async with transport, asyncio.TaskGroup() as tasks:
            while not stop.is_set():
                with suppress(StoreUnavailableError):
                    for webhook in await asyncio.to_thread(
                        self._outbox.take,
                        per_receiver=_PER_RECEIVER,
                        busy=Counter(under_way.values()),
                        hold_s=self._settings.webhook_timeout_s + _HOLD_MARGIN_S,
                    ):
                        task = tasks.create_task(self._deliver(transport, webhook))
                        under_way[task] = webhook.receiver
                        task.add_done_callback(under_way.pop)
                if under_way:
                    await asyncio.wait(under_way, timeout=_POLL_S, return_when="FIRST_COMPLETED")
                else:
                    await asyncio.sleep(_POLL_S)
            for task in under_way:
                task.cancel()

    async def _deliver(self, transport: httpx.AsyncHTTPTransport, webhook: Webhook) -> None:
        # The log names the receiver and not the URL, whose path may hold a token.
        facts = log.bind(
            webhook_id=webhook.id, type=webhook.type, receiver=webhook.receiver, tries=webhook.tries
        )
        status, retry_after = 0, ""
        # If the store is down, the webhook is due again once its hold has run out.
        with suppress(StoreUnavailableError):
            try:
                response = await self._post(transport, webhook)
                status, retry_after = response.status_code, response.headers.get("retry-after", "")
                answer = f"HTTP {status}"
            except asyncio.CancelledError:
                await asyncio.to_thread(self._outbox.postpone, webhook, 0)
                raise
            except SpallwatchError as error:
                answer = str(error)
            except Exception as error:  # Whatever a receiver provokes, it is one failed try.
                answer = f"{type(error).__name__}: {error}".removesuffix(": ")

            if httpx.codes.is_success(status):
                await asyncio.to_thread(self._outbox.settle, webhook, delivered=True)
                facts.info("webhook delivered", answer=answer)
            elif (
                status == HTTPStatus.GONE or datetime.now(UTC) > webhook.created_at + GIVE_UP_AFTER
            ):
                await asyncio.to_thread(self._outbox.settle, webhook, delivered=False)
                facts.error("webhook dropped", answer=answer)
            else:
                delay_s = retry_delay_s(webhook.tries, self._settings.webhook_retry_s, retry_after)
                await asyncio.to_thread(self._outbox.postpone, webhook, delay_s)
                facts.warning("webhook postponed", answer=answer, delay_s=round(delay_s, 1))

    async def _post(self, transport: httpx.AsyncHTTPTransport, webhook: Webhook) -> httpx.Response:
        # The operator may have struck the host off since the URL was accepted.
        self._settings.check_callback_url(webhook.url)
        now, body = datetime.now(UTC), webhook.body
        signatures = (signer.sign(webhook.id, now, body) for signer in self._signers)
        headers = {
            "content-type": "application/json",
            "user-agent": f"spallwatch/{__version__}",
            "webhook-id": webhook.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(signatures),
        }
        request = httpx.Request("POST", webhook.url, headers=headers, content=body)
        async with asyncio.timeout(self._settings.webhook_timeout_s):
            response = await transport.handle_async_request(request)
            await response.aclose()  # Unread, so that an endless answer costs nothing.
        return response
