"""The client, with a method for each of the service's routes."""

import ssl
from typing import Self

from spallwatch.client.bearings import BearingMethods
from spallwatch.client.connection import Connection
from spallwatch.client.jobs import JobMethods
from spallwatch.client.points import PointMethods
from spallwatch.client.spectra import SpectrumMethods
from spallwatch.client.spreadsheets import SpreadsheetMethods

DEFAULT_URL = "http://127.0.0.1:8000"


class Client(JobMethods, SpectrumMethods, PointMethods, BearingMethods, SpreadsheetMethods):
    """A connection to a Spallwatch service, safe to share between threads.

    A request that fails for a passing reason (no connection, a full queue, a restart) is sent
    again after a growing pause. No recording counts twice. Of a newer service's answers, unknown
    fields are dropped, and unknown values such as a new verdict are kept as text.

    Args:
        url: The service's address, with any path that it is mounted under.
        api_key: One of the service's keys, if it has any.
        timeout_s: How long the service may stay silent in one request.
        retry_for_s: How long to go on trying after a request first fails. 0 never retries.
        verify: For HTTPS: an `ssl.SSLContext` that trusts your own authority.

    Raises:
        ParameterError: from any method, for an argument that is wrong on its face.
        ServiceError: from any method, when the service refuses.
        UnreachableError: from any method, when no answer came.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        api_key: str | None = None,
        timeout_s: float = 120.0,
        retry_for_s: float = 60.0,
        verify: ssl.SSLContext | bool = True,
    ) -> None:
        self._connection = Connection(url, api_key, timeout_s, retry_for_s, verify)

    def close(self) -> None:
        """Close the connections."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
