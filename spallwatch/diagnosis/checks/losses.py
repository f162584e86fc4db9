"""Samples that are not the sensor's: wild values, and dropouts that something filled in."""

import numpy as np

from spallwatch.arrays import BoolArray, FloatArray, IntArray
from spallwatch.diagnosis.checks.finding import Finding, Signal
from spallwatch.diagnosis.checks.interpolation import rounding_of_curvature
from spallwatch.recordings.repair.prediction import fill, regular_spacing, runs_of
from spallwatch.recordings.wording import count
from spallwatch.thresholds import quality as thresholds

_NEIGHBOURS = 8
_MOST_CANDIDATES = 2**18


def wild_samples(signal: Signal) -> Finding | None:
    """A sample far beyond the signal that does not ring, as every real impact does."""
    low, high = signal.extremes
    centre, spread = signal.median, signal.spread
    if not 0 < thresholds.WILD_SPREADS * spread < max(high - centre, centre - low):
        return None
    places, sizes, largest_impact = _lone_outliers(signal)
    order = np.argsort(-sizes)
    places, sizes = places[order], np.append(sizes[order] / spread, 1)
    # For each number of the largest: whether they stand apart from the smaller ones.
    taken = np.arange(1, sizes.size)
    few = thresholds.FEW_WILD_SAMPLES
    least = np.clip(2 * largest_impact / spread, thresholds.WILD_SPREADS, thresholds.ABSURD_SPREADS)
    large = sizes[:-1] > np.where(taken <= few, least, thresholds.ABSURD_SPREADS)
    apart = (places.size - taken <= few) | (sizes[:-1] > thresholds.HEAVY_TAIL_GAP * sizes[1:])
    if not (number := int(taken[large & apart].max(initial=0))):
        return None
    wild = np.zeros(signal.samples.size, bool)
    wild[places[:number]] = True
    return Finding(
        warning=f"Bridged {count(number, 'wild sample')}, far beyond the signal and with none of "
        f"an impact's ringing. The largest is {signal.samples[places[0]]:.10g}, at "
        f"{places[0] / signal.rate_hz:.6g} s (sample {places[0]}). Check the logger.",
        caveat=f"{count(number, 'wild sample')} had to be bridged",
        repaired=fill(signal.samples, wild),
    )


