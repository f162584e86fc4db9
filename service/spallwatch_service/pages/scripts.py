"""The pages' scripts. They are files, because the Content-Security-Policy allows none inline."""

import gzip
from functools import cache
from importlib.metadata import version
from importlib.resources import files

from fastapi import APIRouter, Request, Response

from spallwatch_service.http.problems import ProblemError

router = APIRouter(include_in_schema=False)

_SCRIPTS = {
    script.name: script.read_bytes()
    for script in (files("spallwatch_service.pages") / "static").iterdir()
    if script.name.endswith(".js")
}
# The name changes with the version, so a browser need fetch the 5 MB only once.
PLOTLY_SCRIPT = f"plotly-{version('plotly')}.min.js"


@router.get(f"/static/{PLOTLY_SCRIPT}")
def plotly_script(request: Request) -> Response:
    compressed = "gzip" in request.headers.get("accept-encoding", "")
    headers = {"Cache-Control": "private, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    if compressed:
        headers["Content-Encoding"] = "gzip"
    body = _compressed_plotly() if compressed else _plotly()
    return Response(body, media_type="text/javascript", headers=headers)


@router.get("/static/{name}")
async def script(name: str) -> Response:
    if name not in _SCRIPTS:
        raise ProblemError(404, "The pages have no such file. Open the fleet page at /.")
    return Response(_SCRIPTS[name], media_type="text/javascript")


def _plotly() -> bytes:
    return (files("plotly") / "package_data" / "plotly.min.js").read_bytes()


@cache
def _compressed_plotly() -> bytes:
    return gzip.compress(_plotly(), compresslevel=6)
