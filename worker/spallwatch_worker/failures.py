"""Why a job failed, in words for its sender. None shows a traceback, a path or a key."""

from spallwatch.settings import PREFIX, Settings
from spallwatch.store.models import JobError

_USE_LESS_MEMORY = "Send a shorter recording, lower `nfft` or `segments`, or ask the operator to"

OUT_OF_MEMORY = JobError(
    code="memory_limit",
    detail=f"The worker ran out of memory. {_USE_LESS_MEMORY} give it more.",
)
SAMPLES_LOST = JobError(
    code="internal_error",
    detail="The store has lost the job's samples. Submit it again, and ask the operator to check "
    "that Redis never evicts.",
)
INTERNAL = JobError(
    code="internal_error",
    detail="The analysis met a fault in Spallwatch. The operator finds it in the worker's log, "
    "under this job's id.",
)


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
