"""Tell what each column of a table is for, from its name and its values together."""

from collections.abc import Sequence

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.recordings.tables.columns import Column
from spallwatch.recordings.tables.headers import Role, is_process_value

# The ends and the middle of a long column show its character as well as the whole.
_STRETCH = 2048
_MOST_CODES = 256
# Fewer rising values than these could be chance, or a test pattern.
_FEWEST_TIMES = 4
_FEWEST_COUNTS = 16
# These name a series in a long table, but also a keyphasor or an encoder's index pulse.
_PULSE_WORDS = frozenset({"key", "index", "signal"})
_FEWEST_FLIPS = 6


def assign_roles(columns: Sequence[Column]) -> list[Role]:
    roles = [column.role or _role(column) for column in columns]
    if Role.SIGNAL not in roles:
        # The only numbers left must be the signal, even if they are called "sensor" or "status".
        for place, column in enumerate(columns):
            misread = roles[place] in (Role.LABEL, Role.QUALITY) or column.name == "samples"
            if misread and column.values is not None:
                roles[place] = column.role or Role.SIGNAL
    dense = [at for at, each in enumerate(columns) if each.empty_cells().sum() < 0.9 * len(each)]
    # A column that only ever rises, at either end of the signals, is their axis whatever its name.
    for end in (0, 0, -1):
        signals = [place for place in dense if roles[place] is Role.SIGNAL]
        if len(signals) < 2 or (end and len(signals) > 2):
            break
        axis = _axis_role(columns[signals[end]])
        if axis is Role.INDEX or Role.TIME not in roles:
            roles[signals[end]] = axis
    return roles


def direction(values: FloatArray) -> float:
    """The share of changes that go the commoner way: about 0.5 for a waveform, 1 for an axis."""
    steps = np.diff(_stretches(values))
    changes = np.count_nonzero(steps)
    rises = np.count_nonzero(steps > 0)
    return float(max(rises, changes - rises) / changes) if changes else 0.0


def _stretches(values: FloatArray) -> FloatArray:
    if len(values) > 3 * _STRETCH:
        middle = len(values) // 2
        values = np.concatenate(
            [values[:_STRETCH], values[middle : middle + _STRETCH], values[-_STRETCH:]]
        )
    return values[np.isfinite(values)]


def _role(column: Column) -> Role:
    hint = column.heading.role
    if column.dated:
        return Role.TIME
    if column.values is None:
        if hint in (Role.QUALITY, Role.UNIT, Role.LABEL):
            return hint
        return Role.LABEL if "id" in column.heading.words else Role.OTHER
    values = _stretches(column.values)
    steady = direction(values) > 0.9
    if hint is Role.TIME and (column.heading.plain or steady or _is_constant_clock(column, values)):
        return hint
    if hint is Role.FREQUENCY and steady:
        return hint
    if hint is Role.INDEX and steady and _is_whole(values):
        return hint
    if hint in (Role.RATE, Role.OTHER) and len(values) and values.min() == values.max():
        return hint
    if hint is Role.QUALITY and _are_codes(values):
        return hint
    if _PULSE_WORDS.intersection(column.heading.words) and _are_pulses(column.values):
        return Role.SIGNAL
    names_series = hint in (Role.LABEL, Role.INDEX) or column.heading.words[-1:] == ("id",)
    return Role.LABEL if names_series and _are_codes(values) and _repeat(values) else Role.SIGNAL


def _is_constant_clock(column: Column, values: FloatArray) -> bool:
    """The hour and the minute of a time that is spread over several columns."""
    only_a_unit = column.heading.words == (column.heading.unit,)
    return only_a_unit and len(values) > 1 and bool(values.min() == values.max())


def _is_whole(values: FloatArray) -> bool:
    return bool((values == np.round(values)).all())


def _are_codes(values: FloatArray) -> bool:
    return _is_whole(values) and len(np.unique(values)) <= min(_MOST_CODES, len(values) / 2)


def _repeat(values: FloatArray) -> bool:
    """Whether codes come in blocks or take turns, as no signal does."""
    values = values[:_STRETCH]
    lags = {1, len(np.unique(values))}
    return any(lag < len(values) and np.mean(values[lag:] == values[:-lag]) > 0.9 for lag in lags)


def _are_pulses(values: FloatArray) -> bool:
    """Whether two levels alternate often, yet not from row to row as two sensors' tags would."""
    flips = int(np.count_nonzero(np.diff(values)))
    return _FEWEST_FLIPS <= flips < len(values) / 2 and len(np.unique(values)) == 2


def _axis_role(column: Column) -> Role:
    assert column.values is not None
    if is_process_value(column.name, column.unit or column.heading.unit):
        return Role.SIGNAL
    values = _stretches(column.values)
    whole = _is_whole(values)
    distinct = len(np.unique(values))
    is_epoch = distinct > 1 and values.min() > 1e9
    if distinct < (_FEWEST_COUNTS if whole else _FEWEST_TIMES) and not is_epoch:
        return Role.SIGNAL
    if direction(values) < 0.98:
        return Role.SIGNAL
    steps = np.abs(np.diff(values))
    if whole and not is_epoch and np.mean(steps == 1) > 0.9:
        return Role.INDEX
    # A slow wave or a decay also keeps its direction, but not its pace.
    moves = steps[steps > 0]
    even = np.mean(np.abs(moves / np.median(moves) - 1) < 0.55) > 0.6
    return Role.TIME if even else Role.SIGNAL
