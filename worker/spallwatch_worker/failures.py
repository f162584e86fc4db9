"""Why a job failed, in words for its sender. None shows a traceback, a path or a key."""

from spallwatch.errors import SpallwatchError
from spallwatch.models.jobs import FailureCode, JobError
from spallwatch.settings import PREFIX, Settings
from spallwatch.store.errors import StoreError

_USE_LESS_MEMORY = "Send a shorter recording, lower `nfft` or `segments`, or ask the operator to"

OUT_OF_MEMORY = JobError(
    code="memory_limit",
    detail=f"The worker ran out of memory. {_USE_LESS_MEMORY} give it more.",
)
INTERNAL = JobError(
    code="internal_error",
    detail="The analysis met a fault in Spallwatch. The operator finds it in the worker's log, "
    "under this job's id.",
)


def explain(cause: Exception) -> JobError:
    """The job's error for an exception. Only our own messages are fit to show."""
    if isinstance(cause, SpallwatchError):
        code: FailureCode = "internal_error" if isinstance(cause, StoreError) else "refused"
        return JobError(code=code, detail=str(cause))
    return OUT_OF_MEMORY if isinstance(cause, MemoryError) else INTERNAL


def over_time(settings: Settings) -> JobError:
    """The job ran for longer than it may."""
    return JobError(
        code="time_limit",
        detail=f"The analysis took over the time limit of {settings.job_timeout_s:g} s. Send a "
        "shorter recording, lower `max_iterations`, or ask the operator to raise "
        f"{PREFIX}JOB_TIMEOUT_S.",
    )


def over_memory(settings: Settings) -> JobError:
    """The job's process grew larger than it may."""
    return JobError(
        code="memory_limit",
        detail=f"The analysis took over the memory limit of {settings.job_memory_bytes:,} bytes. "
        f"{_USE_LESS_MEMORY} raise {PREFIX}JOB_MEMORY_BYTES.",
    )
