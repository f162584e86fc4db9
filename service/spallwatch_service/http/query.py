"""Read a query or a small JSON body strictly: nothing unknown, repeated or misspelt gets by."""

import json
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar
from urllib.parse import parse_qsl

from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.requests import Request

from spallwatch.errors import ParameterError
from spallwatch.models.parameters import Parameters
from spallwatch_service.http.problems import ProblemError, quote
from spallwatch_service.uploads.sources import by_name
from spallwatch_service.uploads.spool import body_chunks

_TIMES = ("measured_at", "since", "until")
# A query string spells a space as "+", so "06:00:00+02:00" arrives as "06:00:00 02:00".
_LOST_PLUS = re.compile(r"(?<=:\d\d)([.,]\d+)? (?=\d\d(:?\d\d)?$)")
# Many times what a point with every parameter takes.
_MOST_JSON_BYTES = 2**16
_MOST_PROBLEMS = 5


class Input(BaseModel):
    """The base of each query and JSON body. By itself, it is the query of a route that has none."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


Model = TypeVar("Model", bound=Input)


def query_values(request: Request) -> dict[str, str]:
    """The query's values by name."""
    try:
        query = request.scope["query_string"].decode()
        values = by_name(parse_qsl(query, keep_blank_values=True, errors="strict"))
    except UnicodeDecodeError:
        raise ParameterError("The query is not UTF-8. Percent-encode its text as UTF-8.") from None
    for name in values.keys() & _TIMES:
        values[name] = _LOST_PLUS.sub(r"\1+", values[name])
    return values


def read_query(request: Request, model: type[Model]) -> Model:
    """The query as a `model`, or ParameterError."""
    return _validate(query_values(request), model)


async def no_query(request: Request) -> None:
    """A dependency for routes that take no query, so that `?wait=30` is not passed over."""
    read_query(request, Input)


async def read_json(request: Request, model: type[Model], *, required: bool = True) -> Model:
    """The body as a `model`, whatever its Content-Type says."""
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
        raise ParameterError(f"The body should be a JSON object. It takes {_names_in(model)}.")
    return _validate(values, model)


def _validate(values: Mapping[str, Any], model: type[Model]) -> Model:
    for name in values:
        if name not in model.model_fields:
            raise ParameterError(f"Unknown parameter {quote(name)}. {_hint(name, model)}")
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise explain(error.errors()) from None


def _hint(name: str, model: type[Input]) -> str:
    if "parameters" in model.model_fields and name in Parameters.model_fields:
        return "Put it inside `parameters`."
    if nearest := get_close_matches(name[:100].lower(), model.model_fields, n=1):
        return f"Did you mean `{nearest[0]}`?"
    if name == "wait":
        return "To wait for a job, send the header `Prefer: wait=30`."
    return f"This route takes {_names_in(model)}."


def _names_in(model: type[Input]) -> str:
    return ", ".join(f"`{name}`" for name in model.model_fields) or "none"


def explain(problems: Sequence[Mapping[str, Any]]) -> ParameterError:
    """pydantic's findings about flat, known fields, in words."""
    sentences = []
    for problem in problems[:_MOST_PROBLEMS]:
        value, reason = problem["input"], problem["msg"]
        if problem["type"].startswith(("datetime", "timezone")):
            reason = "It should be a time with an offset, such as 2026-03-01T06:00:00Z"
        shown = quote(value) if isinstance(value, str) else "that"
        sentences.append(
            f"`{problem['loc'][-1]}` cannot be {shown}: {reason[0].lower()}{reason[1:]}."
        )
    return ParameterError(" ".join(sentences))
