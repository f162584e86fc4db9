"""A measuring point's page, and its trends for the scripts and for the fleet page."""

import asyncio
from datetime import timedelta
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from pydantic import AwareDatetime
from pydantic_core import to_json

from spallwatch.report import deferred
from spallwatch.report.trends import Trend
from spallwatch.store import Store
from spallwatch_service.computing import RendererDep
from spallwatch_service.http.context import StoreDep
from spallwatch_service.http.masking import for_reader
from spallwatch_service.http.problems import ProblemError
from spallwatch_service.pages.rendering import PageRoute, render, root_of
from spallwatch_service.pages.trends import History

router = APIRouter(include_in_schema=False, route_class=PageRoute)

ENTRIES_PER_PAGE = 200
_LOG_ENTRIES_PER_PAGE = 30
_ENTRIES_IN_SMALL_TREND = 60
# Seven months of hourly measurements.
_ENTRIES_IN_INTERACTIVE_TREND = 5000
# Two rows of two.
_TRENDS = 4


@router.get("/points")
def find_point(request: Request, store: StoreDep, id: str = "") -> RedirectResponse:
    """Leads to a point by its id."""
    path = f"/points/{store.points.get(id.strip()).id}" if id.strip() else "/"
    return RedirectResponse(root_of(request) + path, 303)


@router.get("/points/{point_id}")
async def point_page(
    request: Request,
    store: StoreDep,
    renderer: RendererDep,
    point_id: str,
    cursor: str | None = None,
    log_cursor: str | None = None,
    channel: str | None = None,
    element: str | None = None,
    queued: int | None = None,
    skipped: int = 0,
) -> HTMLResponse:
    """`queued` and `skipped` say what came of asking to analyse the history again."""
    point = await asyncio.to_thread(store.points.get, point_id)
    page = await asyncio.to_thread(
        store.points.history, point_id, newest_first=True, limit=ENTRIES_PER_PAGE, cursor=cursor
    )
    history = await asyncio.to_thread(History, point, page.items[::-1], channel, element)
    trends = (await asyncio.to_thread(history.trends))[:_TRENDS]
    plots = await renderer.draw(deferred.history, trends, point.repaired_at) if trends else []

    def answer() -> HTMLResponse:
        return render(
            request,
            "point.html",
            point=for_reader(request, point),
            page=page,
            cursor=cursor,
            until=page.items[0].measured_at + timedelta(seconds=1) if cursor and trends else None,
            history=history,
            trends=list(zip(trends, plots, strict=True)),
            kept=store.recordings.kept([entry.job_id for entry in page.items]),
            log=store.points.log(point_id, limit=_LOG_ENTRIES_PER_PAGE, cursor=log_cursor),
            log_cursor=log_cursor,
            queued=queued,
            skipped=skipped,
        )

    return await asyncio.to_thread(answer)


@router.get("/points/{point_id}/trends.json")
def point_trends(
    store: StoreDep,
    point_id: str,
    channel: str | None = None,
    element: str | None = None,
    until: AwareDatetime | None = None,
    limit: Annotated[int, Query(ge=1, le=_ENTRIES_IN_INTERACTIVE_TREND)] = (
        _ENTRIES_IN_INTERACTIVE_TREND
    ),
) -> Response:
    """What the scripts plot."""
    point = store.points.get(point_id)
    entries = [*islice(store.points.whole_history(point_id, until=until, newest_first=True), limit)]
    trends = History(point, entries[::-1], channel, element).trends()
    described = [vars(trend) | {"top": trend.top, "zones": trend.zones} for trend in trends]
    return Response(
        to_json({"trends": described, "repaired_at": point.repaired_at}),
        media_type="application/json",
    )


@router.get("/points/{point_id}/trend.svg")
async def point_trend(
    store: StoreDep, renderer: RendererDep, point_id: str, at: str | None = None
) -> Response:
    trend = await asyncio.to_thread(_small_trend, store, point_id)
    plot = await renderer.draw(deferred.small_trend, trend)
    # The fleet page's address for a trend changes with the history, and so can be kept.
    headers = {"Cache-Control": "private, max-age=3600"} if at else {}
    return Response(str(plot), media_type="image/svg+xml", headers=headers)


def _small_trend(store: Store, point_id: str) -> Trend:
    """The amplitude of the point's fault if it has one, and else its RMS."""
    point = store.points.get(point_id)
    page = store.points.history(point_id, newest_first=True, limit=_ENTRIES_IN_SMALL_TREND)
    if not page.items:
        raise ProblemError(404, "The point has no measurements yet, and so no trend.")
    history = History(point, page.items[::-1], None, None)
    amplitude = history.fault_amplitude()
    return amplitude if point.fault == history.element and amplitude.readings else history.rms()
