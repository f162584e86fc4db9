"""The Jinja environment of every page."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from spallwatch.report import wording

_FILTERS = (
    "age",
    "band",
    "count",
    "frequency_name",
    "harmonic_name",
    "hertz",
    "label",
    "moment",
    "percent",
    "quantity",
    "share",
    "stage",
)
_NAME_IN_BACKTICKS = re.compile(r"`([^`]+)`")
_TIME_IN_WORDS = re.compile(r"\b(\d{4}-\d\d-\d\d) (\d\d:\d\d) UTC\b")


@dataclass(frozen=True, kw_only=True)
class Surroundings:
    """What the service knows of a result and shows around it.

    Attributes:
        root: The path under which the service is mounted.
        facts: Short texts by name, such as when the recording was made.
        links: Paths by their text.
        head: Styles and scripts for the page's head.
        tools: What stands under the verdict: the interactive plots and the buttons.
    """

    root: str
    facts: Mapping[str, str] = field(default_factory=dict)
    links: Mapping[str, str] = field(default_factory=dict)
    head: Markup = field(default_factory=Markup)
    tools: Markup = field(default_factory=Markup)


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
    jinja.filters.update({name: getattr(wording, name) for name in _FILTERS})
    jinja.filters.update(prose=_prose, setting=_setting, time=time_element)
    return jinja


def _as_text(value: object) -> object:
    return value if isinstance(value, Markup) else wording.printable(value)


def time_element(when: datetime) -> Markup:
    """A time in UTC, which the service's script rewrites in the viewer's zone."""
    return Markup('<time datetime="{}">{}</time>').format(when.isoformat(), wording.moment(when))


def _setting(value: object) -> str:
    """A parameter's value, as a query or a form field would give it."""
    if isinstance(value, list | tuple):
        return ", ".join(map(_setting, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def _prose(message: str) -> Markup:
    """A message, with the parameters that it names in backticks as code, and its times marked."""
    pieces = _NAME_IN_BACKTICKS.split(wording.printable(message))
    return Markup().join(
        Markup("<code>{}</code>").format(piece) if index % 2 else _with_times(piece)
        for index, piece in enumerate(pieces)
    )


def _with_times(text: str) -> Markup:
    return Markup(_TIME_IN_WORDS.sub(r'<time datetime="\1T\2Z">\g<0></time>', str(escape(text))))
