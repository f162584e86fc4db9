"""/v1/points: measuring points, their state and their history."""

from itertools import chain, islice
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import AwareDatetime, Field
from starlette.responses import StreamingResponse

from spallwatch.diagnosis.plan import plan_analysis
from spallwatch.errors import ParameterError
from spallwatch.limits import Limits
from spallwatch.models.base import Page
from spallwatch.models.parameters import POINT_ID_PATTERN, Parameters
from spallwatch.models.points import HistoryEntry, Point, PointState
from spallwatch.store import Store
from spallwatch.store.paging import LONGEST_PAGE
from spallwatch_service.http.context import StoreDep
from spallwatch_service.http.inputs import Input, StrictRoute
from spallwatch_service.http.problems import responses
from spallwatch_service.routes.spreadsheet import history_csv

router = APIRouter(
    prefix="/v1/points", tags=["Points"], responses=responses(422, 503), route_class=StrictRoute
)

PointId = Annotated[
    str,
    Path(
        description="The caller's own id for the point: up to 128 letters, digits and `._:-`.",
        examples=["crusher-1.drive-end"],
        # Only described here: the store checks it, and explains it better than a pattern does.
        json_schema_extra={"pattern": POINT_ID_PATTERN},
    ),
]


class PointDefinition(Input):
    """What is registered for a measuring point."""

    name: str | None = Field(None, min_length=1, max_length=256)
    """What people call it. Default: its id."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Any of a job's parameters but `point` and `measured_at`."""
    state_callback_url: str | None = Field(None, max_length=2048)
    """Gets a signed webhook when `state` changes. The operator must list its host."""


class Repair(Input):
    """When a bearing was repaired or replaced."""

    repaired_at: AwareDatetime | None = None
    """Only recordings measured later count toward the state. Default: now."""


class PointQuery(Input):
    state: PointState | None = None
    """Only points in this state."""
    limit: int = Field(100, ge=1, le=LONGEST_PAGE)
    """The most points on a page."""
    cursor: str | None = None
    """The previous page's `next`."""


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


@router.get(
    "",
    summary="List the fleet",
    response_description="A page of points.",
)
def list_points(query: Annotated[PointQuery, Query()], store: StoreDep) -> Page[Point]:
    """The measuring points, worst first (damaged, suspect, unknown, healthy), and then by id."""
    return store.points.list(**dict(query))


@router.put(
    "/{point_id}",
    summary="Register a measuring point",
    response_description="The point's definition was replaced.",
    responses={201: {"model": Point, "description": "The point is new."}} | responses(408, 413),
)
def put_point(
    point_id: PointId,
    definition: PointDefinition,
    request: Request,
    response: Response,
    store: StoreDep,
) -> Point:
    """Say once what bearing a sensor is on, so that a job need only name its `point`.

    For a point that exists, this replaces the whole definition and keeps the history and state.
    """
    parameters = Parameters.parse(definition.parameters)
    _check_possible(parameters, store.settings.limits)
    point, created = store.points.put(
        point_id,
        name=definition.name,
        parameters=parameters,
        state_callback_url=definition.state_callback_url,
    )
    if created:
        response.status_code = 201
        response.headers["Location"] = request.scope["path"]
    return point


def _check_possible(parameters: Parameters, limits: Limits) -> None:
    """Refuse now what no recording could make right, and not at each of the point's jobs.

    The speed and the sample rate may come with each job, so the most lenient ones stand in.
    """
    lenient = parameters.over(Parameters(shaft_rpm=60, sample_rate_hz=1e9))
    plan_analysis(lenient, 1, lenient.sample_rate_hz or 0, limits)


@router.get(
    "/{point_id}",
    summary="Get a measuring point",
    response_description="The point.",
    responses=responses(404),
)
def get_point(point_id: PointId, store: StoreDep) -> Point:
    """The point's definition, its `state` and its latest measurement."""
    return store.points.get(point_id)


@router.delete(
    "/{point_id}",
    status_code=204,
    summary="Delete a measuring point",
    response_description="The point and its history are deleted.",
    responses=responses(404),
)
def delete_point(point_id: PointId, store: StoreDep) -> None:
    """Delete the point and its whole history. Its jobs stay until they expire."""
    store.points.delete(point_id)


@router.post(
    "/{point_id}/reset",
    summary="Reset a point after a repair",
    response_description="The point, with its new state.",
    responses=responses(404, 408, 413),
)
def reset_point(point_id: PointId, store: StoreDep, repair: Repair | None = None) -> Point:
    """Start the point's `state` afresh. The history stays."""
    return store.points.reset(point_id, repaired_at=repair.repaired_at if repair else None)


@router.get(
    "/{point_id}/history",
    summary="Get a point's history",
    response_description="A page of entries, or all of them as CSV.",
    response_model=Page[HistoryEntry],
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}} | responses(404),
)
def get_history(
    point_id: PointId, query: Annotated[HistoryQuery, Query()], request: Request, store: StoreDep
) -> Any:
    """Each recording's summary and overall levels, in the order of `measured_at`.

    JSON comes a page at a time. CSV holds the whole range, and is safe to open in a spreadsheet.
    """
    accepts_csv = request.headers.get("accept", "").lower().startswith("text/csv")
    if query.format == "csv" or (query.format is None and accepts_csv):
        return _export(point_id, query, store)
    return store.points.history(
        point_id,
        since=query.since,
        until=query.until,
        newest_first=query.order == "desc",
        limit=query.limit or 100,
        cursor=query.cursor,
    )


def _export(point_id: str, query: HistoryQuery, store: Store) -> Response:
    if query.cursor is not None:
        raise ParameterError("CSV has no pages, so it takes no `cursor`. Use `since` or `until`.")
    entries = store.points.whole_history(
        point_id, since=query.since, until=query.until, newest_first=query.order == "desc"
    )
    # The first entry is fetched while a failure can still be answered with its own status.
    first = [*islice(entries, 1)]
    file_name = f"{point_id.replace(':', '_')}-history.csv"
    return StreamingResponse(
        history_csv(point_id, islice(chain(first, entries), query.limit)),
        media_type="text/csv",
        headers={"Content-Disposition": f'attachment; filename="{file_name}"'},
    )
