"""Check an answer as the client of release 0.1.0 does, from that release's own spec."""

import json
from pathlib import Path

import jsonschema

SPEC = json.loads((Path(__file__).parent / "openapi.json").read_text())
_COMPONENTS = {"components": {"schemas": SPEC["schemas"]}}
_BEARING_DESCRIPTIONS = (
    ("fault_hz",),
    ("bpfo_order", "bpfi_order", "bsf_order", "ftf_order"),
    ("rolling_elements", "element_diameter", "pitch_diameter", "contact_angle_deg"),
)


def check(value, schema):
    """Raise unless `value` fits a released schema, given whole or by its name."""
    if isinstance(schema, str):
        schema = {"$ref": f"#/components/schemas/{schema}"}
    jsonschema.Draft202012Validator(schema | _COMPONENTS).validate(value)
    for parameters in _parameters_in(value):
        jsonschema.Draft202012Validator(SPEC["schemas"]["Parameters"]).validate(parameters)
        given = {name for name, each in parameters.items() if each is not None}
        assert sum(not given.isdisjoint(names) for names in _BEARING_DESCRIPTIONS) <= 1


def check_webhook(message):
    body = SPEC["webhooks"][message["type"]]["post"]["requestBody"]
    check(message, body["content"]["application/json"]["schema"])


def _parameters_in(value):
    if isinstance(value, dict):
        if "parameters" in value:
            yield value["parameters"]
        value = list(value.values())
    if isinstance(value, list):
        for each in value:
            yield from _parameters_in(each)
