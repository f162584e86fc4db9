"""Values that a historian made up between the few that it stored."""

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.diagnosis.checks.finding import Finding, Signal
from spallwatch.thresholds import quality as thresholds

# A kink that rounding hides shows in every 4th or 16th sample, where it is that much larger.
_STRIDES = (1, 4, 16)
_FEWEST_STORED = 8


def made_up_values(signal: Signal) -> Finding | None:
    """Held values are level between lone jumps; interpolated ones straight between lone kinks."""
    how, share = "were held between", _stored_share_if_held(signal)
    for stride in _STRIDES:
        if not share and signal.samples.size >= 64 * stride:
            how, share = "lie on straight lines between", _stored_share_if_straight(signal, stride)
    if not share:
        return None
    stored_hz = share * signal.rate_hz
    return Finding(
        warning=f"The samples {how} about {float(f'{stored_hz:.2g}'):,.10g} stored values a "
        f"second, so they were interpolated or repeated, not measured at {signal.rate_hz:g} Hz. "
        "Export the raw recorded values, stored at several kHz with compression off.",
        caveat="most samples were interpolated or held, not measured",
        unusable=stored_hz < thresholds.FEWEST_STORED_HZ,
        not_cleared=stored_hz < thresholds.LOWEST_RATE_HZ,
        bandwidth_hz=stored_hz / 2,
    )


def rounding_of_curvature(signal: Signal) -> float:
    """The largest second difference that rounding gives to samples on a straight line."""
    digits = thresholds.RELATIVE_ROUNDING * (abs(signal.median) + signal.spread)
    return max(2.01 * signal.resolution, min(digits, signal.spread / 1000))


def _stored_share_if_held(signal: Signal) -> float | None:
    """A coarse converter repeats values too, but then leaves them by its smallest step."""
    steps = np.abs(np.diff(signal.stretches()))
    jumps = steps > 0
    if not _FEWEST_STORED <= np.count_nonzero(jumps) <= thresholds.MOST_STORED_SHARE * steps.size:
        return None
    # The jumps around a dropout, or in an impact on a silent background, follow each other.
    in_threes = jumps[:, :-2] & jumps[:, 1:-1] & jumps[:, 2:]
    if in_threes.sum() > jumps.sum() * (1 - thresholds.LONE_SHARE):
        return None
    by_one_step = np.mean(steps[jumps] < 1.5 * signal.resolution)
    return float(jumps.mean()) if by_one_step < thresholds.COARSE_STEP_SHARE else None


def _stored_share_if_straight(signal: Signal, stride: int) -> float | None:
    slopes: FloatArray = np.diff(signal.stretches(stride))
    curvature = np.abs(np.diff(slopes))
    # Values that were interpolated at rounded times stray by a share of the slope.
    tolerance = rounding_of_curvature(signal) + thresholds.SLOPE_JITTER * np.abs(slopes[:, 1:])
    bent = curvature > tolerance
    if not _FEWEST_STORED <= np.count_nonzero(bent) <= thresholds.MOST_STORED_SHARE * bent.size:
        return None
    # A kink between two samples bends both. A third is a curve, or an impact.
    in_threes = bent[:, :-2] & bent[:, 1:-1] & bent[:, 2:]
    if in_threes.sum() > bent.sum() * (1 - thresholds.LONE_SHARE):
        return None
    sharp = np.median((curvature / tolerance)[bent]) > thresholds.KINK_OVER_ROUNDING
    sloping = np.mean(slopes[:, 1:][~bent] != 0) > 0.5
    kinks = np.count_nonzero(bent[:, 1:] & ~bent[:, :-1])
    return kinks / bent.size / stride if sharp and sloping else None
