"""Find the channels among named arrays and settings, as MATLAB, HDF5, NPZ and JSON hold them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spallwatch.limits import Limits
from spallwatch.recordings.budget import MOST_CHANNELS, check_channels, check_samples
from spallwatch.recordings.model import Channel, broken_off
from spallwatch.recordings.repair.rates import agree
from spallwatch.recordings.tables.columns import Column, column_of_array
from spallwatch.recordings.tables.headers import Role, parse_heading, rate_in_name, words_of
from spallwatch.recordings.tables.metadata import rate_in_lines, rate_of_field
from spallwatch.recordings.tables.quality_codes import with_quality
from spallwatch.recordings.tables.table import channels_of_table

Path = tuple[str, ...]

# Beside a recording, an array this short is a list of settings, such as fault frequencies.
_MOST_SETTINGS = 32
_MOST_SCALARS = 100_000
_NAME_FIELD = re.compile(r"(?:(?:channel|signal|column|ch) ?)?(?:name|label|title)s?|channels?")


@dataclass
class Variables:
    """What a reader has found so far, each thing by its path from the top of the file."""

    limits: Limits
    _columns: list[tuple[Path, Column]] = field(default_factory=list)
    _tables: list[tuple[Path, list[Channel]]] = field(default_factory=list)
    _rates: list[tuple[Path, float]] = field(default_factory=list)
    _units: list[tuple[Path, str]] = field(default_factory=list)
    _qualities: list[tuple[Path, object]] = field(default_factory=list)
    _names: list[tuple[Path, str]] = field(default_factory=list)
    _breaks: list[tuple[Path, str]] = field(default_factory=list)
    _visits: int = 0

    def visit(self) -> None:
        """Count one more thing looked at, so that no file is walked for ever."""
        self._visits += 1
        check_channels(self._visits * MOST_CHANNELS // _MOST_SCALARS)

    def has(self, path: Path) -> bool:
        return any(at == path for at, _ in self._columns)

    def add_setting(self, path: Path, value: object) -> None:
        name = path[-1] if path else ""
        rate_hz = None
        if parse_heading(name).role is Role.QUALITY and isinstance(value, str | int | float):
            self._qualities.append((path, value))
        elif isinstance(value, str):
            key = path[-2] if name.startswith("[") and len(path) > 1 else name
            if _NAME_FIELD.fullmatch(" ".join(words_of(key))) and value.strip():
                self._names.append((path, value.strip()))
            elif parse_heading(name).role is Role.UNIT and value.strip():
                self._units.append((path, value.strip()))
            elif rate_in_name(name):
                rate_hz = rate_in_lines([f"{name}: {value}"])
        elif isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e12:
            rate_hz = rate_of_field(name, value)
        if rate_hz:
            self._rates.append((path, rate_hz))

    def add_array(self, path: Path, array: NDArray[Any]) -> None:
        array = array.squeeze()
        if array.size == 1:
            value = array.item()
            self.add_setting(path, value.decode("latin-1") if isinstance(value, bytes) else value)
        elif array.dtype.names and array.ndim == 1:
            for name in array.dtype.names:
                self.add_array((*path, name), array[name])
        elif array.dtype.kind in "SU" and array.ndim == 1 and array.size <= _MOST_SETTINGS:
            for place, text in enumerate(array):
                self.add_array((*path, f"[{place}]"), np.asarray(text))
        elif array.dtype.kind == "b" and path and parse_heading(path[-1]).role is Role.QUALITY:
            self.add_array(path, array.astype(np.uint8))
        elif array.size and array.dtype.kind == "c":
            refusal = "It holds complex values, as a spectrum does. Send the real time waveform."
            self.add_table(path, [Channel(values=np.empty(0), refusal=refusal)])
        elif array.size and array.dtype.kind in "fiumM" and array.ndim <= 2:
            check_samples(max(array.shape), self.limits)
            if array.ndim == 1:
                self.add_column(path, column_of_array(None, array))
            else:
                self.add_table(path, channels_of_table(columns_of_matrix(array)))

    def add_break(self, path: Path, reason: str) -> None:
        """The reply broke off, for every channel under `path`."""
        self._breaks.append((path, reason))

    def add_column(self, path: Path, column: Column) -> None:
        self._columns.append((path, replace(column, name=path[-1] if path else None)))
        check_channels(len(self._columns))

    def add_table(self, path: Path, channels: list[Channel]) -> None:
        self._tables.append((path, channels))
        check_channels(sum(len(table) for _, table in self._tables))

    def channels(self) -> list[Channel]:
        found = [*self._vectors(), *self._table_channels()]
        longest = max((len(channel.values) for _, channel in found), default=0)
        found = [
            (path, replace(channel, listed=False))
            if _is_settings(channel, longest)
            else (path, channel)
            for path, channel in found
        ]
        owners = {path[:depth] for path, each in found if each.listed for depth in range(len(path))}
        axes = [(path, each) for path, each in self._columns if each.heading.role is Role.TIME]
        names = self._names_by_path([path for path, each in found if each.listed])
        return [
            _called(self._complete(path, _with_time(path, channel, axes), owners), names.get(path))
            for path, channel in found
        ]

    def _names_by_path(self, paths: Sequence[Path]) -> dict[Path, str]:
        """What a field calls the only signal in its struct, or a list each column of a matrix."""
        signals = Counter(path[:depth] for path in paths for depth in range(len(path)))
        lists = Counter(at[:-1] for at, _ in self._names)
        in_struct = {at[:-1]: name for at, name in self._names if not at[-1].startswith("[")}
        in_list = {(at[:-2], at[-1], lists[at[:-1]]): name for at, name in self._names}
        names = {}
        for path in paths:
            homes = (path[:depth] for depth in reversed(range(len(path))))
            own = (in_struct[home] for home in homes if home in in_struct and signals[home] == 1)
            if name := in_list.get((path[:-2], "".join(path[-1:]), signals[path[:-1]])) or next(
                own, None
            ):
                names[path] = name
        return names

    def _vectors(self) -> Iterator[tuple[Path, Channel]]:
        """Arrays of one length in one struct are the columns of a table."""
        groups: dict[tuple[Path, int], list[Column]] = {}
        for path, column in self._columns:
            groups.setdefault((path[:-1], len(column)), []).append(column)
        for (parent, _), columns in groups.items():
            for channel in channels_of_table(_paired(columns)):
                path = (*parent, channel.name) if channel.name else parent
                yield path, _named(channel, path)

    def _table_channels(self) -> Iterator[tuple[Path, Channel]]:
        for path, channels in self._tables:
            alone = sum(channel.listed for channel in channels) == 1
            for channel in channels:
                own = channel.name or (f"[{channel.column}]" if path else "")
                generic = not channel.name or own.lower() in ("value", "_value")
                if not own or (alone and channel.listed and generic and path):
                    yield (*path, ""), _named(channel, path)
                else:
                    yield (*path, own), _named(channel, (*path, own))

    def _complete(self, path: Path, channel: Channel, owners: set[Path]) -> Channel:
        rates = _nearest(path, self._rates, owners)
        if len(rates) > 1:
            # `fs_motor` belongs to `x_motor`.
            words = set(words_of(" ".join(path)))
            rates = [
                (at, hz) for at, hz in rates if _qualifiers(at) and _qualifiers(at) <= words
            ] or ([(at, hz) for at, hz in rates if not _qualifiers(at)] or rates)
        values = [hz for _, hz in rates]
        rate_hz = values[0] if values and agree(min(values), max(values)) else None
        units = {unit for _, unit in _nearest(path, self._units, owners)}
        if reasons := [reason for at, reason in self._breaks if path[: len(at)] == at]:
            (channel,) = broken_off([channel], reasons[0])
        for at, value in _nearest(path, self._qualities, owners) if channel.listed else ():
            channel = with_quality(channel, at[-1], value)
        return replace(
            channel,
            sample_rate_hz=channel.sample_rate_hz or rate_hz,
            unit=channel.unit or (units.pop() if len(units) == 1 else None),
        )


def columns_of_matrix(matrix: NDArray[Any]) -> list[Column]:
    """A recording has more samples than channels, whichever way round it was saved."""
    matrix = matrix.T if matrix.shape[0] >= matrix.shape[1] else matrix
    check_channels(len(matrix))
    return [column_of_array(None, values) for values in matrix]


def _is_settings(channel: Channel, longest: int) -> bool:
    if channel.refusal or len(channel.values) > min(_MOST_SETTINGS, longest / 4):
        return False
    # A historian answers for a failed sensor with one stamped value that says so.
    return not channel.clock or bool(np.isfinite(channel.values).any())


def _paired(columns: list[Column]) -> list[Column]:
    """Variables have no order, so put each time before the signals that share its name's words."""
    times = [column for column in columns if column.heading.role is Role.TIME]
    if len(times) < 2:
        return columns

    def owner(column: Column) -> tuple[int, bool]:
        words = set(column.heading.words)
        shared = [len(words.intersection(time.heading.words)) for time in times]
        is_time = [time is column for time in times]
        return int(np.argmax(is_time if any(is_time) else shared)), not any(is_time)

    return sorted(columns, key=owner)


