"""What all answers have in common."""

from typing import Any, Generic, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    SerializerFunctionWrapHandler,
    computed_field,
    field_serializer,
    model_validator,
)
from pydantic_core import to_jsonable_python

Item = TypeVar("Item")

# The client of release 0.1.0 refuses any other name in an answer's `parameters`.
_FIRST_PARAMETERS = frozenset(
    {
        *("sample_rate_hz", "channel", "unit", "format", "shaft_rpm", "fault_hz"),
        *("bpfo_order", "bpfi_order", "bsf_order", "ftf_order", "frequency_tolerance"),
        *("rolling_elements", "element_diameter", "pitch_diameter", "contact_angle_deg"),
        *("method", "rule", "beta", "rank", "segments", "window", "overlap", "nfft", "dependence"),
        *("harmonics", "envsi_threshold", "max_iterations", "tolerance", "seed", "compare"),
        *("point", "measured_at", "reference", "callback_url"),
    }
)


class Model(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


class WithParameters(Model):
    """The base of an answer with a field `parameters`, which holds them all in Python.

    Serialised, it keeps only those of release 0.1.0, and the others go in `more_parameters`.
    """

    @computed_field  # type: ignore[prop-decorator]
    @property
    def more_parameters(self) -> dict[str, Any]:
        """The rest of `parameters`: those that the client of release 0.1.0 would refuse there.

        A request takes them like any other.
        """
        return {
            name: to_jsonable_python(value)
            for name, value in dict(vars(self)["parameters"]).items()
            if name not in _FIRST_PARAMETERS and value is not None
        }

    # With a return type, the schema would describe that and not the field.
    @field_serializer("parameters", mode="wrap", check_fields=False)
    def _first_parameters(  # type: ignore[no-untyped-def]
        self, parameters: object, serialize: SerializerFunctionWrapHandler
    ):
        return {k: v for k, v in serialize(parameters).items() if k in _FIRST_PARAMETERS}

    @model_validator(mode="before")
    @classmethod
    def _joined(cls, values: Any) -> Any:
        return join_parameters(values) if isinstance(values, dict) else values


def join_parameters(values: dict[str, Any]) -> dict[str, Any]:
    """An answer's serialised values, with any `more_parameters` put back in `parameters`."""
    first, more = values.get("parameters"), values.get("more_parameters")
    if isinstance(first, dict) and isinstance(more, dict):
        return values | {"parameters": first | more}
    return values


class Page(Model, Generic[Item]):
    """One page of a list."""

    items: list[Item]
    next: str | None
    """The `cursor` of the next page; null on the last."""
