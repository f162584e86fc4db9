"""Gather parameters from a query, form fields and JSON keys, dropping none in silence."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from spallwatch.errors import ParameterError
from spallwatch.models.parameters import Parameters
from spallwatch_service.http.problems import quote

Value = TypeVar("Value")


def by_name(pairs: Iterable[tuple[str, Value]]) -> dict[str, Value]:
    """The pairs as a dictionary, unless a name comes twice."""
    values: dict[str, Value] = {}
    for name, value in pairs:
        if name in values:
            raise ParameterError(f"{quote(name)} is given more than once. Give it once.")
        values[name] = value
    return values


def merge(sources: Mapping[str, Mapping[str, Any]]) -> Parameters:
    """One request's parameters from several named places, which must agree where they overlap."""
    merged: dict[str, Any] = {}
    first_given_in: dict[str, str] = {}
    for place, values in sources.items():
        for name, value in Parameters.parse(values).given().items():
            here, before = _as_text(value), _as_text(merged.get(name, value))
            if here != before:
                raise ParameterError(
                    f"`{name}` is {quote(before)} in the {first_given_in[name]} but "
                    f"{quote(here)} in the {place}. Give it once."
                )
            merged[name] = value
            first_given_in.setdefault(name, place)
    return Parameters.parse(merged)


def _as_text(value: object) -> str:
    """As a query gives it, where channel 0 is "0" and a list has commas."""
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
