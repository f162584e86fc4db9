"""A measuring point's page, and its trend as the fleet page shows it."""

import asyncio
from collections.abc import Sequence

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from spallwatch.models.points import HistoryEntry
from spallwatch.report import deferred
from spallwatch.report.trends import Reading, Trend
from spallwatch_service.http.context import StoreDep
from spallwatch_service.http.problems import ProblemError
from spallwatch_service.pages.drawing import DraughtsmanDep
from spallwatch_service.pages.rendering import PageRoute, render, root_of

router = APIRouter(include_in_schema=False, route_class=PageRoute)

ENTRIES_PER_PAGE = 200
_ENTRIES_IN_TREND = 60


@router.get("/points")
def find_point(request: Request, store: StoreDep, id: str = "") -> RedirectResponse:
    """Where the fleet page's box for an id leads."""
    path = f"/points/{store.points.get(id.strip()).id}" if id.strip() else "/"
    return RedirectResponse(root_of(request) + path, 303)


@router.get("/points/{point_id}")
async def point_page(
    request: Request,
    store: StoreDep,
    draughtsman: DraughtsmanDep,
    point_id: str,
    cursor: str | None = None,
) -> HTMLResponse:
    point = await asyncio.to_thread(store.points.get, point_id)
    history = await asyncio.to_thread(
        store.points.history, point_id, newest_first=True, limit=ENTRIES_PER_PAGE, cursor=cursor
    )
    entries = history.items[::-1]
    trends, plots = [], []
    if entries:
        trends = [
            _rms_trend(entries),
            _trend(entries, "envsi", "ENVSI", "share, 0 to 1"),
            _trend(entries, "velocity_rms_mm_s", "Velocity RMS", "mm/s"),
            _trend(entries, "kurtosis", "Kurtosis", "Gaussian = 3"),
            _trend(entries, "crest_factor", "Crest factor", "peak / RMS"),
        ]
        # Two rows of two: the crest factor stands in where a unit gives no velocity.
        trends = [trend for trend in trends if trend.readings][:4]
        verdicts = _trend(entries, "verdict_code", "Verdict", None)
        plots = await draughtsman.draw(deferred.history, verdicts, trends, point.repaired_at)
    return await asyncio.to_thread(
        render,
        request,
        "point.html",
        point=point,
        history=history,
        cursor=cursor,
        verdict_plots=plots[:2],
        trends=list(zip(trends, plots[2:], strict=True)),
    )


@router.get("/points/{point_id}/trend.svg")
async def point_trend(
    store: StoreDep, draughtsman: DraughtsmanDep, point_id: str, at: str | None = None
) -> Response:
    history = await asyncio.to_thread(
        store.points.history, point_id, newest_first=True, limit=_ENTRIES_IN_TREND
    )
    if not history.items:
        raise ProblemError(404, "The point has no measurements yet, and so no trend.")
    plot = await draughtsman.draw(deferred.small_trend, _rms_trend(history.items[::-1]))
    # The fleet page's address for a trend changes with the history, and so can be kept.
    headers = {"Cache-Control": "private, max-age=3600"} if at else {}
    return Response(str(plot), media_type="image/svg+xml", headers=headers)


def _rms_trend(entries: Sequence[HistoryEntry]) -> Trend:
    """Only the levels in the latest unit: a change from g to m/s2 is not a tenfold rise."""
    unit = entries[-1].unit
    return _trend([entry for entry in entries if entry.unit == unit], "rms", "RMS", unit)


def _trend(entries: Sequence[HistoryEntry], field: str, name: str, unit: str | None) -> Trend:
    readings = (
        Reading(entry.measured_at, entry.verdict, value)
        for entry in entries
        if (value := getattr(entry, field)) is not None
    )
    return Trend(name, unit, tuple(readings))
