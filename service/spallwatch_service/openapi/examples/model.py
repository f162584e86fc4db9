"""What the modules of examples share."""

from pydantic import BaseModel

from spallwatch_service.openapi.operations import Json

JSON = "application/json"
# By operation, status and media type.
Answers = dict[tuple[str, str, str], Json | str]
# By operation.
Bodies = dict[str, Json]


def example(model: type[BaseModel], *parts: Json, **more: object) -> Json:
    """The values of `parts` and `more`, passed through `model` so that they stay true to it."""
    values = {name: value for part in (*parts, more) for name, value in part.items()}
    return model.model_validate(values).model_dump(mode="json")