def _with_time(path: Path, channel: Channel, axes: Sequence[tuple[Path, Column]]) -> Channel:
    """A matrix, or a signal further down, takes the one time vector above it that fits."""
    if channel.clock or not channel.listed:
        return channel
    fitting = [
        column
        for at, column in axes
        if len(column) == len(channel.values) and at[:-1] == path[: len(at) - 1] and at != path
    ]
    if len(fitting) != 1:
        return channel
    pair = channels_of_table([fitting[0], Column(values=channel.values, role=Role.SIGNAL)])
    return replace(channel, clock=pair[-1].clock)


def _named(channel: Channel, path: Path) -> Channel:
    if not path:
        return channel
    endings = (_dotted(path[start:]) for start in range(1, len(path)))
    aliases = (*channel.aliases, *endings, "/".join(path), "/" + "/".join(path), *path[:-1])
    return replace(channel, name=_dotted(path), aliases=aliases, column=None)


def _called(channel: Channel, name: str | None) -> Channel:
    """`channel` with a further name, which replaces one that only gives its place in an array."""
    if not name:
        return channel
    aliases = (*channel.aliases, name, *filter(None, [channel.name]))
    return replace(
        channel, name=name if "[" in (channel.name or "") else channel.name, aliases=aliases
    )


def _dotted(path: Path) -> str:
    return ".".join(path).replace(".[", "[")


def _qualifiers(path: Path) -> frozenset[str]:
    meaning = rate_in_name(path[-1])
    return meaning[2] if meaning else frozenset()


def _nearest(
    path: Path, settings: Iterable[tuple[Path, Any]], owners: set[Path]
) -> list[tuple[Path, Any]]:
    """The settings closest to `path`, leaving out those inside another signal's struct."""
    by_depth: dict[int, list[tuple[Path, Any]]] = {}
    for at, value in settings:
        home = at[:-1]
        shared = next((i for i, part in enumerate(home) if path[i : i + 1] != (part,)), len(home))
        if shared == len(home) or home[: shared + 1] not in owners:
            by_depth.setdefault(shared, []).append((at, value))
    return by_depth[max(by_depth)] if by_depth else []
