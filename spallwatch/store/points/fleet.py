"""Search and sort the fleet.

Each point keeps a short card of what it is searched by. All the cards come in one answer, and are
filtered here: that takes milliseconds for ten thousand points, and Redis does not wait for it.
"""

import json
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from math import inf
from typing import Literal

from spallwatch.models.parameters import POINT_ID_PATTERN
from spallwatch.models.points import (
    PRIORITIES,
    WORST_FIRST,
    DataStatus,
    PointOutline,
    PointState,
    Priority,
)
from spallwatch.store.connection import Connection

Order = Literal["state", "priority"]

_ID = POINT_ID_PATTERN.removeprefix("^")
# A cursor is a point's place: a digit for each thing that it is sorted by, then its id.
PLACES: dict[Order, re.Pattern[str]] = {
    "state": re.compile(f"[0-3]{_ID}"),
    "priority": re.compile(f"p[0-3]{{2}}{_ID}"),
}
_STATE_RANKS = {state: rank for rank, state in enumerate(WORST_FIRST)}
_PRIORITY_RANKS = {priority: rank for rank, priority in enumerate(reversed(PRIORITIES))}
# What stands in for the priority of a point of format 1, until its history has been replayed.
_PRIORITY_OF_STATE: dict[PointState, Priority] = {"damaged": "plan", "suspect": "watch"}


def place_of(point: PointOutline, order: Order) -> str:
    """Text that sorts the worst or the most urgent first, and then by id."""
    by_state = f"{_STATE_RANKS[point.state]}{point.id}"
    return by_state if order == "state" else f"p{_PRIORITY_RANKS[point.priority]}{by_state}"


@dataclass(frozen=True)
class Filter:
    """Which points are wanted. Text matches in any letter case.

    Attributes:
        q: Words, each of which the id, name, machine or area must hold.
    """

    q: str | None = None
    machine: str | None = None
    area: str | None = None
    state: PointState | None = None
    priority: Priority | None = None
    data_status: DataStatus | None = None

    def apply(self, cards: list[PointOutline]) -> list[PointOutline]:
        for name in ("state", "priority", "data_status"):
            if (value := getattr(self, name)) is not None:
                cards = [card for card in cards if getattr(card, name) == value]
        for name in ("machine", "area"):
            if (text := getattr(self, name)) is not None:
                wanted = text.strip().casefold()
                cards = [card for card in cards if (getattr(card, name) or "").casefold() == wanted]
        if words := {*(self.q or "").casefold().split()}:
            texts = (f"{c.id} {c.name} {c.machine or ''} {c.area or ''}".casefold() for c in cards)
            pairs = zip(cards, texts, strict=True)
            cards = [card for card, text in pairs if all(map(text.__contains__, words))]
        return cards


def read_cards(connection: Connection) -> list[PointOutline]:
    """Every point's card, in no order."""
    text, unassessed = connection.read("cards")
    now = datetime.now(UTC).timestamp()
    cards = [
        PointOutline._make(
            [*labels, state, priority, "stale" if now >= (due or inf) else signal, taken]
        )
        for labels, (state, priority, signal, due, taken) in json.loads(text)
    ]
    for place, definition in unassessed:
        values, state = json.loads(definition), WORST_FIRST[int(place[:1])]
        labels = (place[1:].decode(), values["name"], values.get("machine"), values.get("area"))
        cards.append(
            PointOutline(*labels, state, _PRIORITY_OF_STATE.get(state, "none"), None, False)
        )
    return cards
