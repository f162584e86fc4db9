"""Read the answers of a service that is newer than this code."""

from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter, ValidationError

from spallwatch.models.base import join_parameters

Answer = TypeVar("Answer", bound=BaseModel)


def parse_leniently(model: type[Answer], answer: object) -> Answer:
    """Parsed JSON as a `model`, whatever a later release has added to it.

    Unknown fields and parameters are dropped. An unknown member of a closed set, such as a new
    verdict, is kept as text, and a number beyond today's bounds is kept too.

    Raises:
        ValidationError: if a field is missing or of the wrong type.
    """
    try:
        return model.model_validate(answer, extra="ignore")
    except ValidationError:
        if not isinstance(answer, dict):
            raise
        fields = model.model_fields
        if any(field.is_required() and name not in answer for name, field in fields.items()):
            raise
    values = join_parameters(answer)
    known = {name: _parse(fields[name].annotation, values[name]) for name in fields.keys() & values}
    return model.model_construct(**known)


def _parse(kind: Any, value: object) -> Any:
    if get_origin(kind) in (Union, UnionType) and value is not None:
        kinds = [each for each in get_args(kind) if each is not NoneType]
        kind = kinds[0] if len(kinds) == 1 else kind
    if get_origin(kind) is Literal and isinstance(value, str):
        return value
    if get_origin(kind) is list and isinstance(value, list):
        return [_parse(get_args(kind)[0], item) for item in value]
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return parse_leniently(kind, value)
    return TypeAdapter(kind).validate_python(value, extra="ignore")
