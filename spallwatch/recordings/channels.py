"""Find the channel that the caller means. Never guess between two."""

from collections import Counter
from collections.abc import Sequence

from spallwatch.errors import RecordingError
from spallwatch.recordings.model import Channel
from spallwatch.recordings.tables.headers import fold
from spallwatch.recordings.wording import count, listing, quote

_LONGEST_INDEX = 18


def numbered(channels: Sequence[Channel]) -> dict[int, Channel]:
    """The signal channels, by the index that `channel` takes."""
    listed = [channel for channel in channels if channel.listed]
    if _counts_columns(channels):
        return {channel.column or 0: channel for channel in listed}
    return dict(enumerate(listed))


def choose(channels: Sequence[Channel], wanted: str | int | None) -> tuple[Channel, str | None]:
    """The channel, and what to call it."""
    signals = numbered(channels)
    if not signals:
        others = [channel.name for channel in channels if channel.name]
        seen = f", only {listing(others)}" if others else ""
        raise RecordingError(f"The file holds no samples{seen}. Send a vibration waveform.")
    channel = _the_only(signals) if wanted is None else _find(channels, signals, wanted)
    index = next((index for index, each in signals.items() if each is channel), None)
    return channel, channel.name or (str(index) if len(signals) > 1 and index is not None else None)


def _counts_columns(channels: Sequence[Channel]) -> bool:
    columns = {channel.column for channel in channels}
    return None not in columns and len(columns) == len(channels)


def _the_only(signals: dict[int, Channel]) -> Channel:
    waveforms = [channel for channel in signals.values() if not channel.refusal]
    if len(waveforms) > 1:
        raise RecordingError(f"The file has {_describe(signals)}. Choose one with `channel`.")
    return waveforms[0] if waveforms else next(iter(signals.values()))


def _find(channels: Sequence[Channel], signals: dict[int, Channel], wanted: str | int) -> Channel:
    text = str(wanted).strip()
    if isinstance(wanted, str) and (named := _named(channels, text)):
        if len(named) == 1:
            return named[0]
        raise RecordingError(
            f"`channel` {quote(text)} fits {len(named)} of the file's {_describe(signals)}. "
            "Give a full name or an index."
        )
    if text.isascii() and text.isdigit() and len(text) <= _LONGEST_INDEX:
        if int(text) in signals:
            return signals[int(text)]
        for channel in channels if _counts_columns(channels) else ():
            if channel.column == int(text):
                return channel
    raise RecordingError(
        f"The file has no channel {quote(text)}. It has {_describe(signals)}. "
        "Choose one with `channel`, by name or 0-based index."
    )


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
