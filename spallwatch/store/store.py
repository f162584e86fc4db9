"""The store's parts, over one connection pool."""

from typing import Self

from spallwatch.settings import Settings
from spallwatch.store.archive import Archive
from spallwatch.store.archiving import Archiving
from spallwatch.store.bearings import Bearings
from spallwatch.store.connection import Connection
from spallwatch.store.health import Monitoring
from spallwatch.store.jobs import Jobs
from spallwatch.store.leases import Leases
from spallwatch.store.outbox import Outbox
from spallwatch.store.points import Points
from spallwatch.store.recordings import Recordings


class Store:
    """Everything that the service keeps, in Redis and in the archive.

    Calls block, for `settings.redis_timeout_s` at most when Redis is silent, and are safe across
    threads. Nothing connects before the first call.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._connection = Connection(settings)
        self.archive = Archive(self._connection)
        self.archiving = Archiving(self._connection)
        self.jobs = Jobs(self._connection, self.archive)
        self.recordings = Recordings(self._connection, self.archive)
        self.points = Points(self._connection)
        self.bearings = Bearings(self._connection)
        self.leases = Leases(self._connection)
        self.outbox = Outbox(self._connection)
        self.monitoring = Monitoring(self._connection)

    def close(self) -> None:
        """Close the connections."""
        self._connection.client.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
