"""Dependence maps: how alike the loudness of every two frequency bins moves in time.

Every measure is a cosine. It turns a bin's frames into a vector (of deviations, ranks or signs),
and the dependence of two bins is the inner product of their vectors over both lengths.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.bands.dependence.kendall import concordances
from spallwatch.bands.stft import Stft
from spallwatch.errors import ParameterError
from spallwatch.thresholds.bands import TRIMMED_SHARE

# A float32 FFT leaves noise of about 1e-7 of its largest bin in all the others.
ROUNDING = 1e-6


def _deviations(spectrogram: FloatArray) -> FloatArray:
    centred = spectrogram - spectrogram.mean(axis=1, keepdims=True)
    products: FloatArray = centred @ centred.T
    return products


def _ranks(spectrogram: FloatArray) -> FloatArray:
    order = np.argsort(spectrogram, axis=1)
    ranks = np.empty_like(spectrogram)
    for values, places, row in zip(spectrogram, order, ranks, strict=True):
        rising = values[places]
        if (rising[1:] == rising[:-1]).any():  # Ties share the mean of their ranks.
            first, after = rising.searchsorted(rising), rising.searchsorted(rising, side="right")
            row[places] = (first + after - 1) / 2
        else:
            row[places] = np.arange(row.size)
    return _deviations(ranks)


def _sides_of_median(spectrogram: FloatArray) -> FloatArray:
    rising, frames = np.sort(spectrogram, axis=1), spectrogram.shape[1]
    median = (rising[:, [(frames - 1) // 2]] + rising[:, [frames // 2]]) / 2
    signs = np.sign(spectrogram - median)
    products: FloatArray = signs @ signs.T
    return products


def _clipped_deviations(spectrogram: FloatArray) -> FloatArray:
    rising, cut = np.sort(spectrogram, axis=1), int(TRIMMED_SHARE * spectrogram.shape[1])
    return _deviations(np.clip(spectrogram, rising[:, [cut]], rising[:, [-1 - cut]]))


@dataclass(frozen=True)
class _Measure:
    """A longer stretch than `longest_run` frames is taken in runs, whose products are added up."""

    inner_products: Callable[[FloatArray], FloatArray]
    longest_run: int


MEASURES = {
    "pearson": _Measure(_deviations, 1024),
    "spearman": _Measure(_ranks, 8192),
    # Kendall's cost for each frame grows with the run.
    "kendall": _Measure(concordances, 1024),
    "quadrant": _Measure(_sides_of_median, 8192),
    "trimmed": _Measure(_clipped_deviations, 8192),
}


def dependence_tensor(
    samples: FloatArray, stft: Stft, *, segments: int, measure: str = "pearson"
) -> FloatArray:
    """The absolute dependence map of each segment: float32, F x F x M."""
    if segments < 1:
        raise ParameterError(f"`segments` must be 1 or more, not {segments}.")
    length = samples.size // segments
    maps = np.empty((segments, stft.bins, stft.bins), dtype=np.float32)
    for index in range(segments):
        segment = samples[index * length : (index + 1) * length]
        np.abs(dependence_map(segment, stft, measure=measure), out=maps[index])
    return maps.transpose(1, 2, 0)


def dependence_map(samples: FloatArray, stft: Stft, *, measure: str = "pearson") -> FloatArray:
    """The dependence of every two bins, from -1 to 1: float32, F x F and exactly symmetric.

    A bin that does not vary depends on nothing, not even on itself. The samples' squares must
    fit a float32, as they do at unit RMS.
    """
    if measure not in MEASURES:
        raise ParameterError(f"`dependence` is one of {', '.join(MEASURES)}, not {measure!r}.")
    products = np.zeros((stft.bins, stft.bins), dtype=np.float32)
    lowest, highest = np.full(stft.bins, np.inf), np.zeros(stft.bins)
    mean, frames = np.zeros(stft.bins), 0
    for run in stft.runs(samples, longest=MEASURES[measure].longest_run):
        lowest, highest = np.minimum(lowest, run.min(axis=1)), np.maximum(highest, run.max(axis=1))
        if measure == "pearson":
            # What the runs' means differ by is covariance too, so Pearson is exact at any length.
            step, share = run.mean(axis=1) - mean, run.shape[1] / (frames + run.shape[1])
            if frames:
                products += np.outer(step, step) * (frames * share)
            mean, frames = mean + share * step, frames + run.shape[1]
        products += MEASURES[measure].inner_products(run)

    varies = (highest - lowest > ROUNDING * highest.max()) & (products.diagonal() > 1e-30)
    inverse_length = varies / np.sqrt(np.where(varies, products.diagonal(), 1))
    products *= np.outer(inverse_length, inverse_length)
    return np.clip(products, -1, 1, out=products)
