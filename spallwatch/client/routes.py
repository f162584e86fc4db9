"""The service's routes as methods."""

import math
import re
import ssl
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from typing import Any, Self, TypeVar

from pydantic import BaseModel

from spallwatch.client.errors import JobFailedError, WaitTimeoutError
from spallwatch.client.exchange import Exchange
from spallwatch.client.upload import Source, upload_of
from spallwatch.errors import ParameterError
from spallwatch.models.base import Page
from spallwatch.models.evidence import Verdict
from spallwatch.models.jobs import Job, JobStatus
from spallwatch.models.parameters import POINT_ID_PATTERN, Parameters
from spallwatch.models.points import HistoryEntry, Point, PointState
from spallwatch.models.result import Result
from spallwatch.recordings import Recording

Item = TypeVar("Item", bound=BaseModel)

DEFAULT_URL = "http://127.0.0.1:8000"
# Under the 30 s after which many proxies give up on a silent request.
_LONG_POLL_S = 20
_PROGRESS_POLL_S = 1
# The least time between two polls, should a proxy drop `Prefer`.
_POLL_INTERVAL_S = 0.2
_PAGE_LENGTH = 200
_IDEMPOTENCY_KEY = re.compile(r"[!-~]{1,255}")


class Client:
    """A connection to a Spallwatch service, safe to share between threads.

    A request that fails for a passing reason (no connection, a full queue, a restart) is sent
    again after a growing pause. No retry makes a second job.

    Args:
        url: The service's address, with any path that it is mounted under.
        api_key: One of the service's keys, if it has any.
        timeout_s: How long the service may stay silent in one request.
        retry_for_s: How long to go on trying after a request first fails. 0 never retries.
        verify: For HTTPS: an `ssl.SSLContext` that trusts your own authority.

    Raises:
        ParameterError: from any method, for an argument that is wrong on its face.
        ServiceError: from any method, when the service refuses.
        UnreachableError: from any method, when no answer came.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        api_key: str | None = None,
        timeout_s: float = 120.0,
        retry_for_s: float = 60.0,
        verify: ssl.SSLContext | bool = True,
    ) -> None:
        self._exchange = Exchange(url, api_key, timeout_s, retry_for_s, verify)

    def close(self) -> None:
        """Close the connections."""
        self._exchange.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def submit(
        self,
        recording: Source | Recording,
        parameters: Parameters | None = None,
        *,
        idempotency_key: str | None = None,
        **more_parameters: Any,
    ) -> Job:
        """Post a recording. Once this returns, the service has promised to finish the job.

        Args:
            recording: A path, bytes, a binary file, an array of samples, or a `Recording`.
            parameters: Those of `spallwatch.diagnose`, and the job's own such as `point`.
            idempotency_key: By default a new one for each call. With your own, a later call or
                a later run of your program gets this same job, for as long as the job is kept.
            more_parameters: These win over `parameters`.
        """
        key = str(uuid.uuid4()) if idempotency_key is None else idempotency_key
        if not _IDEMPOTENCY_KEY.fullmatch(key):
            raise ParameterError(
                "An `idempotency_key` is 1 to 255 ASCII characters, with no spaces."
            )
        query = _given(parameters, more_parameters)
        if isinstance(recording, Recording):
            query = {"sample_rate_hz": recording.sample_rate_hz, "unit": recording.unit} | query
            recording = recording.samples
        with upload_of(recording) as upload:
            headers = {
                "Idempotency-Key": key,
                "Content-Type": "application/octet-stream",
                "Content-Length": str(upload.size),
            }
            return self._exchange.request(
                "POST", "/v1/jobs", query=query, headers=headers, body=upload.chunks
            ).as_model(Job)

    def wait(
        self,
        job: Job | str,
        *,
        timeout_s: float | None = None,
        on_progress: Callable[[str, float], None] | None = None,
    ) -> Job:
        """Wait until the job has succeeded, and return it with its `summary`.

        Args:
            job: The job or its id.
            timeout_s: By default there is no limit.
            on_progress: Called about once a second with the stage and the fraction done.

        Raises:
            JobFailedError: if it failed or was cancelled.
            WaitTimeoutError: if the time ran out. The job goes on.
        """
        deadline = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        longest_s = _PROGRESS_POLL_S if on_progress else _LONG_POLL_S
        while True:
            asked = time.monotonic()
            wait_s = int(min(longest_s, max(0, deadline - asked)))
            job = self._exchange.request(
                "GET", _job_path(job), wait_s=wait_s, deadline=deadline
            ).as_model(Job)
            if on_progress:
                on_progress(job.stage, job.progress)
            if job.status == "succeeded":
                return job
            if job.ended:
                how = f"failed. {job.error.detail}" if job.error else "was cancelled."
                raise JobFailedError(f"Job {job.id} {how}", job)
            if time.monotonic() >= deadline:
                raise WaitTimeoutError(
                    f"Job {job.id} is still {job.status} after {timeout_s:g} s, and goes on.", job
                )
            time.sleep(max(0, min(asked + _POLL_INTERVAL_S, deadline) - time.monotonic()))

    def job(self, job: Job | str) -> Job:
        """The job as it is now."""
        return self._exchange.request("GET", _job_path(job)).as_model(Job)

    def result(self, job: Job | str) -> Result:
        """The full result of a job that has succeeded."""
        return self._exchange.request("GET", f"{_job_path(job)}/result").as_model(Result)

    def report(self, job: Job | str) -> str:
        """The report of a job that has succeeded, as self-contained HTML."""
        return self._exchange.request("GET", f"{_job_path(job)}/report").response.text

    def report_url(self, job: Job | str) -> str:
        """Where a browser finds the job's report."""
        return f"{self._exchange.url}{_job_path(job)}/report"

    def cancel(self, job: Job | str) -> Job:
        """Cancel the job unless it has ended, and return it as it then is."""
        return self._exchange.request("POST", f"{_job_path(job)}/cancel").as_model(Job)

    def delete_job(self, job: Job | str) -> None:
        """Cancel the job unless it has ended, and delete it. Its history entry stays."""
        self.cancel(job)
        self._exchange.request("DELETE", _job_path(job), gone_is_done=True)

    def jobs(
        self,
        *,
        status: JobStatus | None = None,
        verdict: Verdict | None = None,
        point: str | None = None,
        reference: str | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
    ) -> Iterator[Job]:
        """The jobs that pass every filter, newest first. Pages are fetched as they are reached."""
        filters = {"status": status, "verdict": verdict, "point": point, "reference": reference}
        return self._items(Page[Job], "/v1/jobs", filters | _times(since=since, until=until))

    def put_point(
        self,
        point_id: str,
        parameters: Parameters | None = None,
        *,
        name: str | None = None,
        state_callback_url: str | None = None,
        **more_parameters: Any,
    ) -> Point:
        """Register a measuring point, or replace its definition and keep its history and state."""
        texts = {"name": name, "state_callback_url": state_callback_url}
        definition = {
            "parameters": _given(parameters, more_parameters),
            **{field: text for field, text in texts.items() if text is not None},
        }
        return self._exchange.request("PUT", _point_path(point_id), json=definition).as_model(Point)

    def point(self, point_id: str) -> Point:
        """The point, with its state and its latest measurement."""
        return self._exchange.request("GET", _point_path(point_id)).as_model(Point)

    def points(self, *, state: PointState | None = None) -> Iterator[Point]:
        """The points, worst first."""
        return self._items(Page[Point], "/v1/points", {"state": state})

    def history(
        self,
        point_id: str,
        *,
        since: datetime | None = None,
        until: datetime | None = None,
        newest_first: bool = False,
    ) -> Iterator[HistoryEntry]:
        """The point's measurements with since <= `measured_at` < until, oldest first."""
        query = {"order": "desc" if newest_first else "asc"} | _times(since=since, until=until)
        return self._items(Page[HistoryEntry], f"{_point_path(point_id)}/history", query)

    def reset_point(self, point_id: str, *, repaired_at: datetime | None = None) -> Point:
        """Start the state afresh after a repair, by default one that has just been done."""
        path = f"{_point_path(point_id)}/reset"
        body = _times(repaired_at=repaired_at) or None
        return self._exchange.request("POST", path, json=body).as_model(Point)

    def delete_point(self, point_id: str) -> None:
        """Delete the point and its history. Its jobs stay."""
        self._exchange.request("DELETE", _point_path(point_id), gone_is_done=True)

    def _items(
        self, page_of: type[Page[Item]], path: str, query: Mapping[str, Any]
    ) -> Iterator[Item]:
        cursor = None
        while True:
            paging = {"limit": _PAGE_LENGTH, "cursor": cursor}
            page = self._exchange.request("GET", path, query={**query, **paging}).as_model(page_of)
            yield from page.items
            if (cursor := page.next) is None:
                return


def _given(parameters: Parameters | None, more: Mapping[str, Any]) -> dict[str, Any]:
    return Parameters.parse(more).over(parameters or Parameters()).given()


def _times(**moments: datetime | None) -> dict[str, str]:
    for name, moment in moments.items():
        if moment and moment.utcoffset() is None:
            raise ParameterError(f"`{name}` has no time zone. Give it one, such as datetime.UTC.")
    return {name: moment.isoformat() for name, moment in moments.items() if moment}


def _job_path(job: Job | str) -> str:
    return f"/v1/jobs/{_one_segment(job.id if isinstance(job, Job) else job, 'job')}"


def _point_path(point_id: str) -> str:
    return f"/v1/points/{_one_segment(point_id, 'point')}"


def _one_segment(identifier: str, kind: str) -> str:
    """An id with a slash, or only dots, would reach another route."""
    if not re.fullmatch(POINT_ID_PATTERN, identifier):
        raise ParameterError(
            f"{identifier[:60]!a} cannot be a {kind}'s id. An id is up to 128 letters, digits "
            "and `._:-`, and starts with a letter or a digit."
        )
    return identifier
