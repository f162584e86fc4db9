"""What surrounds every request: its id, security headers, its log line and a clean ending."""

import asyncio
import re
import secrets
import time
from contextlib import suppress

import structlog
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from spallwatch.errors import SpallwatchError
from spallwatch_service.http.auth import PROBES
from spallwatch_service.http.problems import ProblemError, as_problem
from spallwatch_service.routes.metrics import ProcessMetrics

log = structlog.get_logger("spallwatch.api")

_DEFAULT_HEADERS = {
    # Inline styles are allowed because plots are inline SVG, and plotly styles its own;
    # inline scripts never are.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data:; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_CALLERS_ID = re.compile(r"[A-Za-z0-9._:-]{1,128}")
# Long enough for the largest body to cross a 100 Mbit/s link.
_LINGER_S = 30
# nginx's status for a client that left before its answer; it is logged and never sent.
_CLIENT_LEFT = 499
_LONGEST_LOGGED = 300


class RequestMiddleware:
    """The outermost ASGI middleware."""

    def __init__(self, app: ASGIApp, metrics: ProcessMetrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        messages = _Messages(scope, receive, send)
        started, method = time.perf_counter(), scope["method"]
        if method == "HEAD":
            # Every GET route answers it. The server keeps its own scope, and leaves the body out.
            scope = {**scope, "method": "GET"}
        structlog.contextvars.bind_contextvars(request_id=messages.request_id)
        try:
            await self._app(scope, messages.receive, messages.send)
        except ClientDisconnect:
            pass
        except (ProblemError, SpallwatchError) as error:
            await messages.refuse(as_problem(error))
        except Exception:
            log.exception("request failed")
            detail = "The service failed. Its log has the cause under this `request_id`."
            await messages.refuse(ProblemError(500, detail))
        self._record(scope, method, messages.status or _CLIENT_LEFT, time.perf_counter() - started)
        await messages.linger()

    def _record(self, scope: Scope, method: str, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", None)
        self._metrics.observe(method, route, status, seconds)
        routine = route in PROBES or (route == "/metrics" and status == 200)
        # The query and the headers are left out: either may hold a secret.
        (log.debug if routine else log.info)(
            "request",
            method=method[:_LONGEST_LOGGED],
            path=scope["raw_path"].decode("ascii")[:_LONGEST_LOGGED],
            status=status,
            duration_ms=round(seconds * 1000, 1),
            client=scope["client"][0] if scope.get("client") else None,
            **scope["state"]["log"],
        )


class _Messages:
    """One request's messages, as they pass in and out."""

    def __init__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._scope, self._receive, self._send = scope, receive, send
        headers = Headers(scope=scope)
        offered = headers.get("x-request-id", "")
        self.request_id = offered if _CALLERS_ID.fullmatch(offered) else secrets.token_hex(8)
        scope.setdefault("state", {}).update(request_id=self.request_id, log={})
        self.status: int | None = None
        self._unread = "transfer-encoding" in headers or headers.get("content-length", "0") != "0"
        self._held_open = False

    async def receive(self) -> Message:
        message = await self._receive()
        if not message.get("more_body"):
            self._unread = False
        return message

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            headers = MutableHeaders(scope=message)
            headers["X-Request-ID"] = self.request_id
            for name, value in _DEFAULT_HEADERS.items():
                headers.setdefault(name, value)
            if self._unread:
                headers["Connection"] = "close"
        elif self._unread and not message.get("more_body"):
            self._held_open = True
            message = {**message, "more_body": True}
        await self._send(message)

    async def refuse(self, problem: ProblemError) -> None:
        if self.status is None:
            self._scope["state"]["log"].update(code=problem.code, detail=problem.detail)
            await problem.response(self.request_id)(self._scope, self.receive, self.send)

    async def linger(self) -> None:
        """After an early answer, discard the rest of the body for a while before closing.

        Most clients send their whole body before they look for an answer. Closing at once would
        show them a broken pipe and not the reason.
        """
        if not self._held_open:
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(_LINGER_S):
                while self._unread:
                    await self.receive()
        await self._send({"type": "http.response.body"})
