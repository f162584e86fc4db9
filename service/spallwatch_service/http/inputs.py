"""Strict queries and small JSON bodies: nothing unknown, repeated or misspelt gets by.

FastAPI validates and describes both from a handler's models. `StrictRoute` refuses beforehand what
FastAPI would pass over, and `explain` puts pydantic's findings in words.
"""

import json
import re
from collections.abc import Callable, Collection, Coroutine, Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Annotated, Any, get_args
from urllib.parse import parse_qsl, urlencode

from fastapi import Depends
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from pydantic import BaseModel, ConfigDict
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Message

from spallwatch.errors import ParameterError
from spallwatch.models.parameters import Parameters
from spallwatch_service.http.problems import ProblemError, quote
from spallwatch_service.uploads.sources import by_name
from spallwatch_service.uploads.spool import body_chunks

# A query string spells a space as "+", so "06:00:00+02:00" arrives as "06:00:00 02:00".
_LOST_PLUS = re.compile(r"(?<=:\d\d)([.,]\d+)? (?=\d\d(:?\d\d)?$)")
_NAME_OF_A_TIME = re.compile(r"since|until|\w+_at")
# Many times what a point with every parameter takes.
_MOST_JSON_BYTES = 2**16
_MOST_PROBLEMS = 5


class Input(BaseModel):
    """The base of each query and JSON body."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


async def _parameters_in_query(request: Request) -> Parameters:
    declared = request.scope.get("declared_query_names", ())
    return Parameters.parse({k: v for k, v in _query_values(request).items() if k not in declared})


# FastAPI does not read these itself: it would want a list as a repeated name, and not with commas.
QueryParameters = Annotated[Parameters, Depends(_parameters_in_query)]


class StrictRoute(APIRoute):
    """A route that takes only the query names and the JSON keys that its handler declares.

    Its JSON body is bounded in size and time, and is read whatever its Content-Type says.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        dependants = list(_walk(self.dependant))
        takes_parameters = any(each.call is _parameters_in_query for each in dependants)
        query_names = [
            name
            for dependant in dependants
            for field in dependant.query_params
            for name in _keys_of(field.field_info.annotation) or [field.alias]
        ]
        body = self.body_field.field_info if self.body_field else None

        async def handle_strictly(request: Request) -> Response:
            query = _query_values(request)
            if not takes_parameters:
                _refuse_unknown(query, query_names)
            scope = {**request.scope, "query_string": urlencode(query).encode()}
            scope["declared_query_names"] = query_names
            if body is None:
                return await handle(Request(scope, request.receive))
            content = await _json_body(request, _keys_of(body.annotation), body.is_required())

            async def receive() -> Message:
                return {"type": "http.request", "body": content}

            scope["headers"] = [(b"content-type", b"application/json"), *scope["headers"]]
            return await handle(Request(scope, receive))

        return handle_strictly


def _walk(dependant: Dependant) -> Iterator[Dependant]:
    yield dependant
    for dependency in dependant.dependencies:
        yield from _walk(dependency)


def _keys_of(annotation: Any) -> list[str]:
    """The fields of a model or an optional model. Any other type has none."""
    for kind in (annotation, *get_args(annotation)):
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            return [field.alias or name for name, field in kind.model_fields.items()]
    return []


def _query_values(request: Request) -> dict[str, str]:
    try:
        query = request.scope["query_string"].decode()
        values = by_name(parse_qsl(query, keep_blank_values=True, errors="strict"))
    except UnicodeDecodeError:
        raise ParameterError("The query is not UTF-8. Percent-encode its text as UTF-8.") from None
    for name in filter(_NAME_OF_A_TIME.fullmatch, values):
        values[name] = _LOST_PLUS.sub(r"\1+", values[name])
    return values


async def _json_body(request: Request, keys: Collection[str], required: bool) -> bytes:
    """The body, once it is known to be a JSON object with no keys but `keys`, or else empty."""
    timeout_s = request.app.state.settings.upload_timeout_s
    body = b"".join([chunk async for chunk in body_chunks(request, _MOST_JSON_BYTES, timeout_s)])
    try:
        values = json.loads(body, object_pairs_hook=by_name) if body or required else {}
    except ParameterError:
        raise
    except json.JSONDecodeError as error:
        raise ProblemError(
            400, f"The body is not JSON: {error}. Send an object, with double quotes."
        ) from None
    except (ValueError, RecursionError):
        raise ProblemError(
            400, "The body is not UTF-8, or its nesting or a number is too long. Send plain JSON."
        ) from None
    if not isinstance(values, dict):
        raise ParameterError(f"The body should be a JSON object. It takes {_listed(keys)}.")
    _refuse_unknown(values, keys)
    return body


def _refuse_unknown(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise ParameterError(f"Unknown parameter {quote(name)}. {_hint(name, known)}")


def _hint(name: str, known: Collection[str]) -> str:
    if "parameters" in known and name in Parameters.model_fields:
        return "Put it inside `parameters`."
    if nearest := get_close_matches(name[:100].lower(), known, n=1):
        return f"Did you mean `{nearest[0]}`?"
    if name == "wait":
        return "To wait for a job, send the header `Prefer: wait=30`."
    return f"This route takes {_listed(known)}."


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names) or "none"


def explain(problems: Sequence[Mapping[str, Any]]) -> ParameterError:
    """What FastAPI found wrong with a request's known fields, in words."""
    return ParameterError(" ".join(map(_sentence, problems[:_MOST_PROBLEMS])))


def _sentence(problem: Mapping[str, Any]) -> str:
    # The location starts with "query", "path" or "body". A model's own validator gives no more.
    value, reason = problem["input"], problem["msg"].removeprefix("Value error, ").rstrip(".")
    if len(problem["loc"]) < 2:
        return f"{reason}."
    name = problem["loc"][1]
    if problem["type"] == "missing":
        return f"`{name}` is missing. Give it."
    if problem["type"].startswith(("datetime", "timezone")):
        reason = "It should be a time with an offset, such as 2026-03-01T06:00:00Z"
    shown = quote(value) if isinstance(value, str) else "that"
    return f"`{name}` cannot be {shown}: {reason[0].lower()}{reason[1:]}."
