"""NI's TDMS, through npTDMS, with each channel's scaling applied."""

import io
import logging
import struct
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_bytes, check_channels, check_samples
from spallwatch.recordings.model import Channel, truncated
from spallwatch.recordings.repair.segments import Segment, why_not_joined
from spallwatch.recordings.repair.waveform import EMPTY, SPECTRUM
from spallwatch.recordings.tables.columns import Column, column_of_array
from spallwatch.recordings.tables.headers import Role, parse_heading, rate_in_name, tick_seconds
from spallwatch.recordings.tables.metadata import rate_in_lines, rate_of_interval
from spallwatch.recordings.tables.quality_codes import with_quality
from spallwatch.recordings.tables.table import channels_of_table

_MAGIC = b"TDSm"
_LEAD_IN_BYTES = 28
_BIG_ENDIAN_FLAG = 1 << 6


def matches(data: bytes) -> bool:
    return data.startswith(_MAGIC)


def read(data: bytes, limits: Limits) -> list[Channel]:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    # It would print to stderr what is reported here as a warning.
    log_manager.set_level(logging.CRITICAL)
    end, whole = _extent(data)
    data = data[:end]
    declared = [
        each
        for group in TdmsFile.read_metadata(io.BytesIO(data)).groups()
        for each in group.channels()
    ]
    check_channels(len(declared))
    for channel in declared:
        check_samples(len(channel), limits)
    check_bytes(sum(map(len, declared)), limits)

    file = TdmsFile.read(io.BytesIO(data))
    segments = _segments(data)
    groups = {each.name: _group_channels(each, file.properties, segments) for each in file.groups()}
    groups = {name: channels for name, channels in groups.items() if channels}
    several = sum(any(each.listed for each in channels) for channels in groups.values()) > 1
    channels = [
        replace(
            channel,
            name=f"{group}/{channel.name}" if several else channel.name,
            aliases=(*channel.aliases, f"{group}/{channel.name}", f"/'{group}'/'{channel.name}'"),
        )
        for group, channels in groups.items()
        for channel in channels
    ]
    return channels if whole else truncated(channels)


def _extent(data: bytes) -> tuple[int, bool]:
    """Where the segments end, and whether the last is whole. A crash can leave zeros after them."""
    position = 0
    while data.startswith(_MAGIC, position) and position + _LEAD_IN_BYTES <= len(data):
        order = ">" if data[position + 4] & _BIG_ENDIAN_FLAG else "<"
        position += _LEAD_IN_BYTES + struct.unpack_from(f"{order}Q", data, position + 12)[0]
    return min(position, len(data)), position == len(data)


def _segments(data: bytes) -> dict[str, list[Segment]]:
    """By its path, each channel's segments that state a new interval or start time.

    npTDMS keeps only a property's last value, so its reader is watched as it takes them in.
    """
    from nptdms.reader import TdmsReader

    segments: dict[str, list[Segment]] = {}
    reader = TdmsReader(io.BytesIO(data))
    take_in = reader._update_object_properties
    stated: dict[str, tuple[float | None, float | None]] = {}
    lengths: dict[str, int] = {}

    def watch(changes: Mapping[str, Any] | None, *more: Any) -> None:
        take_in(changes, *more)
        for path in changes or ():
            own = reader.object_metadata[path].properties
            rate_hz, start_s = _rate(own), _start(own)
            if (rate_hz, start_s) != stated.get(path):
                segments.setdefault(path, []).append(
                    Segment(lengths.get(path, 0), rate_hz, start_s)
                )
            stated[path] = rate_hz, start_s
        lengths.update({path: each.num_values for path, each in reader.object_metadata.items()})

    reader._update_object_properties = watch
    reader.read_metadata()
    return segments


def _start(own: Mapping[str, Any]) -> float | None:
    stamp, offset = own.get("wf_start_time"), own.get("wf_start_offset", 0)
    if not hasattr(stamp, "second_fractions") or not isinstance(offset, int | float):
        return None
    assert stamp is not None
    return float(stamp.seconds + stamp.second_fractions / 2**64 + offset)


def _group_channels(
    group: Any, file_properties: Mapping[str, Any], segments: Mapping[str, list[Segment]]
) -> list[Channel]:
    """Channels of one length are a table, in which one may be the others' time."""
    tables: dict[int, list[Column]] = {}
    stored, order = {}, {}
    for place, channel in enumerate(group.channels()):
        stored[channel.name] = channel
        if not len(channel):
            continue
        own = channel.properties
        unit = own.get("unit_string") or own.get("NI_UnitDescription")
        column = replace(
            column_of_array(channel.name, channel[:]),
            unit=str(unit) if unit else None,
            sample_rate_hz=_rate(own, group.properties, file_properties),
        )
        if "wf_increment" in own and column.sample_rate_hz and column.heading.role is Role.SIGNAL:
            column = replace(column, role=Role.SIGNAL if column.values is not None else None)
        if channel.dtype.kind != "c":
            tables.setdefault(len(column), []).append(column)
            order[channel.name] = place
    channels = [channel for table in tables.values() for channel in channels_of_table(table)]
    channels.sort(key=lambda channel: order.get(channel.name, 0))
    return [
        _judged(each, stored[each.name], segments) if each.name in stored else each
        for each in channels
    ] + [
        Channel(values=np.empty(0), name=name, listed=False, refusal=EMPTY)
        for name, each in stored.items()
        if not len(each)
    ]


def _judged(channel: Channel, stored: Any, segments: Mapping[str, list[Segment]]) -> Channel:
    """`channel` under what its properties say: that it is a spectrum, broken, or of bad quality."""
    own = stored.properties
    axes = (str(own.get(key, "")) for key in ("wf_xname", "wf_xunit_string"))
    if any(parse_heading(axis).role is Role.FREQUENCY for axis in axes):
        return replace(channel, refusal=SPECTRUM)
    # Properties that are written after the last sample, or again before the next, replace others.
    firsts = {each.first_sample: each for each in segments.get(stored.path, ())}
    if broken := why_not_joined([each for at, each in firsts.items() if at < len(stored)]):
        return replace(channel, refusal=broken, failed=channel.listed)
    for name, value in own.items():
        if parse_heading(name).role is Role.QUALITY and channel.listed:
            channel = with_quality(channel, name, value)
    return channel


def _rate(own: Mapping[str, Any], *above: Mapping[str, Any]) -> float | None:
    if isinstance(increment := own.get("wf_increment"), int | float):
        tick_s = tick_seconds(str(own.get("wf_xunit_string", ""))) or 1.0
        if rate_hz := rate_of_interval(increment * tick_s):
            return rate_hz
    for properties in (own, *above):
        lines = [f"{key}: {value}" for key, value in properties.items() if rate_in_name(key)]
        if rate_hz := rate_in_lines(lines):
            return rate_hz
    return None
