"""A program that was written against release 0.1.0 finds everything that it uses."""

import json
from functools import cache
from pathlib import Path

import pytest

from spallwatch.settings import Settings
from spallwatch_service.app import create_app
from tests.released import interface
from tests.released.parsing import SPEC

RELEASED = json.loads((Path(__file__).parent / "interface.json").read_text())
OPERATIONS = [(path, method) for path, methods in SPEC["paths"].items() for method in methods]


@cache
def spec():
    app = create_app(Settings(redis_url="unix:///never/opened"))
    return interface.without_prose(app.openapi())


def assert_takes_the_same_calls(before, now):
    def positional(arguments):
        return [name for name, kind, _ in arguments if kind.startswith("POSITIONAL")]

    assert positional(now)[: len(positional(before))] == positional(before)
    defaults = {name: default for name, kind, default in now if not kind.startswith("VAR")}
    for name, kind, default in before:
        if kind.startswith("VAR"):
            assert kind in [each[1] for each in now]
        else:
            assert default in (None, defaults.pop(name)), name
    assert None not in defaults.values(), "A new argument needs a default."


@pytest.mark.parametrize("path", RELEASED["python"])
def test_a_public_name_keeps_its_attributes_and_arguments(path):
    before, now = RELEASED["python"][path], interface.describe(interface.resolve(path))
    for part in ("attributes", "bases"):
        assert set(before.get(part, ())) <= set(now.get(part, ()))
    assert set(now.get("required", ())) <= set(before.get("required", ()))
    for name, arguments in before["calls"].items():
        assert_takes_the_same_calls(arguments, now["calls"][name])


def test_each_package_still_exports_its_names():
    exported = {path for path in RELEASED["python"] if path.split(":")[0] in interface.PACKAGES}
    assert exported <= set(interface.public_paths())


def test_each_command_keeps_its_flags_and_requires_no_new_one():
    commands = interface.commands()
    for command, flags in RELEASED["commands"].items():
        assert flags.keys() <= commands[command].keys(), command
        assert all(flags.get(flag) for flag, needed in commands[command].items() if needed)


def test_each_setting_keeps_its_name():
    assert set(RELEASED["settings"]["names"]) <= set(interface.settings())


def assert_accepts_as_much(before, now):
    """A request's schema is as released, but for more members in a closed set."""
    assert set(before.get("enum", ())) <= set(now.get("enum", ()))
    assert before | {"enum": None} == now | {"enum": None}


def fields_of(schema):
    """A JSON body's schema, be it inline, named or optional."""
    schema = schema.get("anyOf", [schema])[0]
    name = schema.get("$ref", "").rpartition("/")[2]
    return spec()["components"]["schemas"][name] if name else schema


@pytest.mark.parametrize(("path", "method"), OPERATIONS)
def test_a_route_keeps_its_id_its_inputs_and_its_answers(path, method):
    before, now = SPEC["paths"][path][method], spec()["paths"][path][method]
    assert now["operationId"] == before["operationId"]

    parameters = {each["name"]: each for each in now.get("parameters", ())}
    for each in before.get("parameters", ()):
        assert_accepts_as_much(each["schema"], parameters.pop(each["name"])["schema"])
    assert not any(each.get("required") for each in parameters.values())

    for media_type, body in before.get("requestBody", {}).get("content", {}).items():
        fields = fields_of(now["requestBody"]["content"][media_type]["schema"])
        assert body["schema"].get("properties", {}).keys() <= fields.get("properties", {}).keys()

    for status, answer in before["responses"].items():
        assert (
            answer.get("headers", {}).keys() <= now["responses"][status].get("headers", {}).keys()
        )
        assert (
            answer.get("content", {}).items() <= now["responses"][status].get("content", {}).items()
        )


@pytest.mark.parametrize("name", SPEC["schemas"])
def test_a_schema_keeps_its_name_its_fields_and_their_closed_sets(name):
    before, now = SPEC["schemas"][name], spec()["components"]["schemas"][name]
    for field, schema in before["properties"].items():
        # A nested model's default gains the fields that the model gains.
        unpinned = {"default": None} if "$ref" in schema else {}
        assert now["properties"][field] | unpinned == schema | unpinned, field
    assert set(before.get("required", ())) <= set(now.get("required", ()))


def test_each_webhook_keeps_its_message():
    assert {event: spec()["webhooks"].get(event) for event in SPEC["webhooks"]} == SPEC["webhooks"]
