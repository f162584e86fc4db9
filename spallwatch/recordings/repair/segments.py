"""Whether the segments in which an instrument wrote a channel are one recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from spallwatch.recordings.repair.rates import agree

# Start times come from the computer's clock, so only a jump of this much is a gap.
_CLOCK_JITTER_S = 0.1


@dataclass(frozen=True)
class Segment:
    """Where a segment begins in its channel, and its rate and start time if it states them."""

    first_sample: int
    rate_hz: float | None
    start_s: float | None
    rate_rounding: float = 0.0


def why_not_joined(segments: Sequence[Segment]) -> str | None:
    """The first change of rate or jump in time, as a refusal; None if there is none."""
    for number, (segment, following) in enumerate(pairwise(segments), 2):
        where = f"segment {number}, at sample {following.first_sample}"
        rate_hz = segment.rate_hz
        if rate_hz and following.rate_hz and not agree(rate_hz, following.rate_hz):
            change = f"from {rate_hz:.6g} to {following.rate_hz:.6g} Hz"
            return f"The sample rate changes {change} in {where}. Send one segment."
        if rate_hz and segment.start_s is not None and following.start_s is not None:
            length_s = (following.first_sample - segment.first_sample) / rate_hz
            gap_s = following.start_s - segment.start_s - length_s
            if gap_s > _CLOCK_JITTER_S + segment.rate_rounding * length_s:
                return f"There is a gap of {gap_s:.4g} s before {where}. Send one segment."
            if following.start_s < segment.start_s - _CLOCK_JITTER_S:
                return f"Time goes backwards in {where}. Send one segment."
    return None
