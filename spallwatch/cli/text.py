"""Text on its way to a terminal."""

import re
import unicodedata

import click

# Controls and lone surrogates, and the marks that would reorder the rest of a line.
_UNSAFE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(text: object) -> str:
    """`text` with whatever a terminal would act on spelled out, as in `\\x1b`."""
    return "".join(ascii(c)[1:-1] if _acts(c) else c for c in str(text))


def _acts(character: str) -> bool:
    return (
        unicodedata.category(character) in _UNSAFE_CATEGORIES
        or unicodedata.bidirectional(character) in _REORDERING
    )


def as_options(message: str, command: click.Command | None) -> str:
    """`message` with the parameters that it names spelled as `command` takes them."""
    options = {
        option.name: max(option.opts, key=len)
        for option in (command.params if command else [])
        if isinstance(option, click.Option)
    }
    return re.sub(r"`(\w+)`", lambda name: options.get(name[1], name[0]), message)
