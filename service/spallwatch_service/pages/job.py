"""A job's pages: from the form's submission, through its progress, to its report."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Path, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from spallwatch.models.jobs import Job
from spallwatch.models.points import Point
from spallwatch.models.result import Result
from spallwatch.report import deferred
from spallwatch.report.templating import Surroundings, time_element
from spallwatch.store import Store
from spallwatch.store.errors import UnknownPointError
from spallwatch_service.computing import PlotRenderer, RendererDep
from spallwatch_service.http import problems
from spallwatch_service.http.context import StoreDep
from spallwatch_service.http.inputs import QueryParameters
from spallwatch_service.http.masking import for_reader
from spallwatch_service.pages.overlays import overlays
from spallwatch_service.pages.rendering import PageRoute, fragment, from_browser, render, root_of
from spallwatch_service.uploads.submission import submit

router = APIRouter(route_class=PageRoute)


@router.post("/jobs", include_in_schema=False)
async def submit_form(parameters: QueryParameters, request: Request) -> RedirectResponse:
    """Where the form goes in a browser that runs no scripts."""
    return _to_progress(request, (await submit(request, parameters)).job)


@router.get("/jobs/{job_id}", include_in_schema=False)
def job_page(request: Request, store: StoreDep, job_id: str) -> Response:
    job = store.jobs.get(job_id)
    if job.status == "succeeded":
        return RedirectResponse(f"{root_of(request)}/v1/jobs/{job.id}/report", 303)
    return render(request, "job.html", job=job, has_workers=bool(store.monitoring.workers()))


@router.get(
    "/v1/jobs/{job_id}/report",
    operation_id="get_report",
    summary="Get a job's report",
    tags=["Jobs"],
    response_class=HTMLResponse,
    response_description="The report, as one self-contained page.",
    responses=problems.responses(404, 409, 429, 503),
)
async def get_report(
    request: Request,
    store: StoreDep,
    renderer: RendererDep,
    job_id: Annotated[str, Path(description="The job's `id`.")],
) -> Response:
    """The result as a page for an analyst: the verdict, the evidence and the plots behind it.

    A program gets one file with no scripts. A browser also gets interactive spectra of the kept
    recording. Once the job's pictures have expired, the page shows the rest. Until the job has
    succeeded, a browser is sent to a page that follows it, and any other caller gets 409.
    """
    job = await asyncio.to_thread(store.jobs.get, job_id)
    if job.status != "succeeded" and from_browser(request):
        return _to_progress(request, job)
    return await _report(request, store, renderer, job, interactive=from_browser(request))


@router.get("/jobs/{job_id}/report.html", include_in_schema=False)
async def download_report(
    request: Request, store: StoreDep, renderer: RendererDep, job_id: str
) -> Response:
    job = await asyncio.to_thread(store.jobs.get, job_id)
    response = await _report(request, store, renderer, job, interactive=False)
    response.headers["Content-Disposition"] = f'attachment; filename="{job.id}.html"'
    return response


def _to_progress(request: Request, job: Job) -> RedirectResponse:
    return RedirectResponse(f"{root_of(request)}/jobs/{job.id}", 303)


async def _report(
    request: Request, store: Store, renderer: PlotRenderer, job: Job, *, interactive: bool
) -> Response:
    result = await asyncio.to_thread(lambda: for_reader(request, store.jobs.result(job.id)))
    pictures = await asyncio.to_thread(store.jobs.pictures, job.id)
    point = await asyncio.to_thread(_point_of, job, store)
    title = point.name if point else job.point or job.reference or "Bearing report"
    surroundings = _surroundings(job, point, root_of(request))
    if interactive:
        tools = await asyncio.to_thread(_tools, request, store, job, point, result)
        surroundings = replace(surroundings, **tools)
    return HTMLResponse(await renderer.draw(deferred.report, result, pictures, title, surroundings))


def _point_of(job: Job, store: Store) -> Point | None:
    with suppress(UnknownPointError):
        return store.points.get(job.point) if job.point else None
    return None


def _surroundings(job: Job, point: Point | None, root: str) -> Surroundings:
    facts = {"Measured": time_element(job.measured_at), "Job": job.id}
    if job.point and job.reference:
        facts["Reference"] = job.reference
    links = {"The point's history": f"{root}/points/{point.id}"} if point else {}
    links["Result as JSON"] = f"{root}/v1/jobs/{job.id}/result"
    return Surroundings(root=root, facts=facts, links=links)


def _tools(
    request: Request, store: Store, job: Job, point: Point | None, result: Result
) -> dict[str, Any]:
    """The parts of the report that need the service: its `head` and its `tools`."""
    kept = bool(store.recordings.kept([job.id]))
    asked = request.query_params.get("overlay")
    values = {"job": job, "point": point, "result": result, "kept": kept, "asked": asked}
    choices = overlays(store, job, point, asked) if kept else []
    return {
        "head": fragment(request, "report_head.html", **values),
        "tools": fragment(request, "report_tools.html", overlays=choices, **values),
    }
