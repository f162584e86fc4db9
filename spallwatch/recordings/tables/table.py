"""From a table's columns to its channels, each with its time, quality and unit."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spallwatch.arrays import BoolArray, FloatArray
from spallwatch.recordings.budget import check_channels
from spallwatch.recordings.model import Channel, Clock
from spallwatch.recordings.repair.waveform import EMPTY, SPECTRUM
from spallwatch.recordings.tables.columns import Column
from spallwatch.recordings.tables.headers import VALUE_NAMES, Role, tick_seconds
from spallwatch.recordings.tables.long_format import Series, split_series
from spallwatch.recordings.tables.metadata import (
    quality_in_lines,
    rate_in_lines,
    rate_of_field,
    rounding_of_rate,
    unit_in_lines,
)
from spallwatch.recordings.tables.quality_codes import bad_rows, doubt, with_quality
from spallwatch.recordings.tables.roles import assign_roles, direction
from spallwatch.recordings.wording import count, listing, quote

# A few cells beside a long table are its notes, as in an oscilloscope's export.
_MOST_NOTES = 32
# A channel that is empty in more rows than this is on a clock of its own, as in a historian's join.
_OWN_CLOCK_SHARE = 0.2
_MOST_FOOTER_ROWS = 32
_FEWEST_UNDER_HEADER = 64


def channels_of_table(columns: Sequence[Column], notes: Sequence[str] = ()) -> list[Channel]:
    """The channels in columns of equal length. `notes` are the lines above them."""
    check_channels(len(columns))
    roles = assign_roles(columns)
    times = [column for column, role in zip(columns, roles, strict=True) if role is Role.TIME]
    finest = _finest(times)
    channels: list[Channel] = []
    for series in split_series(columns, roles, finest.values if finest else None):
        rows = series.rows
        own = columns if rows is None else [column.take(rows) for column in columns]
        channels += _channels(own, roles, series)
        check_channels(len(channels))
    rate_hz, unit = rate_in_lines(notes), unit_in_lines(notes)
    for name, value in quality_in_lines(notes):
        channels = [with_quality(each, name, value) if each.listed else each for each in channels]
    return [
        replace(
            each,
            sample_rate_hz=each.sample_rate_hz or rate_hz,
            rate_rounding=0 if each.sample_rate_hz else rounding_of_rate(notes, rate_hz),
            unit=each.unit or unit,
        )
        for each in channels
    ]


def _without_numeric_header(columns: Sequence[Column]) -> tuple[Sequence[Column], tuple[str, ...]]:
    """Nameless columns without a first row that holds their numbers, or a count or a rate.

    It is known by whole numbers far outside the range of the rest. A warning comes with them.
    """
    numeric = [each.values for each in columns if each.values is not None and not each.dated]
    if any(each.name for each in columns) or not numeric or len(numeric[0]) < _FEWEST_UNDER_HEADER:
        return columns, ()
    firsts = np.array([values[0] for values in numeric])
    if not (np.isfinite(firsts) & (firsts == np.rint(firsts)) & (firsts >= 0)).all():
        return columns, ()
    low, high = (np.array([end(each[1:]) for each in numeric]) for end in (np.nanmin, np.nanmax))
    if not ((np.maximum(low - firsts, firsts - high) > (high - low) / 2) & (high > low)).any():
        return columns, ()
    shown = listing([f"{first:.15g}" for first in firsts])
    note = f"The first row ({shown}) is far from all the others, so it was taken for a header."
    return [each.take(np.arange(1, len(each))) for each in columns], (note,)


def channels_of_sheet(columns: Sequence[Column], notes: Sequence[str]) -> list[Channel]:
    """The channels in delimited text or a worksheet, whose header may be made of numbers."""
    columns, warnings = _without_numeric_header(columns)
    channels = channels_of_table(columns, notes)
    return [replace(each, warnings=warnings + each.warnings) for each in channels]


def _channels(
    columns: Sequence[Column], roles: Sequence[Role], series: Series
) -> Iterator[Channel]:
    headless = not any(column.name for column in columns) and not series.tags
    signals = [place for place, role in enumerate(roles) if role is Role.SIGNAL]
    filled = sum(not columns[place].empty_cells().all() for place in signals)
    by_role = {
        role: [place for place, its in enumerate(roles) if its is role] for role in set(roles)
    }

    def beside(place: int, role: Role) -> list[Column]:
        return [columns[other] for other in _serving(place, by_role.get(role, []), signals)]

    for place, column in enumerate(columns):
        if column.values is None:
            continue
        channel = Channel(
            values=column.values, name=column.name, column=place if headless else None
        )
        if roles[place] is not Role.SIGNAL:
            # A role that was only guessed from the values gives way when the column is asked for.
            guessed = column.name and column.heading.role is Role.SIGNAL and not column.dated
            refusal = None if guessed else _not_a_signal(column, place, roles[place])
            if not series.tags:
                yield replace(channel, listed=False, refusal=refusal)
            continue
        clock = _clock(beside(place, Role.TIME), beside(place, Role.INDEX))
        name, aliases = _names(column, series, alone=filled == 1)
        channel = replace(
            channel,
            name=name,
            aliases=aliases,
            clock=clock,
            unit=column.unit or column.heading.unit or _first_text(beside(place, Role.UNIT)),
            sample_rate_hz=column.sample_rate_hz or _rate(beside(place, Role.RATE)),
            refusal=SPECTRUM if Role.FREQUENCY in roles and not _advances(clock) else None,
        )
        channel = _mark_bad(channel, column, beside(place, Role.QUALITY))
        yield _drop_empty(channel, column.empty_cells())


def _serving(place: int, helpers: list[int], signals: list[int]) -> list[int]:
    """The helper columns of the signal at `place`: all of them, unless each has its own."""
    groups: dict[int, list[int]] = {}
    for helper in helpers:
        groups.setdefault(int(np.searchsorted(signals, helper)), []).append(helper)
    if len(groups) < 2 or len(signals) < 2:
        return helpers
    rank = signals.index(place)
    if 0 in groups:
        return groups[max(before for before in groups if before <= rank)]
    return groups.get(min((before for before in groups if before > rank), default=-1), [])


def _finest(times: Sequence[Column]) -> Column | None:
    """Of a date, a time and an elapsed time, the one that tells most rows apart."""

    def merit(column: Column) -> tuple[bool, int]:
        assert column.values is not None
        steps = np.diff(column.values)
        rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        # Milliseconds in a column of their own wrap round, so they cannot serve alone.
        wraps = bool(rises and falls) and not (column.dated or column.heading.plain)
        return not wraps, int(rises + falls)

    return max(times, key=merit) if len(times) > 1 else next(iter(times), None)


def _clock(times: Sequence[Column], indexes: Sequence[Column]) -> Clock | None:
    if (time := _finest(times)) and time.values is not None:
        tick_s = 1.0 if time.dated else tick_seconds(time.unit or time.heading.unit)
        return Clock(ticks=time.values, tick_s=tick_s)
    if indexes and indexes[0].values is not None:
        return Clock(ticks=indexes[0].values, counts_samples=True)
    return None


def _advances(clock: Clock | None) -> bool:
    if clock is None or clock.counts_samples:
        return False
    return bool(np.mean(np.diff(clock.ticks, prepend=np.nan) != 0) > 0.5 and direction(clock.ticks))


def _names(column: Column, series: Series, *, alone: bool) -> tuple[str | None, tuple[str, ...]]:
    # The last part of a tag's path will do for it.
    own = (column.name or "", column.heading.bare, re.split(r"[./\\]", column.heading.bare)[-1])
    name = column.name
    if series.tags:
        name = "/".join(series.tags if alone or not name else (*series.tags, name))
    elif series.shared and alone and VALUE_NAMES.intersection(column.heading.words):
        name = series.shared[0]
    return name, tuple(filter(None, (*own, *series.tags, *series.shared)))


def _first_text(columns: Sequence[Column]) -> str | None:
    texts = (column.text.drop_nulls() for column in columns if column.text is not None)
    return next((text[0].strip() or None for text in texts if len(text)), None)


def _rate(columns: Sequence[Column]) -> float | None:
    for column in columns:
        if column.values is not None and len(column.values):
            return rate_of_field(column.name or "", float(np.nanmax(column.values)))
    return None


def _not_a_signal(column: Column, place: int, role: Role) -> str:
    which = quote(column.name) if column.name else place
    holds = {Role.TIME: "the time", Role.INDEX: "the row number"}.get(role, "no signal")
    return f"Column {which} holds {holds}. Choose a signal with `channel`."


def _mark_bad(channel: Channel, column: Column, qualities: Sequence[Column]) -> Channel:
    values, bad_value, warnings = channel.values, None, channel.warnings
    if column.text is not None:
        bad_value = _first_text([column.take(np.flatnonzero(np.isnan(values)))])
    for quality in qualities:
        if (bad := bad_rows(quality)).any():
            values = np.where(bad, np.nan, values)
            bad_value = bad_value or "bad quality"
        if note := doubt(quality, bad):
            warnings += (note,)
    return replace(channel, values=values, bad_value=bad_value, warnings=warnings)


def _drop_empty(channel: Channel, empty: BoolArray) -> Channel:
    """Without the rows that only other channels fill, and those after the last time stamp."""
    filled = len(empty) - int(np.count_nonzero(empty))
    if not filled:
        listed = bool(channel.name) or channel.column == 0
        return replace(channel, values=channel.values[:0], listed=listed, refusal=EMPTY)
    if filled <= _MOST_NOTES and filled < len(empty) / 10:
        channel = replace(channel, listed=False)
    end = len(empty) - int(np.argmax(~empty[::-1])) if empty[-1] else len(empty)
    clock = channel.clock
    if clock and not clock.counts_samples and end - filled > _OWN_CLOCK_SHARE * end:
        own = replace(clock, ticks=clock.ticks[~empty])
        return replace(channel, values=channel.values[~empty], clock=own)
    if end < len(empty):
        note = f"The channel ends {count(len(empty) - end, 'row')} before its table does."
        channel = replace(channel, warnings=(*channel.warnings, note))
    if clock:
        end -= _footer_rows(clock.ticks[:end])
        clock = replace(clock, ticks=clock.ticks[:end])
    return replace(channel, values=channel.values[:end], clock=clock)


def _footer_rows(ticks: FloatArray) -> int:
    """The rows of totals at the end, which have no time where the others do."""
    stamped = np.isfinite(ticks[-4 * _MOST_FOOTER_ROWS :])
    footer = int(np.argmax(stamped[::-1]))
    mostly_stamped = stamped[: len(stamped) - footer].mean() > 0.9
    return footer if footer <= _MOST_FOOTER_ROWS and mostly_stamped else 0
