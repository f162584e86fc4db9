"""POST /v1/points and POST /v1/bearings: register many from one spreadsheet."""

import asyncio
import io
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request

from spallwatch.errors import ParameterError, RecordingError
from spallwatch.models.imports import ImportReport
from spallwatch.store import Store
from spallwatch_service import spreadsheets
from spallwatch_service.http.inputs import StrictRoute
from spallwatch_service.http.problems import ProblemError, quote, responses
from spallwatch_service.spreadsheets import BadRowsError, ImportOptions
from spallwatch_service.spreadsheets.table import MOST_BYTES
from spallwatch_service.uploads.body import unwrap
from spallwatch_service.uploads.spool import body_chunks

router = APIRouter(responses=responses(408, 413, 422, 503), route_class=StrictRoute)

Options = Annotated[ImportOptions, Query()]

_FILE = {"type": "string", "format": "binary", "description": "A CSV or XLSX file."}
_FORM = {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
_BODY = {
    "requestBody": {
        "required": True,
        "content": spreadsheets.FILE_CONTENT | {"multipart/form-data": {"schema": _FORM}},
    }
}
_IMPORTED = "Every row was taken, or in a dry run would be."


class _RowsProblemError(ProblemError):
    """A 422 whose document lists each bad cell in `errors`."""

    def __init__(self, error: BadRowsError) -> None:
        super().__init__(422, str(error))
        self._errors = [each.model_dump() for each in error.errors]

    def document(self, request_id: str | None) -> dict[str, Any]:
        return super().document(request_id) | {"errors": self._errors}


@router.post(
    "/v1/points",
    tags=["Points"],
    summary="Import measuring points",
    response_description=_IMPORTED,
    openapi_extra=_BODY,
)
async def import_points(request: Request, options: Options) -> ImportReport:
    """Register or change a point for each row of a CSV or XLSX file, with a column for `id`.

    `GET /v1/points?format=csv` shows the other columns. An empty cell clears its value, and a
    column that the file lacks stays as it is. If any row is bad, nothing is stored, and the 422
    names each bad cell in `errors`.
    """
    return await _import(request, options, spreadsheets.import_points)


@router.post(
    "/v1/bearings",
    tags=["Bearings"],
    summary="Import bearings",
    response_description=_IMPORTED,
    openapi_extra=_BODY,
)
async def import_bearings(request: Request, options: Options) -> ImportReport:
    """Add or correct a bearing for each row of a CSV or XLSX file, with a column for `name`.

    It works as the import of points does. `GET /v1/bearings?format=csv` shows the columns.
    """
    return await _import(request, options, spreadsheets.import_bearings)


async def _import(
    request: Request,
    options: ImportOptions,
    run: Callable[[Store, bytes, ImportOptions], ImportReport],
) -> ImportReport:
    timeout_s = request.app.state.settings.upload_timeout_s
    body = b"".join([chunk async for chunk in body_chunks(request, MOST_BYTES, timeout_s)])

    def unwrap_and_run() -> ImportReport:
        return run(request.app.state.store, _file_in(body, request), options)

    try:
        return await asyncio.to_thread(unwrap_and_run)
    except BadRowsError as error:
        raise _RowsProblemError(error) from None


def _file_in(body: bytes, request: Request) -> bytes:
    try:
        unwrapped = unwrap(
            io.BytesIO(body),
            request.headers.get("content-type", ""),
            gzipped=body.startswith(b"\x1f\x8b"),
            max_bytes=MOST_BYTES,
        )
    except RecordingError as error:
        raise ParameterError(str(error)) from None
    # Passing over a `dry_run` in the form would store what was only meant to be tried.
    for name in unwrapped.fields:
        raise ParameterError(f"The form has a field {quote(name)}. Put options in the query.")
    return unwrapped.content
