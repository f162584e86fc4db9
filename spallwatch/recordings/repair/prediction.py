"""Fill gaps so that they leave no trace in any band's envelope.

A straight line across a gap is quiet in the high bands and has a kink at each end, so gaps at
regular intervals read as a fault. This is least-squares autoregressive interpolation, with the
model's own noise added, so that the filled samples are as lively as the rest.
"""

import numpy as np

from spallwatch.arrays import BoolArray, FloatArray, IntArray

# The samples that predict the next. Enough for eight tones or resonances.
ORDER = 16
_FITTED_ROWS = 2048
_BATCH_SAMPLES = 2**16
_FEWEST_REGULAR = 4


def prediction_error_filter(
    samples: FloatArray, unknown: BoolArray | None = None
) -> tuple[FloatArray, float]:
    """The `ORDER` + 1 taps, from 1, that leave what the past does not predict; and its RMS."""
    # Golden-ratio steps cannot fall into step with anything that repeats.
    ends = ORDER + (np.arange(_FITTED_ROWS) * 0.6180339887 % 1 * (samples.size - ORDER)).astype(int)
    windows = ends[:, None] - np.arange(ORDER + 1)
    if unknown is not None and (whole := ~unknown[windows].any(axis=1)).sum() > 8 * ORDER:
        windows = windows[whole]
    rows = samples[windows].astype(np.float64)
    rows -= rows.mean()
    products = rows.T @ rows
    past = products[1:, 1:] + (1e-10 * products[0, 0] + 1e-300) * np.eye(ORDER)
    taps = np.concatenate([[1], -np.linalg.solve(past, products[1:, 0])])
    return taps, float(np.std(rows @ taps))


def fill(samples: FloatArray, unknown: BoolArray) -> FloatArray:
    """A copy of `samples` in which the `unknown` ones are drawn to fit those around them."""
    from scipy.linalg import solveh_banded

    places, known = np.flatnonzero(unknown), np.flatnonzero(~unknown)
    filled = samples.copy()
    filled[places] = np.interp(places, known, samples[known])
    if known.size < 16 * ORDER:
        return filled
    mean = filled.mean(dtype=np.float64)
    scale = float(np.abs(filled - mean).max()) or 1.0
    # Padded, so that a gap at either end has neighbours too.
    signal = np.pad((filled - mean) / scale, ORDER, mode="reflect")
    taps, noise_rms = prediction_error_filter(signal, np.pad(unknown, ORDER, constant_values=True))
    overlaps = np.append(np.correlate(taps, taps, "full")[ORDER:], 0)
    overlaps[0] *= 1 + 1e-12
    random = np.random.default_rng(0)
    for batch in np.split(places, range(_BATCH_SAMPLES, places.size, _BATCH_SAMPLES)):
        stretch = signal[batch[0] : batch[-1] + 2 * ORDER + 1]
        misfit = np.convolve(stretch, taps, "valid")
        misfit -= noise_rms * random.standard_normal(misfit.size)
        gradient = np.correlate(misfit, taps, "valid")[batch - batch[0]]
        # Two unknowns are coupled only if they share a window, so the equations are banded.
        bands = np.zeros((min(ORDER + 1, batch.size), batch.size))
        for lag, band in enumerate(bands):
            apart = batch[lag:] - batch[: batch.size - lag]
            band[: apart.size] = overlaps[np.minimum(apart, ORDER + 1)]
        signal[batch + ORDER] -= solveh_banded(bands, gradient, lower=True)
    filled[places] = signal[places + ORDER] * scale + mean
    return filled


def runs_of(marked: BoolArray) -> tuple[IntArray, IntArray]:
    """Where each run of `marked` samples starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]


def regular_spacing(places: IntArray) -> float | None:
    """The distance between `places`, if most of them keep to it within 2%."""
    if places.size < _FEWEST_REGULAR:
        return None
    steps = np.diff(places)
    usual = np.median(steps)
    kept = np.abs(steps - usual) <= max(1, 0.02 * usual)
    return float(steps[kept].mean()) if kept.mean() > 0.6 else None
