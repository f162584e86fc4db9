"""What can go wrong between a client and the service."""

from collections.abc import Sequence

from spallwatch.errors import SpallwatchError
from spallwatch.models.imports import RowError
from spallwatch.models.jobs import Job


class ClientError(SpallwatchError):
    """The root of the client's errors."""


class UnreachableError(ClientError):
    """No answer came, however often the request was tried."""


class ServiceError(ClientError):
    """The service refused the request, or the answer was not the service's.

    Attributes:
        status: The HTTP status.
        code: The kind of problem, such as `bad_recording`. None if the answer named none.
        request_id: Finds the request in the service's log.
        errors: Each bad row or cell of a refused import.
    """

    def __init__(
        self,
        detail: str,
        status: int = 0,
        code: str | None = None,
        request_id: str | None = None,
        errors: Sequence[RowError] = (),
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.code = code
        self.request_id = request_id
        self.errors = list(errors)


class _JobError(ClientError):
    def __init__(self, message: str, job: Job) -> None:
        super().__init__(message)
        self.job = job

    def __reduce__(self) -> tuple[type, tuple[str, Job]]:
        return type(self), (str(self), self.job)


class JobFailedError(_JobError):
    """The job failed or was cancelled. `job` is the job as it ended."""


class WaitTimeoutError(_JobError, TimeoutError):
    """The job had not ended in time, and goes on. `job` is the job as it was last seen."""
