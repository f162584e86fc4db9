"""The way to Redis: one Lua program, in which every operation is one atomic step."""

import json
import math
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

import redis
import structlog
from redis.backoff import NoBackoff
from redis.retry import Retry

from spallwatch.settings import PREFIX, Settings, SettingsError
from spallwatch.store.capacity import Capacity, embedded_folder, measure_capacity
from spallwatch.store.errors import StoreFullError, StoreUnavailableError
from spallwatch.store.records import FORMAT, newer_format

log = structlog.get_logger()

NAMESPACE = "spallwatch:"
ENDINGS_CHANNEL = f"{NAMESPACE}endings"

# Each file may use what the files before it define.
_SCRIPTS = (
    *("undo", "prelude", "outbox", "evidence", "files", "points"),
    *("queue", "jobs", "leases", "archive", "monitoring"),
)
_PROGRAM = (
    f"local FORMAT = {FORMAT}\n"
    + "".join((files(__package__) / "lua" / f"{name}.lua").read_text("utf-8") for name in _SCRIPTS)
    + "return run(operations[ARGV[1]])"
)
# What a server answers when it is up but cannot serve: a full disk, a replica, a stuck script.
_UNABLE = ("MISCONF", "BUSY", "MASTERDOWN", "NOREPLICAS")
# How Redis 7.0, and later versions, say that a script's user is denied something.
_DENIED = ("The user executing the script", "ACL failure in script")
# A refusal repeats many times a second, so each kind is logged once in this time.
_LOG_AGAIN_S = 60
_LONGEST_CAUSE = 300
# Long enough for a sender to try again, and short enough that one huge upload is soon forgotten.
_REFUSAL_COUNTS_S = 120
_logged_at: dict[str, float] = {}


def client_options(settings: Settings) -> dict[str, Any]:
    """Arguments for `from_url`. Nothing is retried, so that an outage is reported at once."""
    if settings.redis_url is None:
        raise SettingsError(
            f"Set {PREFIX}REDIS_URL, as in redis://localhost:6379/0, "
            "or run `spallwatch serve`, which brings its own server."
        )
    return {
        "url": settings.redis_url,
        "protocol": 2,
        "socket_timeout": settings.redis_timeout_s,
        "socket_connect_timeout": settings.redis_timeout_s,
    }


class Connection:
    """Runs the Lua operations. It connects when first used, and is safe across threads and forks.

    An operation gets its keyword arguments as the table `args`, and its blobs as ARGV[3], ...
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.folder = embedded_folder(settings)
        """The data folder, if this is the embedded server."""
        try:
            self.client = redis.Redis.from_url(
                **client_options(settings), retry=Retry(NoBackoff(), 0), max_connections=1000
            )
            self.client.connection_pool.make_connection()  # Only this sees an unknown option.
        except (TypeError, ValueError):
            raise SettingsError(
                f"{PREFIX}REDIS_URL should look like redis://:password@host:6379/0, "
                "with any special character in the password percent-encoded."
            ) from None
        self._read = self.client.register_script(f"#!lua flags=no-writes\n{_PROGRAM}")
        self._add = self.client.register_script(f"#!lua\n{_PROGRAM}")
        self._change = self.client.register_script(f"#!lua flags=allow-oom\n{_PROGRAM}")

    def read(self, operation: str, /, **arguments: object) -> Any:
        """Run an operation that writes nothing."""
        return self._run(self._read, operation, (), arguments)

    def add(self, operation: str, /, **arguments: object) -> Any:
        """Run an operation that takes on new data. A full server refuses it."""
        # The embedded server exits when a write fails, and then nothing could be read or deleted.
        if self.folder and (disk := self.capacity().disk) and disk.spare_bytes < 0:
            refusal = disk_full()
            _log_refusal(refusal, f"{disk.free_bytes:,} bytes free, {disk.needed_bytes:,} needed")
            raise refusal
        return self._run(self._add, operation, (), arguments)

    def change(self, operation: str, /, *blobs: bytes, **arguments: object) -> Any:
        """Run an operation that a full server allows too, since only these make room again."""
        return self._run(self._change, operation, blobs, arguments)

    def capacity(self) -> Capacity:
        """How much room the server has left."""
        with plain_errors():
            return measure_capacity(self.client, self.folder)

    def note_refusal(self, size: int) -> None:
        """Have /readyz fail until an upload of `size` bytes would fit, or another is accepted."""
        self.change("note_refusal", bytes=size, for_s=_REFUSAL_COUNTS_S)

    def _run(
        self, script: Any, operation: str, blobs: tuple[object, ...], arguments: dict[str, object]
    ) -> Any:
        given = {name: value for name, value in arguments.items() if value is not None}
        # Not as escapes, since Lua's parser stops at one of a lone surrogate.
        encoded = json.dumps(given, ensure_ascii=False).encode(errors="replace")
        with plain_errors():
            return script(args=[operation, encoded, *blobs])


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn the Redis client's errors into the store's, and log what a live server refuses."""
    try:
        yield
    except redis.RedisError as error:
        if refusal := _explain_refusal(error):
            _log_refusal(refusal, cause=str(error))
            raise refusal from error
        if isinstance(error, redis.ConnectionError | redis.TimeoutError | redis.InvalidResponse):
            raise StoreUnavailableError("The store does not answer. Try again shortly.") from error
        if str(error).startswith("NEWER "):
            raise newer_format(str(error).split()[1]) from error
        raise


def _explain_refusal(error: redis.RedisError) -> StoreUnavailableError | None:
    check_url = f"Ask the operator to check {PREFIX}REDIS_URL."
    # A transaction puts its own words before the server's.
    words = str(error).rpartition("caused error: ")[2]
    if isinstance(error, redis.OutOfMemoryError):
        return out_of_memory()
    if isinstance(error, redis.AuthenticationError):
        return StoreUnavailableError(f"The store refuses our login. {check_url}")
    if isinstance(error, redis.exceptions.NoPermissionError) or words.startswith(_DENIED):
        return StoreUnavailableError(
            "The store denies our Redis user a command or a key. Ask the operator to check the "
            "user's ACL; the log says what was denied."
        )
    if isinstance(error.__context__, ssl.SSLCertVerificationError):
        # After a comma, it would name the host.
        reason = error.__context__.verify_message.partition(",")[0]
        return StoreUnavailableError(
            f"The store's TLS certificate is not trusted: {reason}. {check_url} "
            "A private authority is named in it with `?ssl_ca_certs=FILE`."
        )
    if "DB index" in words:
        return StoreUnavailableError(f"The store has no such database. {check_url}")
    if isinstance(error, redis.ReadOnlyError) or words.startswith(_UNABLE):
        return StoreUnavailableError(
            "The store cannot write. Try again later, or ask the operator to check Redis "
            "and its disk."
        )
    return None


def out_of_memory() -> StoreFullError:
    """The refusal of new data by a server at its memory limit."""
    return StoreFullError(
        "The store is out of memory. Try again later, or ask the operator to give Redis "
        "more memory or to keep results for less long."
    )


def disk_full() -> StoreFullError:
    """The refusal of new data for which the embedded server's disk has no room."""
    return StoreFullError(
        "The store's disk is full. Try again later, or ask the operator to free some space or to "
        "keep results for less long."
    )


def _log_refusal(refusal: StoreUnavailableError, cause: str) -> None:
    detail, now = str(refusal), time.monotonic()
    if now - _logged_at.get(detail, -math.inf) >= _LOG_AGAIN_S:
        _logged_at[detail] = now
        log.error("store refuses", detail=detail, cause=cause[:_LONGEST_CAUSE])
