"""The client's methods for /v1/bearings."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

from spallwatch.client.arguments import given_parameters
from spallwatch.client.connection import Connection
from spallwatch.errors import ParameterError
from spallwatch.models.base import Page
from spallwatch.models.bearings import Bearing


class BearingMethods:
    _connection: Connection

    def put_bearing(self, name: str, *, note: str | None = None, **figures: Any) -> Bearing:
        """Add a bearing to the plant's table, or replace its entry.

        Args:
            name: What `bearing=` then finds, in any letter case.
            note: The plant's own text.
            figures: Its orders or its geometry, under their parameters' names.
        """
        body = given_parameters(None, figures) | {"note": note}
        return self._connection.request("PUT", _path(name), json=body).as_model(Bearing)

    def bearing(self, name: str) -> Bearing:
        """The table's entry of this name."""
        return self._connection.request("GET", _path(name)).as_model(Bearing)

    def bearings(self, *, q: str | None = None) -> Iterator[Bearing]:
        """The entries whose name holds every word of `q`, by name."""
        return self._connection.items(Page[Bearing], "/v1/bearings", {"q": q})

    def delete_bearing(self, name: str) -> None:
        """Delete an entry. The service refuses while a point names it."""
        self._connection.request("DELETE", _path(name), gone_is_done=True)


def _path(name: object) -> str:
    # A name of only dots would reach another route. 6205 may well come as a number.
    if not any(map(str.isalnum, text := str(name))):
        raise ParameterError(f"{text[:60]!a} cannot be a bearing's name. Use letters or digits.")
    return f"/v1/bearings/{quote(text, safe='', errors='replace')}"
