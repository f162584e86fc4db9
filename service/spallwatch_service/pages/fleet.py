"""The fleet page, with its search and the form that takes a recording, and a machine's page."""

from collections import Counter
from typing import Any
from urllib.parse import urlencode

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from spallwatch.errors import ParameterError
from spallwatch.models.points import DATA_STATUSES, PRIORITIES, WORST_FIRST
from spallwatch.store.points import Filter
from spallwatch_service.http.context import SettingsDep, StoreDep
from spallwatch_service.http.problems import ProblemError, quote
from spallwatch_service.pages import grouping
from spallwatch_service.pages.rendering import PageRoute, render, root_of

router = APIRouter(include_in_schema=False, route_class=PageRoute)

POINTS_PER_PAGE = 60
_POINTS_SIDE_BY_SIDE = 24
_RECENT_JOBS = 8
_CHOICES = {"priority": PRIORITIES[::-1], "data_status": DATA_STATUSES, "state": WORST_FIRST}
# The counts at the top, each of which is also a filter.
_TILES = [
    *(("priority", priority) for priority in PRIORITIES[::-1]),
    *(("data_status", status) for status in grouping.SILENT),
]


@router.get("/")
def fleet_page(
    request: Request, store: StoreDep, settings: SettingsDep, cursor: str = "0"
) -> HTMLResponse:
    filters = _filters(request)
    if not (cursor.isascii() and cursor.isdigit() and len(cursor) < 10):
        raise ParameterError("The `cursor` is not from this list. Start again from the fleet.")
    fleet = store.points.outlines(Filter())
    found = Filter(**filters).apply(fleet)
    start = min(int(cursor), max(len(found) - 1, 0))
    order = grouping.by_machine(found)[start : start + POINTS_PER_PAGE]
    points = store.points.get_many([point_id for point_id, _ in order])
    counts: Counter[str | None] = Counter(each.priority for each in fleet)
    counts.update(each.data_status for each in fleet)

    def address(**query: object) -> str:
        given = urlencode({name: value for name, value in query.items() if value})
        return f"{root_of(request)}/{'?' if given else ''}{given}"

    return render(
        request,
        "fleet.html",
        filters=filters,
        choices=_CHOICES,
        areas=sorted({each.area for each in fleet if each.area}, key=str.casefold),
        tiles=[(name, value, counts[value]) for name, value in _TILES],
        address=address,
        total=len(fleet),
        found=len(found),
        start=start,
        per_page=POINTS_PER_PAGE,
        points=points,
        sections=grouping.sections(order, points),
        needs_attention=grouping.needs_attention,
        jobs=store.jobs.list(limit=_RECENT_JOBS).items,
        metrics=store.monitoring.metrics(),
        warnings=store.monitoring.warnings(),
        max_bytes=settings.max_bytes,
    )


def _filters(request: Request) -> dict[str, Any]:
    """The filters that are set. A form sends the others as empty."""
    given = {name: request.query_params.get(name) for name in ("q", "area", "machine", *_CHOICES)}
    for name, choices in _CHOICES.items():
        if given[name] and given[name] not in choices:
            raise ParameterError(f"`{name}` is one of {', '.join(choices)}.")
    return {name: value for name, value in given.items() if value}


# The name is in the query, since it may hold a slash or be a dot.
@router.get("/machines")
def machine_page(request: Request, store: StoreDep, name: str = "") -> HTMLResponse:
    outlines = store.points.outlines(Filter(machine=name)) if name else []
    if not outlines:
        raise ProblemError(404, f"No point names the machine {quote(name)}.")
    points = store.points.get_many([each.id for each in outlines[:_POINTS_SIDE_BY_SIDE]])
    return render(
        request,
        "machine.html",
        name=name,
        total=len(outlines),
        worst=outlines[0].priority,
        fault=next((point.fault for point in points if point.fault), None),
        points=sorted(points, key=lambda point: point.id),
    )