def _lone_outliers(signal: Signal) -> tuple[IntArray, FloatArray, float]:
    """The outliers that dwarf all but a few neighbours, their sizes, and the largest other's."""
    samples, centre = signal.samples, signal.median
    reach = thresholds.OUTLIER_SPREADS * signal.spread
    places = np.flatnonzero((samples > centre + reach) | (samples < centre - reach))
    sizes = np.abs(samples[places].astype(np.float64) - centre)
    largest = np.argsort(sizes)[-_MOST_CANDIDATES:]
    places, sizes = places[largest], sizes[largest]
    around = places[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    nearby = np.abs(samples.take(around, mode="wrap").astype(np.float64) - centre)
    ranked = -np.sort(-nearby)[:, : thresholds.LONGEST_WILD_RUN + 1]
    drops = ranked[:, :-1] > thresholds.WILD_OVER_NEIGHBOURS * ranked[:, 1:]
    lone = (drops & (ranked[:, :-1] <= sizes[:, None])).any(axis=1)
    return places[lone], sizes[lone], float(sizes[~lone].max(initial=0))


def dropouts(signal: Signal) -> Finding | None:
    """Stretches that were filled with zeros, a marker, the last value or a straight line."""
    samples, size = signal.samples, signal.samples.size
    filled_in = _filled_in(signal)
    lost = filled_in | _stuck(samples)
    if not (total := int(np.count_nonzero(lost))):
        return None
    starts, _ = runs_of(lost)
    spacing = regular_spacing(runs_of(filled_in)[0])
    repeats_hz = signal.rate_hz / spacing if spacing else None
    where = f", {repeats_hz:.4g} a second" if repeats_hz else ""
    can_fill = filled_in.any() and size - total >= thresholds.STUCK_SAMPLES
    return Finding(
        warning=f"The signal stands still for {total / signal.rate_hz:.3g} s ({total / size:.1%} "
        f"of it), in {count(starts.size, 'dropout')}{where}, the first at "
        f"{starts[0] / signal.rate_hz:.4g} s. "
        + "They were bridged with noise like the rest. " * bool(can_fill)
        + "Look for lost packets or padding.",
        caveat=f"{total / size:.1%} of the samples were lost in dropouts",
        not_cleared=starts.size > 2 and total > thresholds.MOST_LOST_SHARE * size,
        repaired=fill(samples, lost) if can_fill else None,
        lost_samples=total,
        repeats_hz=repeats_hz,
    )


def _stuck(samples: FloatArray) -> BoolArray:
    """The samples in long runs of one value."""
    stuck = np.zeros(samples.size, bool)
    some = samples[:: thresholds.STUCK_SAMPLES // 4]
    if ((some[:-2] == some[1:-1]) & (some[:-2] == some[2:])).any():
        starts, ends = runs_of(samples[1:] == samples[:-1])
        long = ends - starts >= thresholds.STUCK_SAMPLES - 1
        for start, end in zip(starts[long], ends[long], strict=True):
            stuck[start : end + 1] = True
    return stuck


def _filled_in(signal: Signal) -> BoolArray:
    """The samples in still or straight stretches that interrupt a lively signal."""
    samples = signal.samples
    rounding = rounding_of_curvature(signal)
    curvature = np.diff(samples, 2)
    np.abs(curvature, out=curvature)
    lost = _straight_stretches(curvature <= rounding)
    for value in {0.0, *signal.extremes}:
        if _is_filler(signal, value):
            lost |= samples == value
        elif value in signal.extremes and lost.any():
            # Clipping: the stretch and the samples that lead into it are the sensor's own.
            lost &= np.convolve(samples == value, np.ones(5, bool), "same") == 0
    if not lost.any():
        return lost
    starts, ends = runs_of(lost)
    lengths, steps = ends - starts, np.arange(1, _NEIGHBOURS + 1)
    before = curvature.take(starts[:, None] - steps, mode="clip").mean(axis=1, dtype=np.float64)
    after = curvature.take(ends[:, None] + steps - 3, mode="clip").mean(axis=1, dtype=np.float64)
    if starts[0] == 0 and (live := curvature[~lost[1:-1]]).size:
        before[0] = np.median(live[:: live.size // 1024 | 1])
    abrupt = before > thresholds.LIVELY_OVER_ROUNDING * rounding
    # Impacts on a silent background ring down before each still stretch.
    if lengths[abrupt & (before > thresholds.RUNG_DOWN * after)].sum() < lengths.sum() / 2:
        abrupt[:] = False
    # Beside long runs of zeros, a lone zero is chance.
    if np.count_nonzero(lengths > 2) > 2 and lengths[lengths > 2].sum() > lengths.sum() / 2:
        abrupt &= lengths > 2
    lost[lost] = np.repeat(abrupt, lengths)
    return lost


def _straight_stretches(straight: BoolArray) -> BoolArray:
    """The samples in runs of `straight` second differences that are too long for chance."""
    lost = np.zeros(straight.size + 2, bool)
    if not (straight[:-4] & straight[2:-2] & straight[4:]).any():
        return lost
    starts, ends = runs_of(straight)
    lengths = ends - starts
    short = lengths < 8
    chance = (lengths[short].sum() + 1) / (straight.size - lengths[~short].sum() + 2)
    # Twice the length that chance allows, because a signal has calm and lively spells.
    shortest = 2 * np.log(thresholds.DROPOUT_CHANCE / straight.size) / np.log(chance)
    long = lengths >= np.clip(shortest, 6, thresholds.STUCK_SAMPLES)
    for start, end in zip(starts[long], ends[long], strict=True):
        lost[start : end + 2] = True
    return lost


def _is_filler(signal: Signal, value: float) -> bool:
    """Whether `value` is far commoner than the values beside it, and is not a clipping level."""
    samples = signal.samples
    if (uses := np.count_nonzero(samples == value)) <= thresholds.LONGEST_WILD_RUN:
        return False
    ranked = signal.ranked[signal.ranked != value]
    if not ranked.size:
        return False
    if value in signal.extremes:
        others = samples[samples != value]
        gap = min(abs(others.min() - value), abs(others.max() - value))
        return bool(gap > max(2 * signal.resolution, np.ptp(others) / 4))
    nearest = ranked[np.abs(ranked).argmin()]
    beside = max(np.count_nonzero(samples == each) for each in (nearest, -nearest))
    return bool(uses > thresholds.FILLER_OVER_NEIGHBOURS * beside + 5 * np.sqrt(beside + 1))
