"""Callback URLs as a read key sees them: without the path and query, which may hold a token."""

import re
from typing import Any, TypeVar, cast

from pydantic import BaseModel

from spallwatch.errors import ParameterError

Shown = TypeVar("Shown")

# The names under which a callback URL stands, in parameters and in a point.
FIELDS = ("callback_url", "state_callback_url")
_MASK = "/***"
_PARTS = re.compile(r"(?P<origin>[^/?#]*//[^/?#]*)?(?P<rest>.*)", re.DOTALL)


def mask(url: str) -> str:
    """`https://cmms.example/hook?token=1` as `https://cmms.example/***`."""
    origin, rest = _split(url)
    return url if rest in ("", "/") else origin + _MASK


def masked(value: Shown) -> Shown:
    """A copy of a model, or of a dict or list of them, with every callback URL masked."""
    return cast(Shown, _masked(value, name=None))


def unmasked(given: str | None, stored: str | None = None) -> str | None:
    """The URL to store: `given`, or `stored` if `given` is its mask.

    Raises:
        ParameterError: if `given` is the mask of any other URL.
    """
    if given is None or _split(given)[1].replace("%2A", "*") != _MASK:
        return given
    if stored is not None and mask(stored) == given:
        return stored
    raise ParameterError(
        f"A callback URL that ends in {_MASK} is masked, as a read key sees it. Give the whole URL."
    )


def _split(url: str) -> tuple[str, str]:
    parts = _PARTS.fullmatch(url)
    assert parts is not None, "Every text fits the pattern."
    return parts["origin"] or "", parts["rest"]


def _masked(value: Any, name: object) -> Any:
    if isinstance(value, str):
        return mask(value) if name in FIELDS else value
    if isinstance(value, BaseModel):
        shown = {field: _masked(part, field) for field, part in value}
        changed = {
            field: part for field, part in shown.items() if part is not getattr(value, field)
        }
        return value.model_copy(update=changed) if changed else value
    if isinstance(value, dict):
        return {field: _masked(part, field) for field, part in value.items()}
    if isinstance(value, list):
        return [_masked(part, None) for part in value]
    return value
