"""The client's methods for /v1/jobs."""

import math
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any, Literal

from spallwatch.client.arguments import given_parameters, idempotency_header, job_path, time_texts
from spallwatch.client.connection import Connection
from spallwatch.client.errors import JobFailedError, WaitTimeoutError
from spallwatch.client.upload import Source, upload_of
from spallwatch.models.base import Page
from spallwatch.models.evidence import Verdict
from spallwatch.models.jobs import Job, JobStatus
from spallwatch.models.parameters import Parameters
from spallwatch.models.result import Result
from spallwatch.recordings import Recording

# Under the 30 s after which many proxies give up on a silent request.
_LONG_POLL_S = 20
_PROGRESS_POLL_S = 1
# The least time between two polls, should a proxy drop `Prefer`.
_POLL_INTERVAL_S = 0.2


class JobMethods:
    _connection: Connection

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
        key = idempotency_header(idempotency_key)
        query = given_parameters(parameters, more_parameters)
        if isinstance(recording, Recording):
            query = {"sample_rate_hz": recording.sample_rate_hz, "unit": recording.unit} | query
            recording = recording.samples
        with upload_of(recording) as upload:
            headers = key | upload.headers
            return self._connection.request(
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
            job = self._connection.request(
                "GET", job_path(job), wait_s=wait_s, deadline=deadline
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
        return self._connection.request("GET", job_path(job)).as_model(Job)

    def result(self, job: Job | str) -> Result:
        """The full result of a job that has succeeded."""
        return self._connection.request("GET", f"{job_path(job)}/result").as_model(Result)

    def report(self, job: Job | str) -> str:
        """The report of a job that has succeeded, as self-contained HTML."""
        return self._connection.request("GET", f"{job_path(job)}/report").response.text

    def report_url(self, job: Job | str) -> str:
        """Where a browser finds the job's report."""
        return f"{self._connection.url}{job_path(job)}/report"

    def recording(self, job: Job | str, *, format: Literal["wav", "npz"] = "wav") -> bytes:
        """A file of every channel that the job used, as it was read and before `scale`."""
        path = f"{job_path(job)}/recording"
        return self._connection.request("GET", path, query={"format": format}).response.content

    def reanalyze(
        self,
        job: Job | str,
        parameters: Parameters | None = None,
        *,
        idempotency_key: str | None = None,
        **more_parameters: Any,
    ) -> Job:
        """Start a new job on the kept recording, with these parameters over the old job's.

        Once it has succeeded, it takes the old job's place in its point's history.
        """
        return self._connection.request(
            "POST",
            f"{job_path(job)}/reanalyze",
            query=given_parameters(parameters, more_parameters),
            headers=idempotency_header(idempotency_key),
        ).as_model(Job)

    def cancel(self, job: Job | str) -> Job:
        """Cancel the job unless it has ended, and return it as it then is."""
        return self._connection.request("POST", f"{job_path(job)}/cancel").as_model(Job)

    def delete_job(self, job: Job | str) -> None:
        """Cancel the job unless it has ended, and delete it. Its history entry stays."""
        self.cancel(job)
        self._connection.request("DELETE", job_path(job), gone_is_done=True)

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
        return self._connection.items(
            Page[Job], "/v1/jobs", filters | time_texts(since=since, until=until)
        )
