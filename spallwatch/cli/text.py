"""Text on its way to a terminal."""

import re

import click

from spallwatch.report.wording import printable

__all__ = ["as_options", "printable"]


def as_options(message: str, command: click.Command | None) -> str:
    """`message` with the parameters that it names spelled as `command` takes them."""
    options = {
        option.name: max(option.opts, key=len)
        for option in (command.params if command else [])
        if isinstance(option, click.Option)
    }
    return re.sub(r"`(\w+)`", lambda name: options.get(name[1], name[0]), message)
