"""RFC 9457 problem documents: the one shape of every error."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict
from starlette.responses import Response

from spallwatch.errors import LimitError, ParameterError, RecordingError, SpallwatchError
from spallwatch.models.imports import RowError
from spallwatch.store import errors as store_errors

MEDIA_TYPE = "application/problem+json"

Code = Literal[
    "bad_request",
    "unauthorized",
    "forbidden",
    "not_found",
    "method_not_allowed",
    "upload_stalled",
    "no_result",
    "too_large",
    "unsupported_encoding",
    "bad_parameter",
    "bad_recording",
    "too_costly",
    "idempotency_conflict",
    "busy",
    "internal_error",
    "unavailable",
]

# Each status with its usual code, what it means, and a detail to show in the spec.
_STATUSES: dict[int, tuple[Code, str, str]] = {
    400: (
        "bad_request",
        "The request's HTTP, compression, multipart framing or JSON is broken.",
        "The multipart body ends before its closing boundary. Send it again.",
    ),
    401: (
        "unauthorized",
        "The key is missing or wrong.",
        "This service needs a key. Send it as `Authorization: Bearer KEY`.",
    ),
    403: (
        "forbidden",
        "The key may only read, or the request came from another site's page.",
        "This key may only read. Use one from SPALLWATCH_API_KEYS.",
    ),
    404: (
        "not_found",
        "It never existed, was deleted, or has expired.",
        "There is no job with this id. It may have expired or been deleted.",
    ),
    405: ("method_not_allowed", "The route does not take this method.", "Use GET."),
    408: (
        "upload_stalled",
        "The body stopped arriving.",
        "No part of the body arrived for 30 s. Send it again.",
    ),
    409: (
        "no_result",
        "The present state forbids it: a job that has not succeeded has no result, for example.",
        "The job is running. Wait for it with `Prefer: wait=30`.",
    ),
    413: (
        "too_large",
        "The body is over a limit, as sent or once it is read.",
        "The body is over the limit of 268,435,456 bytes. Send a shorter recording.",
    ),
    415: (
        "unsupported_encoding",
        "The `Content-Encoding` is not supported.",
        "The body's Content-Encoding is 'br'. Send it as gzip, or uncompressed.",
    ),
    422: (
        "bad_parameter",
        "The parameters or the recording cannot be used, and would not be on a second try.",
        "Unknown parameter 'shaft_rmp'. Did you mean `shaft_rpm`?",
    ),
    429: (
        "busy",
        "Too much is waiting. Try again after `Retry-After` seconds.",
        "Too many uploads are in progress. Try again shortly.",
    ),
    500: ("internal_error", "A fault in the service.", "The service failed."),
    503: (
        "unavailable",
        "Redis is down or full. Try again after `Retry-After` seconds.",
        "Redis cannot be reached. Try again shortly.",
    ),
}
# The first kind that fits an error decides.
_ERRORS: tuple[tuple[type[SpallwatchError], int, Code], ...] = (
    (ParameterError, 422, "bad_parameter"),
    (RecordingError, 422, "bad_recording"),
    (LimitError, 413, "too_large"),
    (store_errors.IdempotencyConflictError, 422, "idempotency_conflict"),
    (store_errors.NotFoundError, 404, "not_found"),
    (store_errors.NoResultError, 409, "no_result"),
    (store_errors.QueueFullError, 429, "busy"),
    (store_errors.StoreError, 503, "unavailable"),
    (SpallwatchError, 500, "internal_error"),
)
# Basic makes a browser ask for the key. Each needs a line of its own, as browsers read no list.
_CHALLENGES = ('Basic realm="Spallwatch", charset="UTF-8"', 'Bearer realm="Spallwatch"')
_WORTH_RETRYING = (429, 503)
# About the time that a restart of Redis, or a few jobs, take.
_RETRY_AFTER_S = 2
_LONGEST_QUOTE = 60


class Problem(BaseModel):
    """An error, as RFC 9457 lays it out."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    type: Literal["about:blank"]
    title: str
    """The status in words."""
    status: int
    detail: str
    """The cause and the cure, for a person. The wording may change."""
    code: Code
    """The kind of error, for a program. Later versions may add codes."""
    request_id: str | None
    """The `X-Request-ID` under which the request was logged."""
    errors: list[RowError] = []
    """Only from an import that was refused for its rows: each thing that is wrong."""


class ProblemError(Exception):
    """Ends a request with a problem document."""

    def __init__(
        self,
        status: int,
        detail: str,
        *,
        code: Code | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail
        self.code = code or _STATUSES.get(status, _STATUSES[400])[0]
        self.headers = dict(headers or {})
        if status in _WORTH_RETRYING:
            self.headers.setdefault("Retry-After", str(_RETRY_AFTER_S))

    def document(self, request_id: str | None) -> dict[str, Any]:
        return Problem.model_construct(
            type="about:blank",
            title=HTTPStatus(self.status).phrase,
            status=self.status,
            detail=self.detail,
            code=self.code,
            request_id=request_id,
        ).model_dump(exclude={"errors"})

    def response(self, request_id: str | None) -> Response:
        # Escaped to ASCII, because a detail may quote text that UTF-8 cannot encode.
        body = json.dumps(self.document(request_id)) + "\n"
        response = Response(body, self.status, self.headers, MEDIA_TYPE)
        if self.status == HTTPStatus.UNAUTHORIZED:
            for challenge in _CHALLENGES:
                response.headers.append("WWW-Authenticate", challenge)
        return response


def as_problem(error: SpallwatchError | ProblemError) -> ProblemError:
    """The answer to an expected error."""
    if isinstance(error, ProblemError):
        return error
    status, code = next((status, code) for kind, status, code in _ERRORS if isinstance(error, kind))
    problem = ProblemError(status, str(error), code=code)
    if isinstance(error, store_errors.TryLaterError):
        problem.headers["Retry-After"] = str(error.retry_after_s)
    return problem


def quote(text: str) -> str:
    """The caller's text, short and harmless enough to stand in a detail."""
    return ascii(text[:_LONGEST_QUOTE])


def responses(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's errors, for its decorator. `describe_status` has the rest of each."""
    return {status: {"description": _STATUSES[status][1]} for status in statuses}


def describe_status(status: int) -> dict[str, Any]:
    """An error status as an OpenAPI response."""
    _, meaning, detail = _STATUSES[status]
    content = {
        "schema": {"$ref": "#/components/schemas/Problem"},
        "example": ProblemError(status, detail).document("5f0c2a9e41d7b368"),
    }
    entry: dict[str, Any] = {"description": meaning, "content": {MEDIA_TYPE: content}}
    if status in _WORTH_RETRYING:
        seconds = {"description": "Seconds to wait.", "schema": {"type": "integer"}}
        entry["headers"] = {"Retry-After": seconds | {"required": True}}
    return entry
