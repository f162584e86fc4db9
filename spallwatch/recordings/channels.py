"""Find the channel that the caller means. Never guess between two."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spallwatch.errors import RecordingError
from spallwatch.recordings.model import Channel
from spallwatch.recordings.tables.headers import fold, is_process_value
from spallwatch.recordings.wording import count, listing, quote

_LONGEST_INDEX = 18


@dataclass(frozen=True)
class Chosen:
    """A channel and what to call it. One that `all` brought in was not `asked_for`."""

    channel: Channel
    label: str | None
    asked_for: bool = True


def numbered(channels: Sequence[Channel]) -> dict[int, Channel]:
    """The signal channels, by the index that `channel` takes."""
    listed = [channel for channel in channels if channel.listed]
    if _counts_columns(channels):
        return {channel.column or 0: channel for channel in listed}
    return dict(enumerate(listed))


def choose(
    channels: Sequence[Channel], wanted: str | int | None, parameter: str = "channel"
) -> Chosen:
    """The channel that `wanted`, the value of `parameter`, means; or with None the only one."""
    signals = numbered(channels)
    if not signals:
        others = [channel.name for channel in channels if channel.name]
        seen = f", only {listing(others)}" if others else ""
        raise RecordingError(f"The file holds no samples{seen}. Send a vibration waveform.")
    if wanted is None:
        return _labelled(_the_only(signals), signals)
    if channel := _find(channels, signals, wanted, parameter):
        return _labelled(channel, signals)
    text = str(wanted).strip()
    choices = [each for each in signals.values() if not each.aside]
    is_label = parameter == "channel" and any(map(str.isalpha, text))
    if is_label and len(choices) == 1 and not choices[0].name:
        return Chosen(choices[0], text)
    raise RecordingError(
        f"The file has no channel {quote(text)}. It has {_describe(signals)}. "
        f"Choose one with `{parameter}`, by name or 0-based index."
    )


def choose_several(channels: Sequence[Channel], wanted: Sequence[str | int]) -> list[Chosen]:
    """The channels that `wanted` lists, each once and under a label of its own."""
    signals = numbered(channels)
    if [fold(str(each)) for each in wanted] == ["all"]:
        chosen = [
            replace(_labelled(each, signals), asked_for=False)
            for each in signals.values()
            if not each.aside and not is_process_value(each.name, each.unit)
        ] or [choose(channels, None)]
    else:
        found = (choose(channels, each, "channels") for each in wanted)
        chosen = list({id(each.channel): each for each in found}.values())
    uses = Counter(each.label for each in chosen)
    indexes = {id(channel): index for index, channel in signals.items()}
    return [
        replace(each, label=f"{indexes.get(id(each.channel), place)}: {each.label}")
        if uses[each.label] > 1
        else each
        for place, each in enumerate(chosen)
    ]


def set_aside(channels: Sequence[Channel], speed_signals: Mapping[str, Chosen]) -> list[Channel]:
    """`channels`, with those that the parameters in `speed_signals` name marked as no vibration."""
    marked = []
    for channel in channels:
        for parameter, chosen in speed_signals.items():
            if channel is chosen.channel:
                refusal = (
                    f"The channel to analyse is the one that `{parameter}` names. Send the "
                    "vibration in the same file, and choose it with `channel`."
                )
                channel = replace(channel, refusal=refusal, aside=True)
            elif channel.clock and np.array_equal(channel.clock.ticks, chosen.channel.values):
                # A speed that only rises was taken for the time.
                channel = replace(channel, clock=None)
        marked.append(channel)
    return marked


def _labelled(channel: Channel, signals: dict[int, Channel]) -> Chosen:
    index = next((index for index, each in signals.items() if each is channel), channel.column)
    is_only = len(signals) == 1 and channel.listed
    return Chosen(channel, channel.name or (None if is_only or index is None else str(index)))


def _counts_columns(channels: Sequence[Channel]) -> bool:
    columns = {channel.column for channel in channels}
    return None not in columns and len(columns) == len(channels)


def _the_only(signals: dict[int, Channel]) -> Channel:
    rivals = [channel for channel in signals.values() if channel.failed or not channel.refusal]
    if len(rivals) > 1:
        raise RecordingError(f"The file has {_describe(signals)}. Choose one with `channel`.")
    return rivals[0] if rivals else min(signals.values(), key=lambda channel: channel.aside)


def _find(
    channels: Sequence[Channel], signals: dict[int, Channel], wanted: str | int, parameter: str
) -> Channel | None:
    text = str(wanted).strip()
    if isinstance(wanted, str) and (named := _named(channels, text)):
        if len(named) == 1:
            return named[0]
        raise RecordingError(
            f"`{parameter}` {quote(text)} fits {len(named)} of the file's {_describe(signals)}. "
            "Give a full name or an index."
        )
    if not (text.isascii() and text.isdigit() and len(text) <= _LONGEST_INDEX):
        return None
    by_column = {each.column: each for each in channels} if _counts_columns(channels) else {}
    return signals.get(int(text)) or by_column.get(int(text))


def _named(channels: Sequence[Channel], name: str) -> list[Channel]:
    """An exact name wins over an alias, and either over one that differs in case."""
    folded = fold(name)
    return (
        [each for each in channels if each.name == name]
        or [each for each in channels if name in each.aliases and not name.isdigit()]
        or [each for each in channels if each.name and fold(each.name) == folded]
        or [each for each in channels if folded in map(fold, each.aliases) and not name.isdigit()]
    )


def _describe(signals: dict[int, Channel]) -> str:
    uses = Counter(channel.name for channel in signals.values())
    labels = [
        f"{index}: {name}" if name and uses[name] > 1 else name or str(index)
        for index, name in ((index, channel.name) for index, channel in signals.items())
    ]
    return f"{count(len(signals), 'channel')} ({listing(labels)})"
