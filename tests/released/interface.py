"""Describe the installed Spallwatch's public interface as plain data. It runs on any release."""

import dataclasses
import inspect
from importlib import import_module

import click
from pydantic import BaseModel

from spallwatch.cli import main
from spallwatch.settings import Settings

PACKAGES = ("spallwatch", "spallwatch.client", "spallwatch.recordings", "spallwatch.report")
# Public only through the models that hold them.
MODEL_MODULES = (
    "spallwatch.diagnosis.parameters",
    "spallwatch.diagnosis.result",
    "spallwatch.store.models",
)
_PROSE = ("description", "summary", "title", "example", "examples", "tags")


def public_paths():
    """Each public name, under its package and under the module that defines it."""
    for package in PACKAGES:
        for name in import_module(package).__all__:
            yield f"{package}:{name}"
            home = getattr(resolve(f"{package}:{name}"), "__module__", "")
            if home.startswith("spallwatch"):
                yield f"{home}:{name}"
    for module in MODEL_MODULES:
        for name, value in vars(import_module(module)).items():
            if inspect.isclass(value) and value.__module__ == module and name.isalpha():
                yield f"{module}:{name}"


def resolve(path):
    module, name = path.split(":")
    return getattr(import_module(module), name)


def arguments(function):
    """Each argument as [name, kind, default], with a default of None for a required one."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else _shown(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def _shown(default):
    return type(default).__name__ if dataclasses.is_dataclass(default) else repr(default)


def _is_method(member):
    return inspect.isfunction(member) or inspect.ismethod(member)


def describe(value):
    """A function's arguments, or a class's bases, attributes and methods' arguments."""
    if not inspect.isclass(value):
        return {"calls": {"": arguments(value)} if inspect.isfunction(value) else {}}
    ours = [each for each in value.__mro__ if each.__module__.startswith("spallwatch")]
    members = {
        name: getattr(value, name, None)
        for each in ours
        for name in (*vars(each), *vars(each).get("__annotations__", ()))
        if not name.startswith(("_", "model_")) or name in ("__init__", "__enter__", "__exit__")
    }
    described = {
        "attributes": sorted(members),
        "calls": {name: arguments(each) for name, each in members.items() if _is_method(each)},
    }
    if issubclass(value, Exception):
        described["bases"] = [each.__name__ for each in value.__mro__]
    if issubclass(value, BaseModel):
        fields = value.model_fields
        described["required"] = [name for name in fields if fields[name].is_required()]
    return described


def commands():
    """Each command's arguments and flags, and whether each must be given."""
    context = click.Context(main)
    return {
        name: {
            flag: each.required
            for each in main.get_command(context, name).params
            for flag in (*each.opts, *each.secondary_opts)
        }
        for name in main.list_commands(context)
    }


def settings():
    return list(Settings.model_fields)


def without_prose(spec, names=False):
    """An OpenAPI document with only what a program depends on."""
    if isinstance(spec, list):
        return [without_prose(each) for each in spec]
    if not isinstance(spec, dict):
        return spec
    return {
        key: without_prose(value, names=key == "properties" and not names)
        for key, value in spec.items()
        if names or key not in _PROSE
    }
