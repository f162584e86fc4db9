"""NI's TDMS, through npTDMS, with each channel's scaling applied."""

import io
import logging
import struct
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_bytes, check_channels, check_samples
from spallwatch.recordings.model import Channel
from spallwatch.recordings.repair.waveform import SPECTRUM
from spallwatch.recordings.tables.columns import Column, column_of_array
from spallwatch.recordings.tables.headers import Role, parse_heading, rate_in_name, tick_seconds
from spallwatch.recordings.tables.metadata import rate_in_lines, rate_of_interval
from spallwatch.recordings.tables.table import channels_of_table
from spallwatch.recordings.wording import cut_short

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
    groups = {group.name: _group_channels(group, file.properties) for group in file.groups()}
    groups = {name: channels for name, channels in groups.items() if channels}
    several = sum(any(each.listed for each in channels) for channels in groups.values()) > 1
    return [
        replace(
            channel,
            name=f"{group}/{channel.name}" if several else channel.name,
            aliases=(*channel.aliases, f"{group}/{channel.name}", f"/'{group}'/'{channel.name}'"),
            warnings=channel.warnings if whole else (cut_short(len(channel.values)),),
        )
        for group, channels in groups.items()
        for channel in channels
    ]


def _extent(data: bytes) -> tuple[int, bool]:
    """Where the segments end, and whether the last is whole. A crash can leave zeros after them."""
    position = 0
    while data.startswith(_MAGIC, position) and position + _LEAD_IN_BYTES <= len(data):
        order = ">" if data[position + 4] & _BIG_ENDIAN_FLAG else "<"
        position += _LEAD_IN_BYTES + struct.unpack_from(f"{order}Q", data, position + 12)[0]
    return min(position, len(data)), position == len(data)


def _group_channels(group: Any, file_properties: Mapping[str, Any]) -> list[Channel]:
    """Channels of one length are a table, in which one may be the others' time."""
    tables: dict[int, list[Column]] = {}
    spectra, order = set(), {}
    for place, channel in enumerate(group.channels()):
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
        axes = (str(own.get(key, "")) for key in ("wf_xname", "wf_xunit_string"))
        if any(parse_heading(axis).role is Role.FREQUENCY for axis in axes):
            spectra.add(channel.name)
        if channel.dtype.kind != "c":
            tables.setdefault(len(column), []).append(column)
            order[channel.name] = place
    channels = [channel for table in tables.values() for channel in channels_of_table(table)]
    return [
        replace(channel, refusal=SPECTRUM) if channel.name in spectra else channel
        for channel in sorted(channels, key=lambda channel: order.get(channel.name, 0))
    ]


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
