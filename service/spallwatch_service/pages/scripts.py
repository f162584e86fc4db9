"""The pages' scripts. They are files, because the Content-Security-Policy allows none inline."""

from importlib.resources import files

from fastapi import APIRouter, Response

from spallwatch_service.http.problems import ProblemError

router = APIRouter(include_in_schema=False)

_SCRIPTS = {
    script.name: script.read_bytes()
    for script in (files("spallwatch_service.pages") / "static").iterdir()
    if script.name.endswith(".js")
}


@router.get("/static/{name}")
async def script(name: str) -> Response:
    if name not in _SCRIPTS:
        raise ProblemError(404, "The pages have no such file. Open the fleet page at /.")
    return Response(_SCRIPTS[name], media_type="text/javascript")
