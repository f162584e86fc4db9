"""The checks that every list shares."""

import re

from spallwatch.errors import ParameterError

LONGEST_PAGE = 1000


def checked_limit(limit: int) -> int:
    """`limit`, or ParameterError if a page cannot be that long."""
    if not 1 <= limit <= LONGEST_PAGE:
        raise ParameterError(f"`limit` must lie between 1 and {LONGEST_PAGE}.")
    return limit


def checked_cursor(cursor: str | None, form: re.Pattern[str]) -> str | None:
    """`cursor`, or ParameterError if this list cannot have issued it."""
    if cursor is not None and not form.fullmatch(cursor):
        raise ParameterError(
            "That `cursor` is not from this list. Pass the previous page's `next` unchanged."
        )
    return cursor
