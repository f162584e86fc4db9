"""The rule by which a state or a priority rises and falls."""

from dataclasses import dataclass, field
from datetime import datetime

NONE, WATCH, PLAN, URGENT = range(4)
HEALTHY, SUSPECT, DAMAGED = range(3)

WINDOW = 3


@dataclass
class Alarm:
    """A level that rises when two of the last three votes reach it, and falls after three below.

    Attributes:
        votes: The last three, oldest first.
        since: The time of the first vote above zero since it was last quiet.
    """

    level: int = 0
    votes: list[int] = field(default_factory=list)
    since: datetime | None = None

    def vote(self, level: int, at: datetime, *, hold: bool = False) -> None:
        """Count one more vote. With `hold`, the level may rise but not fall."""
        self.votes = [*self.votes, level][-WINDOW:]
        *_, agreed, highest = sorted([0, *self.votes])
        self.level = max(agreed, self.level if hold else min(self.level, highest))
        self.since = (self.since or at) if self.level or highest else None

    @property
    def quiet(self) -> bool:
        """Whether it is neither raised nor has a recent vote for raising it."""
        return self.since is None
