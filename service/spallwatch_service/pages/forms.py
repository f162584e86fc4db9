"""The pages that set a plant up: a point's form, the import, and the bearing table.

They only show forms. Their scripts send them to the API.
"""

from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from spallwatch.store import Store
from spallwatch.store.points import Filter
from spallwatch_service.http.context import StoreDep
from spallwatch_service.http.problems import ProblemError
from spallwatch_service.pages.rendering import PageRoute, render

router = APIRouter(include_in_schema=False, route_class=PageRoute)

_BEARINGS_PER_PAGE = 100
_MOST_SUGGESTIONS = 1000


@router.get("/new-point")
def new_point_page(
    request: Request, store: StoreDep, machine: str = "", area: str = ""
) -> HTMLResponse:
    _require_write_key(request)
    return _point_form(request, store, None, {"machine": machine, "area": area})


@router.get("/points/{point_id}/edit")
def edit_point_page(request: Request, store: StoreDep, point_id: str) -> HTMLResponse:
    _require_write_key(request)
    point = store.points.get(point_id)
    return _point_form(request, store, point.id, dict(point) | point.parameters)


@router.get("/import")
def import_page(request: Request, table: str = "points") -> HTMLResponse:
    _require_write_key(request)
    return render(request, "import.html", table="bearings" if table == "bearings" else "points")


@router.get("/bearings")
def bearings_page(
    request: Request, store: StoreDep, q: str = "", cursor: str | None = None
) -> HTMLResponse:
    bearings = store.bearings.page(q=q, limit=_BEARINGS_PER_PAGE, cursor=cursor)
    return render(request, "bearings.html", bearings=bearings, q=q)


def _point_form(
    request: Request, store: Store, point_id: str | None, values: dict[str, Any]
) -> HTMLResponse:
    fleet = store.points.outlines(Filter())
    known: dict[str, set[str | None]] = {
        "machine": {each.machine for each in fleet},
        "area": {each.area for each in fleet},
        "bearing": {each.name for each in store.bearings.page(limit=_MOST_SUGGESTIONS).items},
    }
    suggestions = {
        name: sorted(filter(None, texts))[:_MOST_SUGGESTIONS] for name, texts in known.items()
    }
    return render(
        request, "point_form.html", point_id=point_id, values=values, suggestions=suggestions
    )


def _require_write_key(request: Request) -> None:
    if not request.state.may_write:
        raise ProblemError(403, "This key may only read. Use one from SPALLWATCH_API_KEYS.")
