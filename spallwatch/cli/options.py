"""Command-line options made from the `Parameters` model, so that the two cannot drift apart."""

from collections.abc import Callable, Collection
from typing import Any, TypeVar, overload

import click

from spallwatch.models.parameters import Parameters

Callback = TypeVar("Callback", bound=Callable[..., Any])

# These mean something only to the service.
JOB_PARAMETERS = ("point", "measured_at", "reference", "callback_url")
RECORDING_PARAMETERS = ("sample_rate_hz", "channel", "unit", "format")


@overload
def parameter_options(callback: Callback, /) -> Callback: ...
@overload
def parameter_options(
    *, only: Collection[str] | None = None, without: Collection[str] = JOB_PARAMETERS
) -> Callable[[Callback], Callback]: ...
def parameter_options(
    callback: Callback | None = None,
    /,
    *,
    only: Collection[str] | None = None,
    without: Collection[str] = JOB_PARAMETERS,
) -> Callback | Callable[[Callback], Callback]:
    """Give a command `--shaft-rpm` for `shaft_rpm`, and so on.

    The values arrive as keyword arguments, as text or None, ready for `Parameters.parse`: the
    model alone validates them, and knows which ones were left out.
    """

    def decorate(callback: Callback) -> Callback:
        for name, schema in reversed(Parameters.model_json_schema()["properties"].items()):
            if name in only if only is not None else name not in without:
                callback = _option(name, schema)(callback)
        return callback

    return decorate(callback) if callback else decorate


def _option(name: str, schema: dict[str, Any]) -> Callable[[Callback], Callback]:
    flag = name.replace("_", "-")
    kind = schema.get("anyOf", [schema])[0]
    text = schema["description"]
    if kind["type"] == "boolean":
        return click.option(f"--{flag}/--no-{flag}", name, default=None, help=text)
    if "enum" in kind:
        text += f" One of {', '.join(kind['enum'])}."
    if schema["default"] is not None:
        text += f"  [default: {schema['default']}]"
    metavar = {"number": "NUMBER", "integer": "INTEGER", "array": "LIST"}.get(kind["type"], "TEXT")
    return click.option(f"--{flag}", name, metavar=metavar, help=text)
