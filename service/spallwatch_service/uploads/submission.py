"""From a request to a stored job. Whatever can be refused is refused before there is a job."""

import asyncio
import re

from starlette.requests import Request

from spallwatch.diagnosis.plan import check_job
from spallwatch.errors import ParameterError
from spallwatch.models.parameters import Parameters
from spallwatch.store import Store
from spallwatch.store.errors import UnknownPointError
from spallwatch.store.jobs import Idempotency, Submission
from spallwatch_service.http.problems import ProblemError, quote
from spallwatch_service.uploads.pool import ReaderPool
from spallwatch_service.uploads.spool import Spool

_IDEMPOTENCY_KEY = re.compile(r"[!-~]([ -~]{0,253}[!-~])?")


async def submit(request: Request, query: Parameters) -> Submission:
    """Read the request's recording and parameters, and store them as a job."""
    try:
        submission = await _submit(request, query)
    except UnknownPointError as error:
        # It is a parameter that is wrong: a 404 would say that the route is.
        raise ParameterError(str(error)) from None
    request.state.log["job_id"] = submission.job.id
    return submission


async def _submit(request: Request, query: Parameters) -> Submission:
    store: Store = request.app.state.store
    spool: Spool = request.app.state.spool
    readers: ReaderPool = request.app.state.readers

    key, gzipped = idempotency_key(request), _is_gzipped(request)
    await asyncio.to_thread(store.jobs.check_room, idempotency_key=key)

    async with spool.receive(request) as file:
        async with readers.reader(body_bytes=file.tell()) as reader:
            request.state.log["reader_pid"] = reader.pid
            opened = await reader.open(
                file,
                query.given(),
                content_type=request.headers.get("content-type", ""),
                gzipped=gzipped,
                fingerprint=key is not None,
            )
            idempotency = Idempotency(key, str(opened.fingerprint)) if key else None
            if idempotency and (earlier := await asyncio.to_thread(store.jobs.find, idempotency)):
                return Submission(earlier, created=False)
            requested = Parameters.parse(opened.parameters)
            # A point's own URL was checked when it was set, and must not refuse its recordings.
            if requested.callback_url:
                store.settings.check_callback_url(requested.callback_url)
            parameters = await asyncio.to_thread(_resolved, requested, store)
            channels = await reader.read(file, parameters)

        check_job(channels, parameters, store.settings.limits)
        return await asyncio.to_thread(
            store.jobs.submit,
            channels,
            parameters,
            requested=requested,
            idempotency=idempotency,
            request_id=request.state.request_id,
        )


def _resolved(requested: Parameters, store: Store) -> Parameters:
    """With the measuring point's defaults, and the figures of a bearing that is only named."""
    defaults = store.points.get(requested.point).defaults if requested.point else None
    return store.bearings.resolve(requested, defaults)


def idempotency_key(request: Request) -> str | None:
    key = request.headers.get("idempotency-key")
    if key is None:
        return None
    # The IETF draft puts the key in quotes, and most clients do not.
    key = key.removeprefix('"').removesuffix('"')
    if not _IDEMPOTENCY_KEY.fullmatch(key):
        raise ParameterError(
            "An Idempotency-Key is 1 to 255 printable ASCII characters. A UUID makes a good one."
        )
    return key


def _is_gzipped(request: Request) -> bool:
    encoding = ",".join(request.headers.getlist("content-encoding")).lower()
    if encoding in ("gzip", "x-gzip"):
        return True
    # Some clients put the text's character set here, which the readers find out for themselves.
    if encoding in ("", "identity", "utf-8", "utf8"):
        return False
    raise ProblemError(
        415,
        f"The body's Content-Encoding is {quote(encoding)}. Send it as gzip, or uncompressed.",
        headers={"Accept-Encoding": "gzip"},
    )
