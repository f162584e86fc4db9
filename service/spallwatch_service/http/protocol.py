"""HTTP/1.1 as uvicorn speaks it through h11, with the gaps closed that an app cannot reach.

It is h11 because httptools loses the body of a request with `Upgrade: h2c`, as Java sends.
"""

import asyncio
import socket
from contextlib import suppress

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

from spallwatch.settings import Settings
from spallwatch_service.http.connections import Listener
from spallwatch_service.http.problems import ProblemError


def protocol_for(settings: Settings, listener: Listener) -> type[H11Protocol]:
    """The protocol class for uvicorn's `http` option."""

    class Protocol(_Protocol):
        headers_timeout_s = settings.upload_timeout_s
        accepted_by = listener

    return Protocol


class _Protocol(H11Protocol):
    headers_timeout_s: float
    accepted_by: Listener
    _headers_due: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._socket = transport.get_extra_info("socket")
        # asyncio does this only for sockets of its own making. Without it, an answer takes 40 ms.
        with suppress(OSError):
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._time_headers(awaited=True)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        self._time_headers(awaited=self.conn.their_state is h11.IDLE)
        self._note_idleness()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        self._note_idleness()

    def _note_idleness(self) -> None:
        # The end of an answer may still wait in the transport for a slow reader.
        idle = self.conn.their_state is h11.IDLE and not self._has_unsent_bytes()
        self.accepted_by.set_idle(self._socket.fileno(), idle=idle)

    def _has_unsent_bytes(self) -> bool:
        return self.transport.is_closing() or self.transport.get_write_buffer_size() > 0

    def connection_lost(self, exc: Exception | None) -> None:
        self._time_headers(awaited=False)
        super().connection_lost(exc)

    def _time_headers(self, *, awaited: bool) -> None:
        """uvicorn waits for ever, so a stranger with no key could use up the connections."""
        if awaited and not self._headers_due:
            self._headers_due = self.loop.call_later(self.headers_timeout_s, self.transport.abort)
        elif self._headers_due and not awaited:
            self._headers_due.cancel()
            self._headers_due = None

    def _unsupported_upgrade_warning(self) -> None:
        """An offer to upgrade is declined without advice in the log to install WebSockets."""

    def send_400_response(self, msg: str) -> None:
        if self.cycle and not self.cycle.response_complete:
            self.cycle.disconnected = True
        if self.conn.our_state in (h11.IDLE, h11.SEND_RESPONSE):
            answer = ProblemError(
                400,
                "The request is not valid HTTP/1.1, or its headers are too long. "
                "Percent-encode any space or non-ASCII character in its URL.",
                headers={"Connection": "close"},
            ).response(request_id=None)
            for event in (
                h11.Response(status_code=400, headers=answer.raw_headers, reason="Bad Request"),
                h11.Data(bytes(answer.body)),
                h11.EndOfMessage(),
            ):
                # The answer to a HEAD request may have no body.
                with suppress(h11.LocalProtocolError):
                    self.transport.write(self.conn.send(event) or b"")
        self.transport.close()
