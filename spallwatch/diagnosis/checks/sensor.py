"""What the sensor and its input stage do to a signal: settling, clipping and filtering."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spallwatch.arrays import FloatArray
from spallwatch.diagnosis.checks.finding import Finding, Signal
from spallwatch.diagnosis.overall_levels import hann_amplitudes
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.thresholds import quality as thresholds

_FIRST_BLOCK_S = 0.01
_BANDS_PER_OCTAVE = 4
_BINS_PER_BAND = 64
_LOWEST_BAND_HZ = 20.0


def settling(signal: Signal) -> Finding | None:
    """An offset that creeps to its final value, as for some seconds after a sensor is powered."""
    samples, size = signal.samples, signal.samples.size
    first = max(16, round(_FIRST_BLOCK_S * signal.rate_hz))
    if size < 16 * first:
        return None
    tail = samples[-size // 4 :: size // 2**13 + 1].astype(np.float64)
    ramp = np.linspace(-1, 1, tail.size)
    level = np.std(tail - ramp * (ramp @ tail) / (ramp @ ramp))
    drop = abs(samples[:first].mean(dtype=np.float64) - tail.mean())
    if not drop > thresholds.SETTLING_OVER_LEVEL * level > 0:
        return None
    # Blocks grow, as the offset changes fastest at the start.
    edges = [0]
    while (step := min(max(first, edges[-1] // 3), size // 16)) * 2 <= size - edges[-1]:
        edges.append(edges[-1] + step)
    lengths = np.diff([*edges, size])
    means = np.add.reduceat(samples, edges, dtype=np.float64) / lengths
    if np.abs(np.diff(means)).sum() > thresholds.SETTLING_DETOUR * drop:
        return None
    from scipy.interpolate import CubicSpline

    offset = CubicSpline(edges + (lengths - 1) / 2, means)(np.arange(size))
    return Finding(
        warning=f"The offset drifts by {drop / level:.0f} times the vibration's RMS, as that of a "
        "sensor that is still settling does. The drift was removed. Wait longer after power-on.",
        caveat="the sensor was still settling",
        repaired=samples - offset + means[-1],
    )


def clipping(signal: Signal) -> Finding | None:
    """More samples on an extreme than on the value next to it. A waveform's peaks thin out."""
    samples = signal.samples
    fewest = max(thresholds.FEWEST_CLIPPED, thresholds.CLIPPED_SHARE * samples.size)
    clipped = 0
    for rail, inward in zip(signal.extremes, (np.min, np.max), strict=True):
        on_rail = samples == rail
        if fewest <= (uses := int(np.count_nonzero(on_rail))) < samples.size:
            beside = np.count_nonzero(samples == inward(samples[~on_rail]))
            clipped = max(clipped, uses if uses > beside else 0)
    if not clipped:
        return None
    return Finding(
        warning=f"The signal looks clipped: {clipped / samples.size:.2%} of the samples sit on one "
        "extreme. Levels read low; record with a larger input range.",
        caveat="the signal is clipped",
    )


def narrow_band(signal: Signal, spectrum: SignalSpectrum, rms: float) -> Finding | None:
    """A low sample rate, or a filter that leaves as little. `spectrum` is at unit `rms`."""
    out_of_range = "the resonances that an early fault rings are likely out of range"
    if cutoff := _cutoff(spectrum, signal.resolution / rms):
        cutoff_hz, is_empty = cutoff
        shown = f"{float(f'{cutoff_hz:.2g}'):,.0f} Hz"
        return Finding(
            warning=f"The signal holds next to nothing above {shown}, though it is sampled at "
            f"{signal.rate_hz:g} Hz: it was low-pass filtered or interpolated, and {out_of_range}. "
            "Record the raw acceleration with a bandwidth of 5 kHz or more.",
            caveat=f"with a bandwidth of only {shown}, an early fault may not show",
            unusable=is_empty and cutoff_hz < thresholds.NARROWEST_BAND_HZ,
            not_cleared=is_empty and cutoff_hz < thresholds.FEWEST_STORED_HZ / 4,
            bandwidth_hz=cutoff_hz if is_empty else None,
        )
    if signal.rate_hz < thresholds.LOWEST_RATE_HZ:
        return Finding(
            warning=f"At {signal.rate_hz:g} samples a second {out_of_range}. "
            "Sample at 10 kHz or more.",
            caveat=f"at a sample rate of {signal.rate_hz:g} Hz an early fault may not show",
        )
    return None


def _cutoff(spectrum: SignalSpectrum, resolution: float) -> tuple[float, bool] | None:
    """Where the spectrum falls as only a filter's does, and whether just rounding lies beyond."""
    centres_hz, levels_db = _noise_floor(spectrum)
    reach = round(thresholds.FILTER_OCTAVES * _BANDS_PER_OCTAVE)
    if levels_db.size <= reach:
        return None
    top_db = np.median(levels_db[-_BANDS_PER_OCTAVE:])
    rounding = 2 * spectrum.values.size * resolution**2 / 12
    only_rounding = 10 ** (top_db / 10) < 1.5 * rounding
    is_empty = bool(only_rounding or levels_db.max() - top_db > thresholds.EMPTY_DB)
    # A filter passes a broad band. A tone that the speed smears fills less than an octave.
    width = 2 * _BANDS_PER_OCTAVE + 1
    below = sliding_window_view(np.pad(levels_db, (width - 1, 0), mode="edge"), width)
    passed_db = np.median(below, axis=1)[:-reach]
    beyond_db = np.maximum.accumulate(levels_db[::-1])[::-1]
    fall_db = thresholds.FALL_TO_ROUNDING_DB if only_rounding else thresholds.FILTER_FALL_DB
    falls = passed_db - beyond_db[reach:] > fall_db
    if not falls.any():
        return None
    edge = np.flatnonzero(beyond_db > passed_db[falls].max() - thresholds.CUTOFF_DB)[-1]
    cutoff_hz = float(centres_hz[edge])
    lowest_hz = 0 if is_empty else thresholds.LOWEST_FILTER_HZ
    highest_hz = min(thresholds.LOWEST_RATE_HZ, spectrum.top_hz) / 2
    return (cutoff_hz, is_empty) if lowest_hz < cutoff_hz < highest_hz else None


def _noise_floor(spectrum: SignalSpectrum) -> tuple[FloatArray, FloatArray]:
    """The centres of quarter-octave bands, and each one's median power, which ignores tones."""
    values, step_hz = spectrum.values, spectrum.resolution_hz
    lowest = max(_LOWEST_BAND_HZ / step_hz, 16)
    bands = max(0, int(_BANDS_PER_OCTAVE * np.log2(max(values.size - 2, 1) / lowest)))
    tops = (values.size - 2) * 2.0 ** (np.arange(1 - bands, 1) / _BANDS_PER_OCTAVE)
    shares = 2.0 ** np.linspace(-1 / _BANDS_PER_OCTAVE, 0, _BINS_PER_BAND)
    bins = np.outer(tops, shares).astype(int)
    power = np.median(np.square(hann_amplitudes(spectrum, bins)), axis=1) if bands else tops
    return tops * shares.mean() * step_hz, 10 * np.log10(power + 1e-30)
