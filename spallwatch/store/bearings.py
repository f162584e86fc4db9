"""The plant's bearing table: one hash, from each folded name to its entry as JSON."""

import json
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from spallwatch.errors import ParameterError
from spallwatch.models.base import Page
from spallwatch.models.bearings import BEARING_PARAMETERS, LONGEST_NAME, Bearing
from spallwatch.models.parameters import Parameters
from spallwatch.store import records
from spallwatch.store.connection import NAMESPACE, Connection, plain_errors
from spallwatch.store.errors import NotFoundError
from spallwatch.store.paging import checked_limit

_KEY = f"{NAMESPACE}bearings"
# Catalogues and word processors print these where a keyboard gives a hyphen.
_DASHES = dict.fromkeys([*range(0x2010, 0x2015), 0x2212], "-")


class UnknownBearingError(NotFoundError):
    """The table has no bearing of this name."""


def folded(name: str) -> str:
    """What two spellings of one name share: letter case and the width of spaces do not count."""
    plain = unicodedata.normalize("NFKC", name.encode(errors="replace").decode())
    return " ".join(plain.translate(_DASHES).casefold().split())


class Bearings:
    """The bearing table in a store. Any method may raise StoreUnavailableError."""

    def __init__(self, connection: Connection) -> None:
        self._redis: Any = connection.client

    def put(self, bearings: Sequence[Bearing]) -> int:
        """Add or replace these entries in one atomic step, and return how many are new."""
        if not bearings:
            return 0
        entries = {folded(bearing.name): _encode(bearing) for bearing in bearings}
        with plain_errors():
            return int(self._redis.hset(_KEY, mapping=entries))

    def find(self, names: Sequence[str]) -> list[Bearing | None]:
        """The entry for each name, or None where the table has none."""
        with plain_errors():
            entries = self._redis.hmget(_KEY, [*map(folded, names)]) if names else []
        return [entry and _decode(entry) for entry in entries]

    def get(self, name: str) -> Bearing:
        """The entry, or UnknownBearingError."""
        (bearing,) = self.find([name])
        if bearing is None:
            raise UnknownBearingError(self._how_to_add(name))
        return bearing

    def delete(self, name: str) -> None:
        """Delete the entry, or raise UnknownBearingError."""
        with plain_errors():
            deleted = self._redis.hdel(_KEY, folded(name))
        if not deleted:
            raise UnknownBearingError(self._how_to_add(name))

    def all(self, *, q: str = "") -> list[Bearing]:
        """The entries whose name holds every word of `q`, by name."""
        return [*filter(None, self.find(self._names(q)))]

    def page(self, *, q: str = "", limit: int = 100, cursor: str | None = None) -> Page[Bearing]:
        """One page of `all`."""
        names = [name for name in self._names(q) if name > (cursor or "")]
        shown = names[: checked_limit(limit)]
        return Page[Bearing](
            items=[*filter(None, self.find(shown))], next=shown[-1] if len(names) > limit else None
        )

    def resolve(self, given: Parameters, defaults: Parameters | None = None) -> Parameters:
        """`given` over `defaults`, with the table's orders or geometry for the `bearing` they name.

        The name stays beside the figures, so that a later analysis looks it up again.

        Args:
            given: A request's or a point's own parameters.
            defaults: Its point's parameters, or those of the job that is analysed again. Such a
                job keeps its figures if its bearing has left the table.

        Raises:
            ParameterError: for an unknown name, or a name given beside another description.
        """
        described = [name for name in BEARING_PARAMETERS if getattr(given, name) is not None]
        if given.bearing and described:
            raise ParameterError(
                f"`bearing` and `{described[0]}` both say where a fault would show. "
                "Give the bearing's name, or its orders, or its geometry."
            )
        merged = given.over(defaults) if defaults else given
        if merged.bearing is None:
            return merged
        (bearing,) = self.find([merged.bearing])
        if bearing:
            cleared = dict.fromkeys(BEARING_PARAMETERS)
            return Parameters.parse(merged.given() | cleared | bearing.parameters)
        if given.bearing is None and merged.given().keys() & set(BEARING_PARAMETERS):
            return merged
        raise ParameterError(f"`bearing` is unknown. {self._how_to_add(merged.bearing)}")

    def _names(self, q: str = "") -> list[str]:
        with plain_errors():
            names = sorted(name.decode() for name in self._redis.hkeys(_KEY))
        words = folded(q).split()
        return [name for name in names if all(word in name for word in words)]

    def _how_to_add(self, name: str) -> str:
        wanted, names = folded(name[:LONGEST_NAME]), self._names()
        # Only a suffix or punctuation may differ: 6206 is no misspelling of 6205.
        stem = "".join(filter(str.isdigit, wanted))[:4] or wanted[:4]
        alike = get_close_matches(wanted, [each for each in names if stem in each][:200], 3, 0.5)
        known = ", ".join(ascii(bearing.name) for bearing in self.find(alike) if bearing)
        return (
            f"The plant's bearing table has no {name[:LONGEST_NAME]!a}"
            f"{f' (it has {known})' if known else ''}. Add its orders or geometry with "
            "PUT /v1/bearings/{name}, or import a spreadsheet with POST /v1/bearings."
        )


def _encode(bearing: Bearing) -> str:
    fields = bearing.model_dump(mode="json", exclude_none=True)
    return records.to_json({"format": records.FORMAT} | fields)


def _decode(entry: bytes) -> Bearing:
    fields = json.loads(entry)
    records.require_readable(fields.pop("format"))
    return Bearing.model_validate(fields)
