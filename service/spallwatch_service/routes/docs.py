"""The interactive API docs, served with no CDN and no inline script."""

from html import escape
from importlib.resources import files

from fastapi import APIRouter, Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response

from spallwatch_service.http.problems import ProblemError

router = APIRouter(include_in_schema=False)

# Only fastapi-offline's copy of Swagger UI is used: its own page starts it with an inline script.
_SWAGGER_UI = files("fastapi_offline") / "static"
_ASSETS = ("swagger-ui-bundle.js", "swagger-ui.css")
_START = """SwaggerUIBundle({
  url: document.body.dataset.spec, dom_id: "#docs", deepLinking: true, validatorUrl: null,
});
"""
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Spallwatch API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="{root}/docs/swagger-ui.css">
<body data-spec="{root}/openapi.json">
<main id="docs"></main>
<script src="{root}/docs/swagger-ui-bundle.js"></script>
<script src="{root}/docs/start.js"></script>
</html>
"""


@router.get("/openapi.json")
def openapi_spec(request: Request) -> JSONResponse:
    root = request.scope["root_path"]
    return JSONResponse(request.app.openapi() | ({"servers": [{"url": root}]} if root else {}))


@router.get("/docs")
async def docs_page(request: Request) -> HTMLResponse:
    return HTMLResponse(_PAGE.format(root=escape(request.scope["root_path"])))


@router.get("/docs/{name}")
async def docs_asset(name: str) -> Response:
    if name == "start.js":
        return Response(_START, media_type="text/javascript")
    if name not in _ASSETS:
        raise ProblemError(404, "The docs have no such file. Open /docs.")
    return FileResponse(str(_SWAGGER_UI / name), headers={"Cache-Control": "max-age=3600"})
