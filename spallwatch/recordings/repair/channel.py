"""From a channel as stored to evenly spaced, finite samples: the same path for every format."""

from dataclasses import dataclass

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_samples
from spallwatch.recordings.model import Channel
from spallwatch.recordings.repair.gaps import bridge, clip_over_range, good_samples
from spallwatch.recordings.repair.rates import RATE_TOLERANCE, rate_in_file
from spallwatch.recordings.repair.timing import Timed, follow_clock
from spallwatch.recordings.repair.waveform import (
    SPECTRUM,
    NotAWaveformError,
    check_pace,
    doubts,
    refuse_levels,
)


@dataclass(frozen=True)
class Repaired:
    """Sound samples, with the file's own sample rate if it has one."""

    samples: FloatArray
    sample_rate_hz: float | None
    warnings: tuple[str, ...]


def repair(channel: Channel, given_hz: float | None, limits: Limits) -> Repaired:
    if channel.refusal:
        raise (NotAWaveformError if channel.refusal == SPECTRUM else RecordingError)(
            channel.refusal
        )
    check_samples(len(channel.values), limits)
    # With no sample at all, nothing else that is wrong with the file matters.
    good_samples(channel.values, channel.bad_value)
    refuse_levels(channel.values, channel.name, channel.unit)

    values, over_range = clip_over_range(channel.values)
    timed = Timed(values=values)
    if channel.clock:
        timed = follow_clock(
            values, channel.clock, given_hz or channel.sample_rate_hz, is_waveform=True
        )
    file_hz = rate_in_file(channel, timed.sample_rate_hz, given_hz)
    if file_hz:
        check_pace(file_hz)
    elif given_hz and not (channel.values < 0).any():
        check_pace(given_hz)
    samples, bridged = bridge(timed.values, timed.slots, file_hz or given_hz, channel.bad_value)
    check_samples(len(samples), limits)

    warnings = (*channel.warnings, *over_range, *timed.warnings, *bridged, *doubts(samples))
    if channel.rate_rounding > RATE_TOLERANCE and not (given_hz or timed.sample_rate_hz):
        warnings += (
            f"The file rounds its sample interval, so {file_hz:.6g} Hz may be off by up to "
            f"{channel.rate_rounding:.1%}. Give `sample_rate_hz` if you know it.",
        )
    return Repaired(np.require(samples, requirements=["C", "A", "W"]), file_hz, warnings)
