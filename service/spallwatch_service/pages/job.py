"""A job's pages: from the form's submission, through its progress, to its report."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from spallwatch.models.jobs import Job
from spallwatch.report import deferred
from spallwatch.report.templating import Surroundings
from spallwatch.report.wording import moment
from spallwatch.store import Store
from spallwatch.store.errors import UnknownPointError
from spallwatch_service.http import problems
from spallwatch_service.http.context import StoreDep
from spallwatch_service.pages.drawing import DraughtsmanDep
from spallwatch_service.pages.rendering import PageRoute, from_browser, render, root_of
from spallwatch_service.uploads.submission import submit

router = APIRouter(route_class=PageRoute)


@router.post("/jobs", include_in_schema=False)
async def submit_form(request: Request) -> RedirectResponse:
    """Where the form goes in a browser that runs no scripts."""
    return _to_progress(request, (await submit(request)).job)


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
    draughtsman: DraughtsmanDep,
    job_id: Annotated[str, Path(description="The job's `id`.")],
) -> Response:
    """The result as a page for an analyst: the verdict, the evidence and the plots behind it.

    Once the job's pictures have expired, the page shows the rest. Until the job has succeeded, a
    browser is sent to a page that follows it, and any other caller gets 409.
    """
    job = await asyncio.to_thread(store.jobs.get, job_id)
    if job.status != "succeeded" and from_browser(request):
        return _to_progress(request, job)
    result = await asyncio.to_thread(store.jobs.result, job_id)
    pictures = await asyncio.to_thread(store.jobs.pictures, job_id)
    title, surroundings = await asyncio.to_thread(_describe, job, store, root_of(request))
    return HTMLResponse(
        await draughtsman.draw(deferred.report, result, pictures, title, surroundings)
    )


def _to_progress(request: Request, job: Job) -> RedirectResponse:
    return RedirectResponse(f"{root_of(request)}/jobs/{job.id}", 303)


def _describe(job: Job, store: Store, root: str) -> tuple[str, Surroundings]:
    title = job.reference or "Bearing report"
    facts = {"Measured": moment(job.measured_at), "Job": job.id}
    links = {"Result as JSON": f"{root}/v1/jobs/{job.id}/result"}
    if job.point:
        try:
            title = store.points.get(job.point).name
            links = {"The point's history": f"{root}/points/{job.point}"} | links
        except UnknownPointError:
            title = job.point
        if job.reference:
            facts["Reference"] = job.reference
    return title, Surroundings(root=root, facts=facts, links=links)
