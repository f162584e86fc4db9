"""The queries and bodies of /v1/points."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import AwareDatetime, Field, create_model, field_validator
from pydantic.json_schema import SkipJsonSchema

from spallwatch.errors import ParameterError
from spallwatch.models.parameters import Parameters
from spallwatch.models.points import (
    DEFAULT_EVENTS,
    DataStatus,
    EventType,
    Point,
    PointState,
    Priority,
    Span,
)
from spallwatch.store.paging import LONGEST_PAGE
from spallwatch.store.points import Definition, Filter, Order
from spallwatch.store.points.actions import LONGEST_NOTE
from spallwatch.store.points.definitions import LONGEST_INTERVAL_HOURS, LONGEST_NAME, LONGEST_URL
from spallwatch_service.http.inputs import Input

_PassedOver = SkipJsonSchema[Any]
_EDITABLE = vars(Definition("")).keys() - {"id"}
# The rest of what GET gives may be sent back, and is passed over.
_READ_ONLY: dict[str, Any] = dict.fromkeys(
    (name for name in Point.model_fields if name not in _EDITABLE),
    (_PassedOver, None),
)
_AsRead: Any = create_model("AsRead", __base__=Input, **_READ_ONLY)


class PointDefinition(_AsRead):
    """What is registered for a measuring point. Its other fields, as read, are passed over."""

    name: str | None = Field(None, min_length=1, max_length=LONGEST_NAME)
    """What people call it. Default: its id."""
    machine: str | None = Field(None, max_length=LONGEST_NAME)
    """Points with the same `machine`, in any letter case, may pick up each other's faults."""
    area: str | None = Field(None, max_length=LONGEST_NAME)
    """Where in the plant it is."""
    expected_interval_hours: float | None = Field(None, gt=0, le=LONGEST_INTERVAL_HOURS)
    """How often a recording is due. Default: as often as they have come lately."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Any of a job's parameters but `point` and `measured_at`."""
    more_parameters: dict[str, Any] = Field(default_factory=dict)
    """More of them, as an answer gives them. `parameters` win."""
    state_callback_url: str | None = Field(None, max_length=LONGEST_URL)
    """Gets a signed webhook for each of `callback_events`. The operator must list its host."""
    callback_events: list[EventType] | None = None
    """Default: `point.state_changed` alone."""

    @field_validator("expected_interval_hours", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: object) -> object:
        if isinstance(value, bool):
            raise ValueError("It is not a switch")
        return value

    def replacing(self, point_id: str, before: Point | None) -> Definition:
        """For PUT. A field that the first release lacks stays as it is, unless it is sent."""
        definition = Definition(
            id=point_id,
            name=self.name,
            parameters=Parameters.parse(self.more_parameters | self.parameters),
            state_callback_url=self.state_callback_url,
        )
        return self._over(definition.with_rest_of(before))

    def changing(self, before: Point) -> Definition:
        """For PATCH. Only what is sent changes, and null clears it."""
        sent = self.more_parameters | self.parameters
        kept = {name: value for name, value in before.parameters.items() if name not in sent}
        parameters = Parameters.parse(sent).over(Parameters.parse(kept))
        definition = Definition(
            id=before.id,
            name=before.name,
            parameters=parameters,
            state_callback_url=before.state_callback_url,
        )
        return self._over(definition.with_rest_of(before))

    def _over(self, definition: Definition) -> Definition:
        sent = {name: getattr(self, name) for name in self.model_fields_set & _EDITABLE}
        sent.pop("parameters", None)
        if "callback_events" in sent:
            events = self.callback_events
            sent["callback_events"] = DEFAULT_EVENTS if events is None else tuple(events)
        return replace(definition, **sent)


class Repair(Input):
    """When a bearing was repaired or replaced."""

    repaired_at: AwareDatetime | None = None
    """Only recordings measured later count toward the state. Default: now."""


class AcknowledgementNote(Input):
    """What is being done about an alarm."""

    note: str | None = Field(None, max_length=LONGEST_NOTE)
    work_order: str | None = Field(None, max_length=LONGEST_NAME, coerce_numbers_to_str=True)
    """The number of the work order."""


class NormalSpan(Input):
    """The stretch of a point's history in which the machine was as it should be."""

    since: AwareDatetime | None = None
    """From the recordings measured at this time on. Default: from the first."""
    until: AwareDatetime | None = None
    """To those measured before this time. Default, and at the latest: now."""

    def span(self) -> Span:
        now = datetime.now(UTC)
        if self.since and self.until and self.since >= self.until:
            raise ParameterError("`since` must lie before `until`.")
        return Span(since=self.since, until=min(self.until or now, now))


class PageQuery(Input):
    limit: int = Field(100, ge=1, le=LONGEST_PAGE)
    """The most items on a page."""
    cursor: str | None = None
    """The previous page's `next`."""


class PointQuery(PageQuery):
    q: str | None = Field(None, max_length=1000)
    """Only points whose id, name, machine or area holds each of these words, in any case."""
    machine: str | None = None
    """Only points of this machine, in any case."""
    area: str | None = None
    """Only points in this area, in any case."""
    state: PointState | None = None
    """Only points in this state."""
    priority: Priority | None = None
    """Only points with this priority."""
    data_status: DataStatus | None = None
    """Only points with this data status."""
    order: Order | None = None
    """`priority` puts the most urgent first, and `state` the worst. Default: `priority` with `q`,
    `machine`, `area`, `priority` or `data_status`, and else `state`."""
    format: Literal["json", "csv", "xlsx"] = "json"
    """A spreadsheet holds the definitions of all the points that pass, as the import takes them."""

    @property
    def wanted(self) -> Filter:
        return Filter(**{name: getattr(self, name) for name in vars(Filter())})

    @property
    def sorted_by(self) -> Order:
        return self.order or ("state" if self.wanted == Filter(state=self.state) else "priority")


class HistoryQuery(Input):
    since: AwareDatetime | None = None
    """Only recordings measured at or after this time."""
    until: AwareDatetime | None = None
    """Only recordings measured before this time."""
    order: Literal["asc", "desc"] = "asc"
    """`asc` is oldest first, `desc` newest first."""
    limit: int | None = Field(None, ge=1, le=LONGEST_PAGE)
    """The most entries. Default: 100 on a JSON page, and all of them in CSV."""
    cursor: str | None = None
    """The previous page's `next`."""
    format: Literal["json", "csv"] | None = None
    """Default: `csv` if the Accept header starts with `text/csv`, and else `json`."""
