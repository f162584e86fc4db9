"""Keep the open connections within the limit on open files, by closing the longest idle."""

import resource
import socket
from contextlib import suppress
from typing import Any

import structlog

log = structlog.get_logger("spallwatch.api")

# The most that macOS allows. Linux starts a process at 1,024, and usually lets it ask for more.
_WANTED_FILES = 10_240
# For Redis, the reader processes, the archive and imports.
_OWN_FILES = 200
# So many may have been accepted just now, with their requests still on the way.
_NEWEST_KEPT = 32


def raise_file_limit() -> int:
    """Raise this process's limit on open files where that is allowed, and return the limit."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _WANTED_FILES if hard == resource.RLIM_INFINITY else min(_WANTED_FILES, hard)
    if soft == resource.RLIM_INFINITY:
        return wanted
    with suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


class Listener(socket.socket):
    """A listening socket that counts its connections, also those still in a TLS handshake.

    A connection is idle from `accept` on, and whenever `set_idle` says so.
    """

    def __init__(self, bound: socket.socket, file_limit: int) -> None:
        super().__init__(fileno=bound.detach())
        self._most = max(file_limit - _OWN_FILES, file_limit // 2)
        self._open: dict[int, socket.socket] = {}
        # Descriptors, longest idle first.
        self._idle: dict[int, None] = {}
        self._warned = False

    def accept(self) -> tuple[socket.socket, Any]:
        """The next connection, or BlockingIOError, after which asyncio asks again."""
        # A request counts twice, since an upload needs a second file for its body.
        crowded = 2 * len(self._open) - len(self._idle) >= self._most
        if crowded and len(self._idle) > _NEWEST_KEPT:
            self._close_longest_idle()
            raise BlockingIOError
        if len(self._open) >= self._most:
            super().accept()[0].close()  # Nearly all are busy. A refusal is better than a hang.
            raise BlockingIOError
        accepted, address = super().accept()
        connection = _Connection(accepted, self)
        self._open[connection.fileno()] = connection
        self.set_idle(connection.fileno(), idle=True)
        return connection, address

    def set_idle(self, descriptor: int, *, idle: bool) -> None:
        """Say whether a connection is between requests, and so may be closed."""
        if idle and descriptor in self._open:
            self._idle.setdefault(descriptor)
        else:
            self._idle.pop(descriptor, None)

    def forget(self, descriptor: int) -> None:
        """Stop counting a connection that has been closed, or soon will be."""
        self._open.pop(descriptor, None)
        self._idle.pop(descriptor, None)

    def _close_longest_idle(self) -> None:
        descriptor = next(iter(self._idle))
        connection = self._open[descriptor]
        if _has_unread_bytes(connection):
            # asyncio accepts a whole burst of connections before it reads from any.
            self._idle[descriptor] = self._idle.pop(descriptor)
            return
        self.forget(descriptor)
        # Its transport then reads the end of the stream, and closes it.
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
        if not self._warned:
            self._warned = True
            log.warning("closing idle connections", open=len(self._open), most=self._most)


def _has_unread_bytes(connection: socket.socket) -> bool:
    try:
        return bool(connection.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT))
    except OSError:
        return False


class _Connection(socket.socket):
    def __init__(self, accepted: socket.socket, listener: Listener) -> None:
        super().__init__(accepted.family, accepted.type, accepted.proto, accepted.detach())
        self._listener = listener

    def close(self) -> None:
        self._listener.forget(self.fileno())
        super().close()
