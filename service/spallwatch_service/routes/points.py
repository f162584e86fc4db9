"""/v1/points: register, find and read measuring points, and act on their alarms."""

from itertools import chain, islice
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from starlette.responses import StreamingResponse

from spallwatch.errors import ParameterError
from spallwatch.models.base import Page
from spallwatch.models.parameters import POINT_ID_PATTERN
from spallwatch.models.points import HistoryEntry, LogEntry, Point
from spallwatch.store import Store
from spallwatch.store.points import Definition, unknown_point
from spallwatch_service import spreadsheets
from spallwatch_service.http.context import StoreDep
from spallwatch_service.http.inputs import StrictRoute
from spallwatch_service.http.masking import for_reader
from spallwatch_service.http.problems import responses
from spallwatch_service.point_checks import check_definition
from spallwatch_service.routes.history_csv import history_csv
from spallwatch_service.routes.point_inputs import (
    AcknowledgementNote,
    HistoryQuery,
    NormalSpan,
    PageQuery,
    PointDefinition,
    PointQuery,
    Repair,
)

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


@router.get(
    "",
    summary="List or search the fleet",
    response_description="A page of points, or all their definitions as a spreadsheet.",
    response_model=Page[Point],
    responses={200: {"content": spreadsheets.FILE_CONTENT}},
)
def list_points(query: Annotated[PointQuery, Query()], request: Request, store: StoreDep) -> Any:
    """The measuring points that pass every filter.

    By `state` they come worst first (damaged, suspect, unknown, healthy), and then by id. By
    `priority` they come most urgent first, and then as by state.
    """
    if query.format == "json":
        return store.points.list(
            order=query.sorted_by, limit=query.limit, cursor=query.cursor, **vars(query.wanted)
        )
    if query.cursor is not None:
        raise ParameterError("A spreadsheet has no pages, so it takes no `cursor`.")
    points = store.points.find(query.wanted, query.sorted_by)
    return spreadsheets.export_points((for_reader(request, each) for each in points), query.format)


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

    For a point that exists, this replaces the name, parameters and callback URL, and keeps the
    history. `machine`, `area`, `expected_interval_hours` and `callback_events` change only if they
    are sent. The body may be a point as GET gave it.
    """
    point, created = store.points.define(
        point_id,
        lambda before: check_definition(definition.replacing(point_id, before), store, before),
    )
    if created:
        response.status_code = 201
        response.headers["Location"] = request.scope["path"]
    return point


@router.patch(
    "/{point_id}",
    summary="Change some of a point's fields",
    response_description="The point.",
    responses=responses(404, 408, 413),
)
def patch_point(point_id: PointId, changes: PointDefinition, store: StoreDep) -> Point:
    """Change the fields that are sent, and within `parameters` the names that are. Null clears one.

    Giving the bearing, the speed, the channels or the zones in another way replaces the old way.
    """

    def changed(before: Point | None) -> Definition:
        if before is None:
            raise unknown_point(point_id)
        return check_definition(changes.changing(before), store, before)

    point, _ = store.points.define(point_id, changed)
    return point


@router.get(
    "/{point_id}",
    summary="Get a measuring point",
    response_description="The point.",
    responses=responses(404),
)
def get_point(point_id: PointId, store: StoreDep) -> Point:
    """The point's definition, its state and priority, its baselines and its latest measurement."""
    return store.points.get(point_id)


@router.delete(
    "/{point_id}",
    status_code=204,
    summary="Delete a measuring point",
    response_description="The point and its history are deleted.",
    responses=responses(404),
)
def delete_point(point_id: PointId, store: StoreDep) -> None:
    """Delete the point with its whole history and its log. Its jobs stay until they expire."""
    store.points.delete(point_id)


@router.post(
    "/{point_id}/reset",
    summary="Reset a point after a repair",
    response_description="The point, with its new state.",
    responses=responses(404, 408, 413),
)
def reset_point(point_id: PointId, store: StoreDep, repair: Repair | None = None) -> Point:
    """Start the point's state, baselines and priority afresh. The history stays."""
    return store.points.reset(point_id, repaired_at=repair.repaired_at if repair else None)


@router.post(
    "/{point_id}/acknowledge",
    summary="Acknowledge a point's alarm",
    response_description="The point, with `acknowledged_at`.",
    responses=responses(404, 408, 413),
)
def acknowledge_point(
    point_id: PointId, store: StoreDep, said: AcknowledgementNote | None = None
) -> Point:
    """Say that somebody has taken the alarm on. That holds until the priority rises, or a reset."""
    return store.points.acknowledge(point_id, **dict(said or AcknowledgementNote()))


@router.post(
    "/{point_id}/baseline",
    summary="Name the span of history that is normal",
    response_description="The point, judged against its new baselines.",
    responses=responses(404, 408, 413),
)
def set_baseline(point_id: PointId, store: StoreDep, normal: NormalSpan | None = None) -> Point:
    """Take the baselines from these recordings, as after a change of load or a new sensor.

    They then stay as they are, until another span is named or the point is reset. A damaged
    bearing stays `plan` at least, whatever span is named.
    """
    return store.points.set_baseline(point_id, (normal or NormalSpan()).span())


@router.delete(
    "/{point_id}/baseline",
    summary="Let a point learn its baselines by itself",
    response_description="The point, judged against its new baselines.",
    responses=responses(404),
)
def clear_baseline(point_id: PointId, store: StoreDep) -> Point:
    """Forget the span that was named as normal, and learn from the history as a new point does."""
    return store.points.set_baseline(point_id, None)


@router.get(
    "/{point_id}/log",
    summary="Get a point's log",
    response_description="A page of the log.",
    responses=responses(404),
)
def get_log(
    point_id: PointId, query: Annotated[PageQuery, Query()], store: StoreDep
) -> Page[LogEntry]:
    """Its last 1,000 changes, acknowledgements and repairs, newest first."""
    return store.points.log(point_id, limit=query.limit, cursor=query.cursor)


@router.delete(
    "/{point_id}/history/{job_id}",
    status_code=204,
    summary="Strike a measurement out",
    response_description="The entry is gone, and the point is judged without it.",
    responses=responses(404),
)
def strike_out(
    point_id: PointId,
    job_id: Annotated[str, Path(description="The entry's `job_id`.")],
    store: StoreDep,
) -> None:
    """Take one measurement out of the history, such as one of the wrong machine. Its job stays."""
    store.points.strike_out(point_id, job_id)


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
