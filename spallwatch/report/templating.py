"""The Jinja environment of every page."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from spallwatch.report import wording

_FILTERS = (
    "age",
    "band",
    "count",
    "hertz",
    "label",
    "moment",
    "percent",
    "quantity",
    "share",
    "stage",
)
_NAME_IN_BACKTICKS = re.compile(r"`([^`]+)`")


@dataclass(frozen=True, kw_only=True)
class Surroundings:
    """What the service knows of a result and shows around it.

    Attributes:
        root: The path under which the service is mounted.
        facts: Short texts by name, such as when the recording was made.
        links: Paths by their text.
    """

    root: str
    facts: Mapping[str, str] = field(default_factory=dict)
    links: Mapping[str, str] = field(default_factory=dict)


def environment(*packages: str) -> Environment:
    """Templates from the report's `templates` folder, and from those of `packages`."""
    loaders = [PackageLoader(package) for package in (*packages, "spallwatch.report")]
    jinja = Environment(
        loader=ChoiceLoader(loaders),
        autoescape=True,
        finalize=_as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    jinja.filters.update({name: getattr(wording, name) for name in _FILTERS}, prose=_prose)
    return jinja


def _as_text(value: object) -> object:
    return value if isinstance(value, Markup) else wording.printable(value)


def _prose(message: str) -> Markup:
    """A message, with the parameters that it names in backticks set as code."""
    pieces = _NAME_IN_BACKTICKS.split(wording.printable(message))
    return Markup().join(
        Markup("<code>{}</code>").format(piece) if index % 2 else piece
        for index, piece in enumerate(pieces)
    )
