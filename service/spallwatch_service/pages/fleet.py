"""The fleet page: points worst first, recent jobs, and the form that takes a recording."""

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from spallwatch.errors import ParameterError
from spallwatch.models.parameters import Parameters
from spallwatch.models.points import WORST_FIRST
from spallwatch_service.http.context import SettingsDep, StoreDep
from spallwatch_service.pages.rendering import PageRoute, render

router = APIRouter(include_in_schema=False, route_class=PageRoute)

POINTS_PER_PAGE = 25
_RECENT_JOBS = 10
# The form takes its choices, defaults and hints from the model that will check its values.
_FIELDS = Parameters.model_json_schema()["properties"]


@router.get("/")
def fleet_page(
    request: Request,
    store: StoreDep,
    settings: SettingsDep,
    state: str | None = None,
    cursor: str | None = None,
) -> HTMLResponse:
    only = next((each for each in WORST_FIRST if each == state), None)
    if state and not only:
        raise ParameterError(f"`state` is one of {', '.join(WORST_FIRST)}.")
    return render(
        request,
        "fleet.html",
        counts=store.points.counts(),
        points=store.points.list(state=only, limit=POINTS_PER_PAGE, cursor=cursor),
        state=only,
        cursor=cursor,
        jobs=store.jobs.list(limit=_RECENT_JOBS).items,
        metrics=store.monitoring.metrics(),
        fields=_FIELDS,
        max_bytes=settings.max_bytes,
    )
