"""The routes on kept recordings: download one, analyse one again, analyse a point's again."""

import json
from functools import partial
from typing import Annotated, Literal

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import AwareDatetime, Field

from spallwatch.archive.export import to_npz, to_wav
from spallwatch.archive.recordings import signals_of
from spallwatch.errors import ParameterError
from spallwatch.models.jobs import Job, Reanalysis
from spallwatch.store import Store
from spallwatch.store.jobs import Idempotency
from spallwatch_service import reanalysis
from spallwatch_service.http.context import StoreDep
from spallwatch_service.http.inputs import Input, QueryParameters, StrictRoute
from spallwatch_service.http.problems import responses
from spallwatch_service.openapi import operations
from spallwatch_service.routes.jobs import JobId, answer_submission, with_full_links
from spallwatch_service.uploads.spool import body_chunks
from spallwatch_service.uploads.submission import idempotency_key

router = APIRouter(responses=responses(404, 422, 503), route_class=StrictRoute)

# Each takes a few times its recording's size in memory. Further requests wait, without a thread.
_LOADING = CapacityLimiter(4)
_MOST_BODY_BYTES = 2**16
_FORMATS = {"wav": (to_wav, "audio/wav"), "npz": (to_npz, "application/octet-stream")}
_FILE = {"schema": {"type": "string", "format": "binary"}}
_HEADERS = {
    "X-Sample-Rate-Hz": "Each channel's exact rate, comma-separated. WAV holds a whole number.",
    "X-Channels": "Each channel's name or null, as a JSON array.",
}


class RecordingQuery(Input):
    format: Literal["wav", "npz"] = "wav"
    """`npz` is NumPy's, and holds channels of different rates too."""
    channel: str | None = Field(None, min_length=1, max_length=256)
    """Only the channel of this name."""


class ReanalysisSpan(Input):
    since: AwareDatetime | None = None
    """Only recordings measured at or after this time."""
    until: AwareDatetime | None = None
    """Only recordings measured before this time."""


@router.get(
    "/v1/jobs/{job_id}/recording",
    tags=["Jobs"],
    summary="Download a job's recording",
    response_class=Response,
    responses={
        200: {
            "description": "The recording.",
            "content": {media_type: _FILE for _, media_type in _FORMATS.values()},
            "headers": {
                name: {"description": text, "schema": {"type": "string"}}
                for name, text in _HEADERS.items()
            },
        }
    },
)
async def get_recording(
    job_id: JobId, query: Annotated[RecordingQuery, Query()], store: StoreDep
) -> Response:
    """Every channel that the job used, bit for bit as it was read, before `scale`.

    The axes come first, then the tachometer or the speed signal. If the recording is not kept, the
    404 says why.
    """
    return await to_thread.run_sync(_download, store, job_id, query, limiter=_LOADING)


def _download(store: Store, job_id: str, query: RecordingQuery) -> Response:
    kept = store.recordings.load(job_id)
    signals = signals_of(kept.channels)
    if query.channel is not None:
        signals = [signals[reanalysis.find_signal(kept.stored, query.channel)]]
    encode, media_type = _FORMATS[query.format]
    headers = {
        "Content-Disposition": f'attachment; filename="{job_id}.{query.format}"',
        "X-Sample-Rate-Hz": ",".join(repr(signal.sample_rate_hz) for signal in signals),
        # Escaped to ASCII, and short enough for any proxy.
        "X-Channels": json.dumps([signal.channel and signal.channel[:32] for signal in signals]),
    }
    return Response(encode(signals), media_type=media_type, headers=headers)


@router.post(
    "/v1/jobs/{job_id}/reanalyze",
    tags=["Jobs"],
    status_code=202,
    summary="Analyse a job's recording again",
    responses={200: {"model": Job}} | responses(409, 413, 429),
    openapi_extra={
        "parameters": [
            each
            for each in operations.SUBMIT_JOB["parameters"]
            if each["name"] != "Content-Encoding"
        ],
        "responses": operations.SUBMIT_JOB["responses"],
    },
)
async def reanalyze_job(
    job_id: JobId, changes: QueryParameters, request: Request, response: Response, store: StoreDep
) -> Job:
    """A new job on the kept recording, with the query's parameters over the old job's.

    When it succeeds, it replaces the old job's entry in the point's history. The old job stays.
    """
    await _refuse_a_body(request)
    key = idempotency_key(request)
    payload = json.dumps([job_id, changes.given()], sort_keys=True)
    submit = partial(
        reanalysis.reanalyze_job,
        idempotency=Idempotency(key, payload) if key else None,
        request_id=request.state.request_id,
    )
    submission = await to_thread.run_sync(submit, store, job_id, changes, limiter=_LOADING)
    request.state.log["new_job_id"] = submission.job.id
    return await answer_submission(submission, request, response)


@router.post(
    "/v1/points/{point_id}/reanalyze",
    tags=["Points"],
    status_code=202,
    summary="Analyse a point's history again",
    response_description="The jobs are stored. Each replaces its entry when it succeeds.",
    responses=responses(413),
    openapi_extra={"parameters": operations.QUERY_PARAMETERS},
)
async def reanalyze_point(
    point_id: Annotated[str, Path(description="The point's `id`.")],
    changes: QueryParameters,
    request: Request,
    store: StoreDep,
    since: Annotated[AwareDatetime | None, Query(description="As in the body.")] = None,
    until: Annotated[AwareDatetime | None, Query(description="As in the body.")] = None,
    body: ReanalysisSpan | None = None,
) -> Reanalysis:
    """A new job for each entry of the span whose recording is kept, with the present parameters.

    What a job's own request gave, such as its speed, wins over the point's, except for the
    bearing. Any parameter in this query wins over both. Live recordings go ahead of these jobs.
    """
    span = body or ReanalysisSpan()
    submit = partial(
        reanalysis.reanalyze_point,
        since=since or span.since,
        until=until or span.until,
        request_id=request.state.request_id,
    )
    queued = await to_thread.run_sync(submit, store, point_id, changes)
    return queued.model_copy(
        update={"jobs": [with_full_links(job, request) for job in queued.jobs]}
    )


async def _refuse_a_body(request: Request) -> None:
    """Parameters in a body would be passed over, and the old ones used in silence."""
    timeout_s = request.app.state.settings.upload_timeout_s
    body = b"".join([chunk async for chunk in body_chunks(request, _MOST_BODY_BYTES, timeout_s)])
    if b"".join(body.split()) not in (b"", b"{}", b"null"):
        raise ParameterError("This route takes no body. Put the parameters in the query.")
