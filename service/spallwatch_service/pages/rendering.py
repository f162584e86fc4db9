"""Templates as responses, and errors as pages for those who came with a browser."""

from collections.abc import Callable, Coroutine
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute
from markupsafe import Markup

from spallwatch.errors import SpallwatchError
from spallwatch.models.parameters import Parameters
from spallwatch.report.templating import environment
from spallwatch_service.http.problems import ProblemError, as_problem
from spallwatch_service.pages.scripts import PLOTLY_SCRIPT

_TEMPLATES = environment("spallwatch_service.pages")
# Forms take their choices, defaults and hints from the model that will check their values.
_TEMPLATES.globals.update(
    parameter_schemas=Parameters.model_json_schema()["properties"], plotly_script=PLOTLY_SCRIPT
)


def root_of(request: Request) -> str:
    """The path under which a proxy has mounted the service."""
    root: str = request.scope.get("root_path", "")
    return root.rstrip("/")


def from_browser(request: Request) -> bool:
    """Whether a person is opening this address. Java's default `Accept` has text/html too."""
    return "application/xhtml+xml" in request.headers.get("accept", "")


def fragment(request: Request, template: str, **values: Any) -> Markup:
    html = _TEMPLATES.get_template(template).render(
        root=root_of(request), now=datetime.now(UTC), may_write=request.state.may_write, **values
    )
    return Markup(html)


def render(request: Request, template: str, **values: Any) -> HTMLResponse:
    return HTMLResponse(fragment(request, template, **values))


class PageRoute(APIRoute):
    """A route whose expected errors reach a browser as a page, and a program as usual."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_or_explain(request: Request) -> Response:
            try:
                return await handle(request)
            except (SpallwatchError, ProblemError) as error:
                if not from_browser(request):
                    raise
                problem = as_problem(error)
            request.state.log.update(code=problem.code, detail=problem.detail)
            title = HTTPStatus(problem.status).phrase
            response = render(request, "error.html", title=title, problem=problem)
            response.status_code = problem.status
            response.headers.update(problem.headers)
            return response

        return handle_or_explain
