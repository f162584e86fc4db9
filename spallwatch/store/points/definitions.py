"""What is registered for a measuring point, and the checks on it."""

import hashlib
import re
from dataclasses import dataclass, field, replace
from typing import Any, Self, get_args

from spallwatch.errors import ParameterError
from spallwatch.models.callback_urls import unmasked
from spallwatch.models.parameters import POINT_ID_PATTERN, Parameters
from spallwatch.models.points import DEFAULT_EVENTS, EventType, Point
from spallwatch.settings import Settings
from spallwatch.store import records
from spallwatch.store.errors import UnknownPointError

LONGEST_NAME = 256
LONGEST_URL = 2048
LONGEST_INTERVAL_HOURS = 100_000

_POINT_ID = re.compile(POINT_ID_PATTERN)
_SURROGATE = re.compile("[\ud800-\udfff]")


@dataclass(frozen=True)
class Definition:
    """All that a caller says of a point. The fields are those of `Point`."""

    id: str
    name: str | None = None
    machine: str | None = None
    area: str | None = None
    expected_interval_hours: float | None = None
    parameters: Parameters = field(default_factory=Parameters)
    state_callback_url: str | None = None
    callback_events: tuple[EventType, ...] = DEFAULT_EVENTS

    @classmethod
    def of(cls, point: Point) -> Self:
        """The definition that `point` has."""
        definition = cls(
            id=point.id,
            name=point.name,
            parameters=point.defaults,
            state_callback_url=point.state_callback_url,
        )
        return definition.with_rest_of(point)

    def with_rest_of(self, before: Point | None) -> Self:
        """With those fields of `before` that the first release lacks."""
        if before is None:
            return self
        return replace(
            self,
            machine=before.machine,
            area=before.area,
            expected_interval_hours=before.expected_interval_hours,
            callback_events=(*before.callback_events,),
        )

    def checked(self, settings: Settings, before: Point | None) -> Self:
        """As it is to be stored. A callback URL that `before` has already may come masked.

        Raises:
            ParameterError: for a bad id or field, a parameter that belongs to one recording only,
                or a new callback URL on a host that is not listed.
        """
        if not is_point_id(self.id):
            raise ParameterError(
                "A point's id is up to 128 letters, digits and `._:-`, "
                "and starts with a letter or a digit."
            )
        for name in ("name", "machine", "area"):
            check_text(name, getattr(self, name), LONGEST_NAME)
        check_text("state_callback_url", self.state_callback_url, LONGEST_URL)
        hours = self.expected_interval_hours
        if hours is not None and not 0 < hours <= LONGEST_INTERVAL_HOURS:
            raise ParameterError(
                f"`expected_interval_hours` must lie above 0, up to {LONGEST_INTERVAL_HOURS:,}."
            )
        if not {*self.callback_events} <= {*get_args(EventType)}:
            raise ParameterError(f"`callback_events` may hold {', '.join(get_args(EventType))}.")
        given = self.parameters.given()
        for misplaced in ("point", "measured_at"):
            if misplaced in given:
                raise ParameterError(
                    f"`{misplaced}` belongs to one recording, not to a point. Send it with the job."
                )
        job_url = before.parameters.get("callback_url") if before else None
        given["callback_url"] = _checked_url(given.get("callback_url"), job_url, settings)
        state_url = before.state_callback_url if before else None
        return replace(
            self,
            name=self.name or self.id,
            machine=(self.machine or "").strip() or None,
            area=(self.area or "").strip() or None,
            parameters=Parameters.parse(given),
            state_callback_url=_checked_url(self.state_callback_url, state_url, settings),
            callback_events=(*dict.fromkeys(self.callback_events),),
        )

    def differences(self, before: Point) -> list[str]:
        """The names of the fields and parameters that `before` has otherwise."""
        old = before.model_dump(include={*self._values()}) | before.parameters
        new = self._values() | self.parameters.given()
        return [name for name in {**new, **old} if old.get(name) != new.get(name)]

    def stored(self) -> dict[str, str | bool]:
        """Its fields in a point's hash. False stands for one that is absent."""
        values = self._values() | {"parameters": self.parameters.given()}
        del values["state_callback_url"]
        return {
            "definition": records.to_json(values),
            "callback": self.state_callback_url or False,
            "labels": records.to_json([self.id, self.name, self.machine, self.area]),
            "machine": machine_key(self.machine) or False,
            "interval": repr(self.expected_interval_hours),
        }

    def _values(self) -> dict[str, Any]:
        values = vars(self) | {"callback_events": [*self.callback_events]}
        return {name: value for name, value in values.items() if name not in ("id", "parameters")}


def machine_key(machine: str | None) -> str | None:
    """Stands for a machine's name, in any letter case, in a key."""
    return machine and hashlib.sha256(machine.casefold().encode()).hexdigest()[:32]


def check_text(name: str, text: str | None, longest: int) -> None:
    """Raise ParameterError for text that is too long, or that no answer could hold."""
    if text and _SURROGATE.search(text):
        raise ParameterError(f"`{name}` is not valid Unicode. Send it as UTF-8.")
    if text and len(text) > longest:
        raise ParameterError(f"`{name}` may have {longest:,} characters at most.")


def unknown_point(point_id: str) -> UnknownPointError:
    """The refusal of a point that nobody registered. A typing slip must not start a new history."""
    return UnknownPointError(
        f"There is no measuring point {point_id[:128]!a}. "
        "Check the id, or register it with PUT /v1/points/{id}."
    )


def is_point_id(text: str) -> bool:
    """Whether `text` could be a point's id, and so may enter a key."""
    return bool(_POINT_ID.fullmatch(text))


def checked_id(point_id: str) -> str:
    """`point_id`, or UnknownPointError if no point can have it."""
    if not is_point_id(point_id):
        raise unknown_point(point_id)
    return point_id


def _checked_url(given: str | None, stored: str | None, settings: Settings) -> str | None:
    """A URL that is stored already stays, even if its host has since been struck off the list."""
    url = unmasked(given, stored)
    if url is not None and url != stored:
        settings.check_callback_url(url)
    return url
