"""The spec's words for what FastAPI cannot see: uploads, a job's parameters and headers."""

from typing import Any

from spallwatch.models.parameters import Parameters

Json = dict[str, Any]


def schema_ref(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def parameter_schemas() -> dict[str, Json]:
    """Each of a job's parameters, with its default and its example told in words.

    Swagger UI and generated clients send every `default` and `example` that they find, and that
    would override the values of the measuring point.
    """
    schemas: dict[str, Json] = Parameters.model_json_schema()["properties"]
    for schema in schemas.values():
        default, examples = schema.pop("default"), schema.pop("examples", [])
        if default is not None:
            schema["description"] += f" Default: `{str(default).lower()}`."
        schema["description"] += "".join(f" Example: `{example}`." for example in examples)
    return schemas


def never_null(schema: Json) -> Json:
    """A schema for a query, which has no null. A value that may be text or a number is text."""
    first = schema.get("anyOf", [schema])[0] | {"default": schema.get("default")}
    return {
        keyword: value
        for keyword, value in first.items()
        if value is not None and keyword not in ("title", "description")
    }


def _in_query(name: str, schema: Json) -> Json:
    entry = {"name": name, "in": "query", "description": schema["description"], "schema": schema}
    # A list is one value with commas in it.
    return entry | ({"explode": False} if never_null(schema).get("type") == "array" else {})


# For the `openapi_extra` of a route that takes `QueryParameters`.
QUERY_PARAMETERS = [_in_query(name, schema) for name, schema in parameter_schemas().items()]


def _header(description: str, kind: str = "string", *, required: bool = False) -> Json:
    return {"description": description, "required": required, "schema": {"type": kind}}


_PREFER = {"name": "Prefer", "in": "header"} | _header(
    "`wait=30` holds the answer until the job ends, for 30 seconds at most."
)
_IDEMPOTENCY_KEY = {"name": "Idempotency-Key", "in": "header"} | _header(
    "Up to 255 printable ASCII characters, such as a UUID, that make a retry safe. While the job "
    "is kept, the same recording and parameters under this key get it again, and others get 422."
)
_CONTENT_ENCODING = {"name": "Content-Encoding", "in": "header"} | _header(
    "`gzip`, if the whole body is compressed. A gzipped file needs no header."
)
_WAITED = {"Preference-Applied": _header("`wait=N`, with N cut to the service's limit.")}
_SUBMITTED = _WAITED | {
    "Location": _header("The job's path.", required=True),
    "Idempotent-Replayed": _header("`true` if an earlier request made this job."),
}
_FILE = {"type": "string", "format": "binary", "description": "A recording in any known format."}

SUBMIT_JOB: Json = {
    "parameters": [_PREFER, _IDEMPOTENCY_KEY, _CONTENT_ENCODING, *QUERY_PARAMETERS],
    "requestBody": {
        "required": True,
        "content": {
            "application/octet-stream": {"schema": _FILE},
            "multipart/form-data": {
                "schema": {
                    "type": "object",
                    "description": "Any query parameter may be a field too. "
                    "A blank field counts as left out.",
                    "properties": {"file": _FILE},
                    "required": ["file"],
                }
            },
            "application/json": {"schema": schema_ref("JsonRecording")},
        },
    },
    "responses": {
        "200": {
            "description": "The job ended within the preferred wait. See its `status`.",
            "headers": _SUBMITTED,
        },
        "202": {
            "description": "The job is stored. Poll its `Location`.",
            "headers": _SUBMITTED
            | {"Retry-After": _header("Seconds until a poll.", "integer", required=True)},
        },
    },
}
_UNTIL_NEXT_POLL = _header("Seconds until the next poll, if the job has not ended.", "integer")
GET_JOB: Json = {
    "parameters": [_PREFER],
    "responses": {"200": {"headers": _WAITED | {"Retry-After": _UNTIL_NEXT_POLL}}},
}
GET_RESULT: Json = {"parameters": [_PREFER], "responses": {"200": {"headers": _WAITED}}}
