"""The seams of bursts joined end to end, or of samples that were dropped at regular intervals.

A seam is a sample that the ones before it do not predict. So is the start of an impact, but seams
come after exactly the same number of samples, with either sign, and nothing rings after them.
"""

import math

import numpy as np

from spallwatch.arrays import FloatArray, IntArray
from spallwatch.diagnosis.checks.finding import Finding, Signal
from spallwatch.recordings.repair.prediction import ORDER, fill, prediction_error_filter
from spallwatch.thresholds import quality as thresholds

# Enough for seven seams between bursts of 16,384 samples.
_SEARCHED_SAMPLES = 2**17
_FEWEST_SEAMS = 4
_MOST_ONSETS = 64
_SHORTEST_BURST = ORDER + 4


def seams(signal: Signal) -> Finding | None:
    start = signal.samples[:_SEARCHED_SAMPLES]
    if not signal.spread or start.size < 32 * ORDER:
        return None
    start = ((start - signal.median) / signal.spread).astype(np.float32)
    error_filter, _ = prediction_error_filter(start)
    taps = error_filter.astype(np.float32)
    errors = _prediction_errors(start, taps)
    found = _regular(_onsets(np.abs(errors)), start.size)
    if not found or not _are_seams(start, errors, taps, *found):
        return None
    period, first = found
    places = np.arange(first or period, signal.samples.size, period)
    half = min(ORDER, period // 8)
    joints = np.zeros(signal.samples.size, bool)
    joints[(places[:, None] + np.arange(-half, half)).clip(0, joints.size - 1)] = True
    repeats_hz = signal.rate_hz / period
    return Finding(
        warning=f"The signal jumps every {period:,} samples ({repeats_hz:.4g} Hz), so it is bursts "
        "joined end to end, or samples were lost at regular intervals. The seams were smoothed "
        "over, but they blur a fault's lines. Send one unbroken recording.",
        caveat=f"the recording has a seam every {period:,} samples",
        repaired=fill(signal.samples, joints),
        repeats_hz=repeats_hz,
    )


def _prediction_errors(samples: FloatArray, taps: FloatArray) -> FloatArray:
    """Each sample less its prediction from those before it; 0 for the first few."""
    errors = np.zeros_like(samples)
    for lag, tap in enumerate(taps):
        errors[ORDER:] += tap * samples[ORDER - lag : samples.size - lag]
    errors[ORDER:] -= errors[ORDER:].mean()
    return errors


def _onsets(sizes: FloatArray) -> IntArray:
    """Where the largest clusters of prediction errors begin, the largest first."""
    least = thresholds.SEAM_OVER_MEDIAN * np.median(sizes[ORDER :: sizes.size // 2048 | 1])
    blocks = sizes[: sizes.size // ORDER * ORDER].reshape(-1, ORDER)
    large = np.unique(np.flatnonzero(blocks > least) // ORDER)
    peaks = large * ORDER + blocks[large].argmax(axis=1)
    peaks = peaks[np.argsort(-sizes[peaks])[: 2 * _MOST_ONSETS]]
    around = sizes.take(peaks[:, None] + np.arange(-ORDER, ORDER + 1), mode="clip")
    onsets = peaks - ORDER + (around > np.maximum(sizes[peaks] / 3, least)[:, None]).argmax(axis=1)
    return np.asarray(onsets[around.argmax(axis=1) == ORDER])


def _regular(onsets: IntArray, size: int) -> tuple[int, int] | None:
    """The period and the phase that more of `onsets` keep to than chance allows."""
    best, found = math.log(thresholds.SEAM_CHANCE), None
    for number in {min(onsets.size, each) for each in (6, 12, 24, _MOST_ONSETS)}:
        places = np.sort(onsets[:number])
        steps = np.diff(places)
        periods = np.unique(np.gcd(steps[1:], steps[:-1]))
        for period in periods[(periods >= _SHORTEST_BURST) & (periods <= size / 3)].tolist():
            phases, uses = np.unique(places % period, return_counts=True)
            if (most := int(uses.max())) >= _FEWEST_SEAMS:
                # The three that suggested the period fit it whatever they are.
                chance = math.log(math.comb(number, most)) - (most - 2) * math.log(period)
                if chance < best:
                    best, found = chance, (period, int(phases[uses.argmax()]))
    return found


def _are_seams(
    samples: FloatArray, errors: FloatArray, taps: FloatArray, period: int, first: int
) -> bool:
    places = np.arange(first, samples.size - 2 * ORDER, period)
    places = places[places >= 2 * ORDER]
    jumps = errors[places]
    one_sided = abs(jumps.sum()) / np.abs(jumps).sum()
    if one_sided > thresholds.SEAM_ONE_SIDED + 1.2 / math.sqrt(places.size):
        return False
    # Predicted from its own side, each side of a seam is as calm as the other.
    steps = np.arange(min(ORDER, period - ORDER))
    backward = _prediction_errors(samples[::-1], taps)[::-1]
    after = np.square(backward[places[:, None] + steps])
    before = np.square(errors[places[:, None] - 1 - steps])
    if max(after[:, 0].mean(), before[:, 0].mean()) > np.square(jumps).mean() / 2:
        return False
    ratios = np.log(after.mean(axis=1) / before.mean(axis=1))
    chance = 3 * ratios.std() / math.sqrt(places.size)
    return bool(abs(ratios.mean()) < math.log(thresholds.SEAM_RINGING) + chance)
