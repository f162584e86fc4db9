"""What a reader finds in a file, and what the caller gets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spallwatch.arrays import FloatArray
from spallwatch.recordings.wording import BROKE_OFF, cut_short


@dataclass(frozen=True, kw_only=True)
class Recording:
    """One channel of evenly spaced, finite samples.

    Attributes:
        samples: Oldest first. float32 where that holds the file's values exactly, else float64.
        sample_rate_hz: Samples a second.
        channel: The channel's name, or its index as text if it is one of several nameless ones.
        unit: The unit that the file names, as it spells it.
        format: The format that the content was recognised as, such as "wav" or "csv".
        warnings: What was repaired or looked odd, in sentences.
    """

    samples: FloatArray
    sample_rate_hz: float
    channel: str | None = None
    unit: str | None = None
    format: str = "array"
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ChannelSet:
    """What one job reads from a file, before `scale`. Every signal starts at the same moment.

    Attributes:
        axes: The vibration channels, in the order asked for. Each has its own rate and length.
        tacho: The tachometer's pulses, if `tacho_channel` was given.
        rpm: The speed in revolutions a minute, if `rpm_channel` was given.
        warnings: Which channels could not be read, and why.
    """

    axes: tuple[Recording, ...]
    tacho: Recording | None = None
    rpm: Recording | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the caller says of a file, under the names of `Parameters`."""

    channel: str | int | None = None
    channels: tuple[str | int, ...] | None = None
    tacho_channel: str | int | None = None
    rpm_channel: str | int | None = None
    sample_rate_hz: float | None = None
    format: str | None = None
    byte_order: str | None = None
    interleaved_channels: int | None = None
    unit: str | None = None
    scaled: bool = False


@dataclass(frozen=True, kw_only=True)
class Clock:
    """When each sample was taken, as the file has it: maybe rounded, reversed or with holes.

    Attributes:
        ticks: One for each sample; NaN where there is none.
        tick_s: The length of a tick, if the file says.
        counts_samples: The ticks only number the samples, so they show gaps but no rate.
    """

    ticks: FloatArray
    tick_s: float | None = None
    counts_samples: bool = False


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One series of values as stored, before any check or repair.

    Attributes:
        values: NaN where a value is bad or missing.
        aliases: Other names that `channel` may call it by.
        column: Its place in a table with no header, where `channel` counts every column.
        sample_rate_hz: The rate that the file states outright.
        rate_rounding: How far off that rate may be because the file rounds it, as a fraction.
        listed: False for what is not taken for a signal, and is read only when asked for.
        refusal: Why it is no waveform. It is counted, but never competes with one that is.
        failed: The refusal is for a fault of the sensor, so it does compete.
        aside: The caller says that it is a tachometer or a speed signal.
        bad_value: What stands in place of the first bad value, to be quoted.
    """

    values: FloatArray
    name: str | None = None
    aliases: tuple[str, ...] = ()
    column: int | None = None
    unit: str | None = None
    sample_rate_hz: float | None = None
    rate_rounding: float = 0.0
    clock: Clock | None = None
    listed: bool = True
    refusal: str | None = None
    failed: bool = False
    aside: bool = False
    bad_value: str | None = None
    warnings: tuple[str, ...] = ()


def truncated(channels: Sequence[Channel]) -> list[Channel]:
    """`channels`, each with the warning that its file was cut short."""
    notes = [cut_short(len(each.values)) for each in channels]
    return [
        each if note in each.warnings else replace(each, warnings=(*each.warnings, note))
        for each, note in zip(channels, notes, strict=True)
    ]


def broken_off(channels: Sequence[Channel], reason: str) -> list[Channel]:
    """`channels`, each with the warning that a historian did not send all that was asked for."""
    note = f"{BROKE_OFF} ({reason}), so samples may be missing from its end. Query it again."
    return [replace(each, warnings=(*each.warnings, note)) for each in channels]


def as_floats(values: NDArray[Any]) -> FloatArray:
    """Real numbers of any type as native floats, in the narrower width if it loses nothing."""
    narrow = np.can_cast(values.dtype, np.float32)
    return np.asarray(values, np.float32 if narrow else np.float64)
