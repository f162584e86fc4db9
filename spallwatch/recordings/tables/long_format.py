"""Split a long table, which has one value a row beside its tag, into one series a tag."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spallwatch.arrays import FloatArray, IntArray
from spallwatch.recordings.budget import MOST_CHANNELS, check_channels
from spallwatch.recordings.tables.columns import Column
from spallwatch.recordings.tables.headers import Role, fold


@dataclass(frozen=True)
class Series:
    """The rows of one tag, or None for all. `tags` tell it from the others; `shared` do not."""

    rows: IntArray | None
    tags: tuple[str, ...]
    shared: tuple[str, ...]


def split_series(
    columns: Sequence[Column], roles: Sequence[Role], ticks: FloatArray | None
) -> list[Series]:
    varying: list[tuple[IntArray, list[str]]] = []
    shared = []
    for column, role in zip(columns, roles, strict=True):
        if role is Role.LABEL or (role is Role.OTHER and column.values is None):
            codes, tags = _encode(column)
            if not tags:
                continue
            counts = np.bincount(codes, minlength=len(tags))
            # A tag on a single row is a slip of the pen, and a blank one is not a tag.
            used = [tag for tag, rows in zip(tags, counts, strict=True) if tag and rows > 1]
            if role is Role.LABEL and len(used) == 1:
                shared.append(used[0])
            elif len(used) > 1 and (role is Role.LABEL or _untangles(codes, len(tags), ticks)):
                varying.append((codes, tags))
    if not varying:
        return [Series(None, (), tuple(shared))]
    series = np.zeros(len(columns[0]), np.intp)
    for codes, tags in varying:
        kinds, series = np.unique(series * len(tags) + codes, return_inverse=True)
        check_channels(len(kinds))
    groups = np.split(np.argsort(series, kind="stable"), np.cumsum(np.bincount(series))[:-1])
    return [
        Series(rows, tuple(tags[codes[rows[0]]] for codes, tags in varying), tuple(shared))
        for rows in sorted(groups, key=lambda rows: int(rows[0]))
    ]


def _encode(column: Column) -> tuple[IntArray, list[str]]:
    """A code for each row and the tag for each code. No tags if there are too many to be such."""
    if column.values is not None:
        numbers, codes = np.unique(column.values, return_inverse=True)
        few = len(numbers) <= MOST_CHANNELS
        return codes, [f"{number:.15g}" for number in numbers] if few else []
    assert column.text is not None
    cells = column.text.fill_null("")
    spellings = cells.unique(maintain_order=True)
    if not 0 < len(spellings) <= MOST_CHANNELS:
        return np.zeros(0, np.intp), []
    tags: dict[str, tuple[int, str]] = {}
    code_of = {
        spelling: tags.setdefault(fold(spelling), (len(tags), spelling.strip()))[0]
        for spelling in spellings
    }
    if len(tags) == 1:
        codes = np.zeros(len(cells), np.intp)
    else:
        codes = cells.replace_strict(code_of).to_numpy()
    return codes, [tag for _, tag in tags.values()]


def _untangles(codes: IntArray, tags: int, ticks: FloatArray | None) -> bool:
    """Whether text under an unknown name marks series: they take turns, or share their times."""
    if len(codes) >= 2 * tags and np.array_equal(codes[tags:], codes[:-tags]):
        return True
    if ticks is None:
        return False
    order = np.argsort(codes, kind="stable")
    within = np.diff(ticks[order])[np.diff(codes[order]) == 0]
    overall = np.diff(ticks)
    return _is_one_way(within) and not _is_one_way(overall)


def _is_one_way(steps: FloatArray) -> bool:
    return not (steps <= 0).any() or not (steps >= 0).any()
