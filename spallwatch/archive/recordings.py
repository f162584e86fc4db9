"""A job's channels as they are stored: a layout in JSON, and each signal's samples in turn."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spallwatch.archive.compression import Decompressor, compress
from spallwatch.arrays import FloatArray
from spallwatch.recordings.model import ChannelSet, Recording

Layout = Mapping[str, Any]

_DIGEST_DIGITS = 16


def signals_of(channels: ChannelSet) -> list[Recording]:
    """The axes, then the tachometer or the speed signal: the order in which they are stored."""
    return [*channels.axes, *filter(None, (channels.tacho, channels.rpm))]


def map_signals(channels: ChannelSet, change: Callable[[Recording], Recording]) -> ChannelSet:
    """The same channels, with `change` made to every signal."""
    return replace(
        channels,
        axes=tuple(map(change, channels.axes)),
        tacho=channels.tacho and change(channels.tacho),
        rpm=channels.rpm and change(channels.rpm),
    )


@dataclass(frozen=True)
class Picks:
    """The signals that a reanalysis takes from a recording, by their place in `signals_of`."""

    axes: Sequence[int]
    tacho: int | None = None
    rpm: int | None = None
    sample_rate_hz: float | None = None
    """The first axis's corrected rate. Every other rate changes in proportion."""

    def take_from(self, channels: ChannelSet) -> ChannelSet:
        """The picked signals, which share their samples with `channels`."""
        signals = signals_of(channels)
        picked = replace(
            channels,
            axes=tuple(signals[index] for index in self.axes),
            tacho=None if self.tacho is None else signals[self.tacho],
            rpm=None if self.rpm is None else signals[self.rpm],
        )
        if (new_hz := self.sample_rate_hz) is None:
            return picked
        old_hz = picked.axes[0].sample_rate_hz
        return map_signals(
            picked, lambda each: replace(each, sample_rate_hz=each.sample_rate_hz / old_hz * new_hz)
        )


def stored_samples(signal: Recording) -> FloatArray:
    """A signal's samples as contiguous little-endian floats of their own width."""
    return np.ascontiguousarray(signal.samples, _stored_type(signal))


def digest_of(channels: ChannelSet) -> str:
    """Hex digits that two jobs share only if their axes hold the same samples."""
    digest = hashlib.sha256()
    for axis in channels.axes:
        digest.update(stored_samples(axis).data)
    return digest.hexdigest()[:_DIGEST_DIGITS]


def layout_of(channels: ChannelSet) -> Layout:
    """All but the samples, ready for JSON."""

    def described(signal: Recording) -> dict[str, Any]:
        facts = {
            "dtype": _stored_type(signal),
            "samples": signal.samples.size,
            "sample_rate_hz": float(signal.sample_rate_hz),
            "channel": signal.channel,
            "unit": signal.unit,
            "format": signal.format,
            "warnings": signal.warnings,
        }
        return {name: value for name, value in facts.items() if value not in (None, ())}

    layout = {
        "axes": [described(axis) for axis in channels.axes],
        "tacho": channels.tacho and described(channels.tacho),
        "rpm": channels.rpm and described(channels.rpm),
        "warnings": channels.warnings,
    }
    return {name: value for name, value in layout.items() if value}


def outline_of(layout: Layout) -> ChannelSet:
    """The channels of a layout, with zeros for samples that take no memory."""

    def signal(facts: Layout) -> Recording:
        return Recording(
            samples=np.broadcast_to(np.zeros((), facts["dtype"]), facts["samples"]),
            sample_rate_hz=facts["sample_rate_hz"],
            channel=facts.get("channel"),
            unit=facts.get("unit"),
            format=facts.get("format", "array"),
            warnings=tuple(facts.get("warnings", ())),
        )

    return ChannelSet(
        axes=tuple(map(signal, layout["axes"])),
        tacho=signal(layout["tacho"]) if "tacho" in layout else None,
        rpm=signal(layout["rpm"]) if "rpm" in layout else None,
        warnings=tuple(layout.get("warnings", ())),
    )


def allocate(outline: ChannelSet) -> ChannelSet:
    """The same channels, with arrays of their own for the caller to fill."""
    return map_signals(
        outline,
        lambda signal: replace(signal, samples=np.empty(signal.samples.size, signal.samples.dtype)),
    )


def encode_recording(channels: ChannelSet) -> bytes:
    """The layout's length in four bytes, the layout, and each signal's compressed samples."""
    layout = json.dumps(layout_of(channels)).encode()
    coded = (piece for signal in signals_of(channels) for piece in compress(stored_samples(signal)))
    return b"".join([len(layout).to_bytes(4, "little"), layout, *coded])


def decode_recording(payload: memoryview) -> ChannelSet:
    """The inverse of `encode_recording`."""
    end = 4 + int.from_bytes(payload[:4], "little")
    channels = allocate(outline_of(json.loads(bytes(payload[4:end]))))
    decompressor = Decompressor(payload[end:])
    for signal in signals_of(channels):
        decompressor.fill(signal.samples)
    return channels


def _stored_type(signal: Recording) -> str:
    return "<f4" if signal.samples.itemsize == 4 else "<f8"
