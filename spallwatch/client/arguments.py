"""A caller's arguments as parts of a request. What is wrong on its face is never sent."""

import re
import uuid
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from spallwatch.errors import ParameterError
from spallwatch.models.jobs import Job
from spallwatch.models.parameters import POINT_ID_PATTERN, Parameters

_IDEMPOTENCY_KEY = re.compile(r"[!-~]{1,255}")


def given_parameters(parameters: Parameters | None, more: Mapping[str, Any]) -> dict[str, Any]:
    """`more` over `parameters`, checked and ready for JSON."""
    return Parameters.parse(more).over(parameters or Parameters()).given()


def time_texts(**moments: datetime | None) -> dict[str, str]:
    """Those that are given, in RFC 3339."""
    for name, moment in moments.items():
        if moment and moment.utcoffset() is None:
            raise ParameterError(f"`{name}` has no time zone. Give it one, such as datetime.UTC.")
    return {name: moment.isoformat() for name, moment in moments.items() if moment}


def idempotency_header(key: str | None) -> dict[str, str]:
    """With the caller's key, or else a new one."""
    if key is not None and not _IDEMPOTENCY_KEY.fullmatch(key):
        raise ParameterError("An `idempotency_key` is 1 to 255 ASCII characters, with no spaces.")
    return {"Idempotency-Key": key or str(uuid.uuid4())}


def job_id(job: Job | str) -> str:
    return _one_segment(job.id if isinstance(job, Job) else job, "job")


def job_path(job: Job | str) -> str:
    return f"/v1/jobs/{job_id(job)}"


def point_path(point_id: str) -> str:
    return f"/v1/points/{_one_segment(point_id, 'point')}"


def _one_segment(identifier: str, kind: str) -> str:
    """An id with a slash, or only dots, would reach another route."""
    if not re.fullmatch(POINT_ID_PATTERN, identifier):
        raise ParameterError(
            f"{identifier[:60]!a} cannot be a {kind}'s id. An id is up to 128 letters, digits "
            "and `._:-`, and starts with a letter or a digit."
        )
    return identifier
