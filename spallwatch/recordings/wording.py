"""Put a file's own text into a message: bounded, and with nothing that a terminal would act on."""

from collections.abc import Sequence

_LONGEST_QUOTE = 80
_LONGEST_LIST = 20


def excerpt(text: str) -> str:
    shown = "".join(c if c.isprintable() else " " for c in text[:_LONGEST_QUOTE]).strip()
    return shown + "..." * (len(text) > _LONGEST_QUOTE)


def quote(text: str) -> str:
    return f'"{excerpt(text)}"'


def listing(names: Sequence[str]) -> str:
    more = len(names) - _LONGEST_LIST
    return ", ".join(map(excerpt, names[:_LONGEST_LIST])) + f" and {more:,} more" * (more > 0)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def cut_short(samples: int) -> str:
    return f"The file is truncated: it was cut short, and only {count(samples, 'sample')} remain."
