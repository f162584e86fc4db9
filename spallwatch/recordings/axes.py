"""From a file's channels as stored to the recordings that one job analyses."""

from collections.abc import Sequence
from dataclasses import replace

from spallwatch.errors import LimitError, RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.channels import Chosen, choose, choose_several, set_aside
from spallwatch.recordings.model import Channel, ChannelSet, Recording, Request
from spallwatch.recordings.repair.channel import repair
from spallwatch.recordings.repair.rates import settle_rate
from spallwatch.recordings.repair.speed_signal import repair_speed_signal
from spallwatch.recordings.repair.waveform import EMPTY, NotAWaveformError
from spallwatch.recordings.tables.headers import are_siblings
from spallwatch.recordings.wording import listing, quote
from spallwatch.units import units_differ

# As many as `channels` may name.
MOST_AXES = 16


def read_axes(
    format: str, channels: Sequence[Channel], request: Request, limits: Limits
) -> ChannelSet:
    """The vibration channels that `request` asks for, with its tachometer or speed signal."""
    speed_signals = {
        name: choose(channels, wanted, name)
        for name in ("tacho_channel", "rpm_channel")
        if (wanted := getattr(request, name)) is not None
    }
    channels = set_aside(channels, speed_signals)
    if request.channels:
        chosen = choose_several(channels, request.channels)
    else:
        chosen = [choose(channels, request.channel)]

    if request.channel is None and not request.channels:
        chosen = [_beside_empty(chosen[0], channels)]

    axes: list[tuple[Channel, Recording]] = []
    failures: list[tuple[Chosen, RecordingError]] = []
    for each in chosen:
        try:
            axes.append((each.channel, _axis(format, each, request, limits)))
        except RecordingError as error:
            failures.append((each, error))
        if len(axes) > MOST_AXES:
            raise LimitError(
                f"The file has over {MOST_AXES} waveforms, which is the limit for one job. "
                "Name some in `channels`."
            )
    if not axes:
        raise failures[0][1]

    beside = {
        name: _speed_signal(format, signal, name, *axes[0], limits)
        for name, signal in speed_signals.items()
    }
    return ChannelSet(
        axes=tuple(recording for _, recording in axes),
        tacho=beside.get("tacho_channel"),
        rpm=beside.get("rpm_channel"),
        warnings=tuple(
            f"Channel {quote(each.label or '')} was left out. {error}"
            for each, error in failures
            if each.asked_for or not isinstance(error, NotAWaveformError)
        ),
    )


def _beside_empty(only: Chosen, channels: Sequence[Channel]) -> Chosen:
    """The verdict on the only channel that holds samples must not pass for an empty one's."""
    names = [each.name or "" for each in channels if each.refusal == EMPTY]
    if not (empty := [name for name in names if are_siblings(name, only.label or "")]):
        return only
    note = f"{quote(only.label or '')} was read. The other channels are empty: {listing(empty)}."
    return replace(only, channel=replace(only.channel, warnings=(*only.channel.warnings, note)))


def _axis(format: str, chosen: Chosen, request: Request, limits: Limits) -> Recording:
    channel, given_hz = chosen.channel, request.sample_rate_hz
    repaired = repair(channel, given_hz, limits)
    warnings = repaired.warnings
    # With `scale`, the caller says how the file's unit becomes theirs.
    if not request.scaled and units_differ(request.unit, channel.unit):
        warnings += (
            f"`unit` is {quote(request.unit or '')}, but the file says {quote(channel.unit or '')}."
            " `unit` was used, and nothing was converted. Leave it out, or give `scale`.",
        )
    return Recording(
        samples=repaired.samples,
        sample_rate_hz=float(settle_rate(channel, repaired.sample_rate_hz, given_hz)),
        channel=chosen.label,
        unit=channel.unit,
        format=format,
        warnings=warnings,
    )


def _speed_signal(
    format: str, chosen: Chosen, parameter: str, stored: Channel, axis: Recording, limits: Limits
) -> Recording:
    try:
        signal = repair_speed_signal(chosen.channel, stored, axis, limits)
    except RecordingError as error:
        raise RecordingError(f"`{parameter}` cannot be read. {error}") from None
    return replace(signal, channel=chosen.label, unit=chosen.channel.unit, format=format)
