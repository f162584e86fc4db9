"""The whole spec: what FastAPI reads off the routes, and what the middleware adds to each."""

import json
import re

from fastapi import APIRouter
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel

from spallwatch import __version__
from spallwatch.models.points import StateChange
from spallwatch_service.http.auth import needs_no_key
from spallwatch_service.http.problems import Problem, describe_status
from spallwatch_service.openapi import examples
from spallwatch_service.openapi.operations import Json, never_null, parameter_schemas, schema_ref

_INTRODUCTION = """\
Post a vibration recording, and learn whether the rolling bearing in it is damaged.

1. `POST /v1/jobs` with the file as the body, and what you know of the machine in the query.
2. Poll the job's `Location`, or send `Prefer: wait=30`, until its `status` is neither `queued` \
nor `running`.
3. Read `summary.verdict`. The job's result has the evidence, and its report shows it.

To watch a bearing over time, register a measuring point once, and name it in each job.

- Lists are `{"items": [...], "next": ...}`. Pass `next` as `cursor` until it is null.
- Errors are RFC 9457 problem documents, whose `detail` names the cause and the cure. Only 408, \
429 and 503 are worth a retry.
- Times are RFC 3339, and are answered in UTC. JSON never holds NaN.
- An unknown or repeated parameter is an error. Later versions may add fields to any answer.
- Every answer has an `X-Request-ID`: the request's own if it sent one. It is in the logs too.
"""
_TAGS = {
    "Jobs": "The diagnosis of one recording.",
    "Points": "Sensors on bearings, each with its parameters, its history and a steady state.",
    "Bearings": "The plant's table of bearings, which a job or a point names with `bearing`.",
    "Operations": "Probes and metrics.",
}
_KEYS = {
    "bearer": {"type": "http", "scheme": "bearer", "description": "The key, as a Bearer token."},
    "header": {"type": "apiKey", "in": "header", "name": "X-API-Key", "description": "The key."},
    "basic": {
        "type": "http",
        "scheme": "basic",
        "description": "The key as the password, with any user name.",
    },
}
_WEBHOOKS = {
    "job.succeeded": ("A job has succeeded", "Job"),
    "job.failed": ("A job has failed", "Job"),
    "job.cancelled": ("A job was cancelled", "Job"),
    "point.state_changed": ("A measuring point's state has changed", "StateChange"),
}
_WEBHOOK_HEADERS = {
    "webhook-id": "The same on every try of one message.",
    "webhook-timestamp": "When this try was sent, in seconds since 1970.",
    "webhook-signature": "As Standard Webhooks specifies, under the operator's secret.",
}


def describe(router: APIRouter) -> Json:
    """The OpenAPI document for these routes."""
    spec = get_openapi(
        title="Spallwatch",
        version=__version__,
        description=_INTRODUCTION,
        tags=[{"name": name, "description": text} for name, text in _TAGS.items()],
        routes=router.routes,
    )
    errors: Json = {}
    for path, operations in spec["paths"].items():
        for operation in operations.values():
            _add_guards(operation, keyed=not needs_no_key(path))
            _tidy_query(operation)
            _add_examples(operation)
            errors |= _share_errors(operation)
    # The empty entry says that a service with no keys takes none.
    spec["security"] = [*({scheme: []} for scheme in _KEYS), {}]
    spec["webhooks"] = {event: _webhook(event, *about) for event, about in _WEBHOOKS.items()}
    spec["components"] = {
        "schemas": _schemas(spec["components"]["schemas"]),
        "responses": dict(sorted(errors.items())),
        "securitySchemes": _KEYS,
    }
    # pydantic's name for Page[Job] would become a class name in generated clients.
    renamed: Json = json.loads(re.sub(r"\bPage_(\w+)_", r"\1Page", json.dumps(spec)))
    return renamed


def _add_guards(operation: Json, *, keyed: bool) -> None:
    statuses = ("400", "401", "403") if keyed else ("400",)
    operation["responses"] |= {status: {} for status in statuses}
    if not keyed:
        operation["security"] = []


def _tidy_query(operation: Json) -> None:
    for parameter in operation.get("parameters", ()):
        if parameter["in"] == "query":
            parameter["schema"] = never_null(parameter["schema"])


def _add_examples(operation: Json) -> None:
    name = operation["operationId"]
    for status, answer in operation["responses"].items():
        for media_type, content in answer.get("content", {}).items():
            if example := examples.ANSWERS.get((name, status, media_type)):
                content["example"] = example
    if example := examples.BODIES.get(name):
        operation["requestBody"]["content"]["application/json"]["example"] = example


def _share_errors(operation: Json) -> Json:
    """Point each of the operation's errors at its one description, and return those."""
    answers = operation["responses"] = dict(sorted(operation["responses"].items()))
    shared = {}
    for status in filter(lambda status: status >= "400", answers):
        shared[f"Problem{status}"] = describe_status(int(status))
        answers[status] = {"$ref": f"#/components/responses/Problem{status}"}
    return shared


def _schemas(found: Json) -> Json:
    schemas = _with_definitions(Problem) | _with_definitions(StateChange) | found
    # FastAPI's own form of error is never sent.
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    # In a request's body, `parameters` are a point's.
    for schema in schemas.values():
        if schema.get("additionalProperties") is False and "parameters" in schema["properties"]:
            schema["properties"]["parameters"] = schema_ref("PointParameters")
    samples = {"type": "array", "items": {"type": "number"}, "minItems": 1}
    schemas["JsonRecording"] = {
        "type": "object",
        "description": "Samples with their parameters. A historian's own JSON, such as PI Web "
        "API's, is taken as it is too, with the parameters in the query.",
        "properties": {"samples": samples | {"description": "One channel, evenly spaced."}}
        | parameter_schemas(),
        "required": ["samples"],
    }
    schemas["PointParameters"] = {
        "type": "object",
        "description": "They apply to each of the point's jobs, unless the job gives its own.",
        "properties": {
            name: schema
            for name, schema in parameter_schemas().items()
            if name not in ("point", "measured_at")
        },
        "additionalProperties": False,
    }
    return dict(sorted(schemas.items()))


def _with_definitions(model: type[BaseModel]) -> Json:
    schema = model.model_json_schema(
        ref_template=schema_ref("{model}")["$ref"], mode="serialization"
    )
    return {**schema.pop("$defs", {}), model.__name__: schema}


def _webhook(event: str, summary: str, data: str) -> Json:
    message = {
        "type": "object",
        "properties": {
            "type": {"const": event},
            "timestamp": {"type": "string", "format": "date-time"},
            "data": schema_ref(data),
        },
        "required": ["type", "timestamp", "data"],
    }
    headers = [
        {"name": name, "in": "header", "required": True, "description": text}
        | {"schema": {"type": "string"}}
        for name, text in _WEBHOOK_HEADERS.items()
    ]
    return {
        "post": {
            "summary": summary,
            "operationId": event.replace(".", "_"),
            "security": [],
            "parameters": headers,
            "requestBody": {"required": True, "content": {"application/json": {"schema": message}}},
            "responses": {"2XX": {"description": "Taken. Anything else leads to a later try."}},
        }
    }
