"""/v1/jobs: one recording each, from its upload to its result."""

import asyncio
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import AwareDatetime, Field

from spallwatch.models.base import Page
from spallwatch.models.evidence import Verdict
from spallwatch.models.jobs import Job, JobLinks, JobStatus
from spallwatch.models.result import Result
from spallwatch.store.errors import StoreError
from spallwatch.store.jobs import Submission
from spallwatch.store.paging import LONGEST_PAGE
from spallwatch_service.http.context import StoreDep
from spallwatch_service.http.inputs import Input, QueryParameters, StrictRoute
from spallwatch_service.http.problems import responses
from spallwatch_service.openapi import operations
from spallwatch_service.routes.waiting import preferred_wait_s, wait_for
from spallwatch_service.uploads.submission import submit

router = APIRouter(
    prefix="/v1/jobs", tags=["Jobs"], responses=responses(422, 503), route_class=StrictRoute
)

# An ordinary job takes about this long.
_POLL_AFTER_S = 1


async def _logged_id(
    request: Request, job_id: Annotated[str, Path(description="The job's `id`.")]
) -> str:
    request.state.log["job_id"] = job_id[:64]
    return job_id


JobId = Annotated[str, Depends(_logged_id)]


class JobQuery(Input):
    status: JobStatus | None = None
    """Only jobs with this status."""
    verdict: Verdict | None = None
    """Only jobs that succeeded with this verdict."""
    point: str | None = Field(None, min_length=1, max_length=128)
    """Only this measuring point's jobs."""
    reference: str | None = Field(None, max_length=256)
    """Only jobs with exactly this `reference`."""
    since: AwareDatetime | None = None
    """Only jobs created at or after this time."""
    until: AwareDatetime | None = None
    """Only jobs created before this time."""
    limit: int = Field(50, ge=1, le=LONGEST_PAGE)
    """The most jobs on a page."""
    cursor: str | None = None
    """The previous page's `next`."""


@router.post(
    "",
    status_code=202,
    summary="Submit a recording",
    responses={200: {"model": Job}} | responses(408, 413, 415, 429),
    openapi_extra=operations.SUBMIT_JOB,
)
async def submit_job(parameters: QueryParameters, request: Request, response: Response) -> Job:
    """The body is the file itself, a multipart form, or JSON with `samples`.

    The format is recognised from the content, so any Content-Type will do, or none. Parameters go
    in the query, in form fields or beside `samples`. Those left out come from the measuring
    `point`, if one is named, and else have their defaults.

    The recording is read and the parameters are checked before the answer, so a refusal leaves no
    job. A 202 is a promise: the job is stored, and will end exactly once.
    """
    return await answer_submission(await submit(request, parameters), request, response)


async def answer_submission(submission: Submission, request: Request, response: Response) -> Job:
    """The stored job after any preferred wait, with the status and the headers that go with it."""
    job = submission.job
    if preferred_wait_s(request) is not None:
        # The job is stored, and its sender must hear so even if the store fails now.
        with suppress(StoreError):
            job = await wait_for(job.id, request, response)
        response.status_code = 200 if job.ended else 202
    if not submission.created:
        response.headers["Idempotent-Replayed"] = "true"
    job = with_full_links(job, request)
    response.headers["Location"] = job.links.self
    if response.status_code != 200:
        response.headers["Retry-After"] = str(_POLL_AFTER_S)
    return job


@router.get(
    "",
    summary="List jobs",
    response_description="A page of jobs.",
)
def list_jobs(query: Annotated[JobQuery, Query()], request: Request, store: StoreDep) -> Page[Job]:
    """The jobs that pass every filter, newest first.

    Under several filters a page may be short, or even empty: go on until `next` is null.
    """
    page = store.jobs.list(**dict(query))
    return Page[Job](items=[with_full_links(job, request) for job in page.items], next=page.next)


@router.get(
    "/{job_id}",
    summary="Poll a job",
    response_description="The job as it is now.",
    responses=responses(404),
    openapi_extra=operations.GET_JOB,
)
async def get_job(job_id: JobId, request: Request, response: Response) -> Job:
    """The job's status, stage and progress and, once it has succeeded, its `summary`."""
    job = await wait_for(job_id, request, response)
    if not job.ended:
        response.headers["Retry-After"] = str(_POLL_AFTER_S)
    return with_full_links(job, request)


@router.get(
    "/{job_id}/result",
    summary="Get a job's full result",
    response_description="The result.",
    responses=responses(404, 409),
    openapi_extra=operations.GET_RESULT,
)
async def get_result(
    job_id: JobId, request: Request, response: Response, store: StoreDep
) -> Result:
    """The summary with all that lies behind it: selector curves, evidence, envelope spectrum."""
    if preferred_wait_s(request) is not None:
        await wait_for(job_id, request, response)
    return await asyncio.to_thread(store.jobs.result, job_id)


@router.post(
    "/{job_id}/cancel",
    summary="Cancel a job",
    response_description="The job, which has now ended. Its `status` says how.",
    responses=responses(404),
)
def cancel_job(job_id: JobId, request: Request, store: StoreDep) -> Job:
    """Stop a job that is queued or running. One that has ended is left as it is."""
    return with_full_links(store.jobs.cancel(job_id), request)


@router.delete(
    "/{job_id}",
    summary="Cancel or delete a job",
    response_model=Job,
    response_description="The job had not ended, and is now cancelled.",
    responses={204: {"description": "The job had ended, and is now deleted."}} | responses(404),
)
def delete_job(job_id: JobId, request: Request, store: StoreDep) -> Any:
    """Cancel a job that is queued or running, or delete one that has ended, with all its files.

    Its entry in a point's history stays. To cancel and never delete, use the `cancel` route.
    """
    if not store.jobs.get(job_id).ended:
        job = store.jobs.cancel(job_id)
        if job.status == "cancelled":
            return with_full_links(job, request)
    store.jobs.delete(job_id)
    return Response(status_code=204)


def with_full_links(job: Job, request: Request) -> Job:
    """The store's links lack the path under which a proxy serves the API."""
    if not (root := request.scope["root_path"]):
        return job
    links = JobLinks(**{name: root + path for name, path in job.links})
    return job.model_copy(update={"links": links})
