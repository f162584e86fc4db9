"""Tables whose rows each hold an array: one capture, or the packets of a stream."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_table
from spallwatch.recordings.model import Channel
from spallwatch.recordings.repair.rates import agree, tick_length
from spallwatch.recordings.tables.columns import Column, column_of_text
from spallwatch.recordings.tables.headers import Role
from spallwatch.recordings.tables.table import channels_of_table

SEPARATE_CAPTURES = (
    "The file has several rows that each hold an array, and no time stamps or counter show that "
    "they follow on without a gap. Send one capture: a single such row, or one sample a row."
)
_NUMBER = r"(?:[-+]?+[\d.]++(?:[eE][-+]?+\d++)?+|(?i:nan|null))"
_NUMBERS = rf"{_NUMBER}(?:[,;| \n]++{_NUMBER})"
# Brackets mark an array. Without them it must be long to be one.
ARRAY = rf"[\[{{(]\s*+{_NUMBERS}{{15,}}+[,\s]*+[\]}})]"
BARE_ARRAY = rf"{_NUMBERS}{{63,}}+"
_MOST_SETTINGS = 32
_COUNTERS = frozenset({"seq", "sequence", "counter", "packet"})
# With no rate to go by, packets are taken to follow on if they come this often, and this full.
_LONGEST_PACKET_S, _SLOWEST_STREAM_HZ = 5.0, 1000.0


def column_of_array_text(text: str) -> Column:
    """The numbers in text that matches `ARRAY` or `BARE_ARRAY`."""
    import polars as pl

    return column_of_text("value", pl.Series(re.findall(r"[^\s,;|\[\]{}()]+", text)))


def channels_of_packets(
    fields: Sequence[Column],
    arrays: Mapping[str | None, Sequence[Column]],
    limits: Limits,
    notes: Sequence[str] = (),
) -> list[Channel]:
    """Spread each row over as many as it has samples, and read the result as any other table.

    Args:
        fields: The columns with one value a packet, such as its time, tag, rate and quality.
        arrays: For each column of arrays, its packets.
        limits: How large the table may be.
        notes: The lines above it.
    """
    tables: dict[tuple[int, ...], dict[str | None, Sequence[Column]]] = {}
    for name, packets in arrays.items():
        tables.setdefault(tuple(map(len, packets)), {})[name] = packets
    longest = max(map(sum, tables))
    check_table(longest, len(fields) + len(arrays), limits)
    return [
        channel
        for lengths, table in tables.items()
        # A short array beside the samples is a list of settings.
        if sum(lengths) > min(_MOST_SETTINGS * len(lengths), longest / 4)
        for channel in _spread(fields, table, lengths, notes)
    ]


def _spread(
    fields: Sequence[Column],
    arrays: Mapping[str | None, Sequence[Column]],
    lengths: Sequence[int],
    notes: Sequence[str],
) -> list[Channel]:
    rows = np.repeat(np.arange(len(lengths)), lengths)
    columns = [
        replace(field.take(rows), role=role)
        for field in fields
        if (role := _role(field)) and (len(lengths) > 1 or role not in (Role.TIME, Role.INDEX))
    ]
    for name, packets in arrays.items():
        values = [np.full(len(p), np.nan) if p.values is None else p.values for p in packets]
        columns.append(Column(name=name, values=np.concatenate(values), dated=packets[0].dated))
    return [
        each if _follow_on(each, max(lengths)) else replace(each, refusal=SEPARATE_CAPTURES)
        for each in channels_of_table(columns, notes)
        if each.listed
    ]


def _role(field: Column) -> Role | None:
    role = Role.TIME if field.dated else field.heading.role
    if role is Role.INDEX and not _COUNTERS.intersection(field.heading.words):
        return None
    if field.values is None and role in (Role.TIME, Role.INDEX, Role.RATE):
        return None
    if role is Role.LABEL and field.values is not None and len(set(field.values)) == len(field):
        # A number of its own for each packet names no series.
        return None
    return None if role in (Role.SIGNAL, Role.FREQUENCY, Role.OTHER) else role


def _follow_on(channel: Channel, longest_packet: int) -> bool:
    clock, rate_hz = channel.clock, channel.sample_rate_hz
    rows = np.flatnonzero(np.diff(clock.ticks, prepend=np.nan) != 0) if clock else np.zeros(1, int)
    if not clock or len(rows) < 2:
        return len(channel.values) <= longest_packet
    if clock.counts_samples:
        return True
    steps = np.abs(np.diff(clock.ticks[rows]))
    step = float(np.quantile(steps / np.diff(rows), 0.5, method="lower"))
    tick_s = clock.tick_s or tick_length(clock.ticks[0], step, step, rate_hz) or 1.0
    if rate_hz:
        return agree(rate_hz, 1 / (step * tick_s), 0.05)
    return bool(
        steps.min() * tick_s <= _LONGEST_PACKET_S and step * tick_s <= 1 / _SLOWEST_STREAM_HZ
    )
