"""The way to Redis: one Lua program, in which every operation is one atomic step."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from spallwatch.settings import PREFIX, Settings, SettingsError
from spallwatch.store.errors import StoreFullError, StoreUnavailableError
from spallwatch.store.records import newer_format

NAMESPACE = "spallwatch:"
ENDINGS_CHANNEL = f"{NAMESPACE}endings"

# Each file may use what the files before it define.
_SCRIPTS = (
    *("prelude", "outbox", "evidence", "files", "points"),
    *("queue", "jobs", "leases", "archive", "monitoring"),
)
_PROGRAM = (
    "".join((files(__package__) / "lua" / f"{name}.lua").read_text("utf-8") for name in _SCRIPTS)
    + "return operations[ARGV[1]]()"
)
# What a server answers when it is up but cannot serve: a full disk, a replica, a stuck script.
_UNABLE = ("MISCONF", "BUSY", "MASTERDOWN", "NOREPLICAS")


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
        return self._run(self._add, operation, (), arguments)

    def change(self, operation: str, /, *blobs: bytes, **arguments: object) -> Any:
        """Run an operation that a full server allows too, since only these make room again."""
        return self._run(self._change, operation, blobs, arguments)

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
    """Turn the Redis client's errors into the store's."""
    try:
        yield
    except redis.OutOfMemoryError as error:
        raise StoreFullError(
            "The store is out of memory. Try again later, or ask the operator to give Redis "
            "more memory or to keep results for less long."
        ) from error
    except (redis.AuthenticationError, redis.exceptions.NoPermissionError) as error:
        raise StoreUnavailableError(
            f"The store refuses our login. Ask the operator to check {PREFIX}REDIS_URL."
        ) from error
    except (redis.ConnectionError, redis.TimeoutError, redis.InvalidResponse) as error:
        raise StoreUnavailableError("The store does not answer. Try again shortly.") from error
    except redis.ResponseError as error:
        # A transaction puts its own words before the server's.
        code, _, rest = str(error).rpartition("caused error: ")[2].partition(" ")
        if code == "NEWER":
            raise newer_format(rest.split()[0]) from error
        if "DB index" in str(error):
            raise StoreUnavailableError(
                f"The store has no such database. Ask the operator to check {PREFIX}REDIS_URL."
            ) from error
        if code in _UNABLE or isinstance(error, redis.ReadOnlyError):
            raise StoreUnavailableError(
                "The store cannot write. Try again later, or ask the operator to check Redis "
                "and its disk."
            ) from error
        raise
