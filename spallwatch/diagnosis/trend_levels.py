"""Measure the levels that a trend follows, in bands that stay put.

Each band is demodulated with the Hilbert transform. Its envelope is in the signal's unit, and so
are the lines of its spectrum: a carrier of amplitude A, modulated to a depth m, gives A m / sqrt 2.

An element's amplitude is that of its comb in whichever band it stands highest over the noise, since
random impacts may drown it in another. Where no comb stands out, it is that of the noise itself.
"""

import math
from collections.abc import Sequence
from statistics import median_low

import numpy as np
from scipy import fft

from spallwatch.arrays import ComplexArray, FloatArray
from spallwatch.diagnosis.bearing import Span
from spallwatch.diagnosis.overall_levels import Waveform
from spallwatch.diagnosis.plan import Plan
from spallwatch.envelope.dft import inverse_dft, real_dft
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.models.evidence import Fault, FaultEvidence
from spallwatch.models.speed import Speed
from spallwatch.models.trend import TrendLevels
from spallwatch.speed.order_tracking import SpeedProfile
from spallwatch.thresholds import priority as thresholds

_HARMONICS = np.arange(1, thresholds.TREND_HARMONICS + 1)


def trend_band(sample_rate_hz: float) -> Span:
    """The band of the high-frequency level."""
    high_hz = min(thresholds.TREND_BAND_HIGH_HZ, thresholds.TREND_BAND_HIGH_SHARE * sample_rate_hz)
    low_hz = min(thresholds.TREND_BAND_LOW_HZ, thresholds.TREND_BAND_LOW_SHARE * high_hz)
    return Span(float(round(low_hz)), float(round(high_hz)))


def measure_trend_levels(
    waveform: Waveform,
    spectrum: SignalSpectrum,
    plan: Plan,
    faults: Sequence[FaultEvidence] = (),
    speed: Speed | None = None,
    named: tuple[Fault | None, float | None] = (None, None),
) -> TrendLevels | None:
    """The high-frequency level and each element's envelope amplitude. No verdict is needed.

    Args:
        waveform: The signal, whose RMS restores the unit.
        spectrum: The DFT of the normalized signal.
        plan: Gives the candidates' nominal frequencies.
        faults: The combs that were found, if the recording could be analysed.
        speed: The speed that was measured or followed, if any.
        named: The fault that the verdict names and its frequency, if it names one.

    Returns:
        None if the signal is flat, the machine is stopped, or there are too few samples.
    """
    band = trend_band(plan.sample_rate_hz)
    high_frequencies = _bins_in(spectrum, band)
    if waveform.flat or plan.machine.stopped or high_frequencies.size < thresholds.FEWEST_BAND_BINS:
        return None
    to_unit = waveform.rms / (spectrum.values.size - 1)
    bands = [high_frequencies, *(_bins_in(spectrum, each) for each in _other_bands(band))]
    powers = [
        _envelope_power(each, speed) for each in bands if each.size >= thresholds.FEWEST_BAND_BINS
    ]
    amplitudes = {}
    for fault, span in _search_spans(plan, faults, speed, named).items():
        if combs := [*filter(None, (_comb(each, spectrum.resolution_hz, span) for each in powers))]:
            excess = max(lines - thresholds.LINES_OVER_NOISE * noise for lines, noise in combs)
            power = median_low(noise for _, noise in combs) + max(excess, 0)
            amplitudes[fault] = _rounded(to_unit * math.sqrt(power))
    energy = np.square(np.abs(high_frequencies)).sum(dtype=np.float64)
    return TrendLevels(
        band_low_hz=band.low_hz,
        band_high_hz=band.high_hz,
        high_frequency_rms=_rounded(to_unit * math.sqrt(energy / 2)),
        envelope_amplitudes=amplitudes,
    )


def _other_bands(band: Span) -> list[Span]:
    """Bands that overlap it and each other, so that any resonance lies well inside one of them."""
    return [
        Span(low * band.low_hz, min(high * band.low_hz, band.high_hz))
        for low, high in thresholds.ENVELOPE_BANDS
    ]


def _bins_in(spectrum: SignalSpectrum, band: Span) -> ComplexArray:
    first, stop = (round(hz / spectrum.resolution_hz) for hz in band)
    return spectrum.values[first:stop]


def _rounded(level: float) -> float:
    """To six digits, which is all that single precision gave, and all that a history keeps."""
    return float(f"{level:.6g}")


def _order_tracked(envelope: FloatArray, speed: Speed | None) -> FloatArray:
    """`envelope` at even steps of the shaft's angle, if a changing speed was followed."""
    if speed is None or not speed.relative:
        return envelope
    turns = np.cumsum([0.0, *speed.relative])
    return SpeedProfile(np.linspace(0, 1, turns.size), turns).resample(envelope[np.newaxis])[0, :]


def _envelope_power(band: ComplexArray, speed: Speed | None) -> FloatArray:
    """The power spectrum of a band's envelope, in which a line's bins sum to its mean square."""
    # An envelope does not depend on where its band lies, so the band is moved down to 0 Hz.
    length = fft.next_fast_len(band.size, real=True)
    analytic = inverse_dft(np.pad(band, (0, length - band.size)))
    values = real_dft(_order_tracked(np.abs(analytic), speed), 1 / length)
    values[0] = 0
    # A Hann window is applied in the spectrum, where it is three taps.
    values[1:-1] -= (values[:-2] + values[2:]) / 2
    power: FloatArray = 2 * (2 / 3) * np.square(np.abs(values), dtype=np.float64)
    return power


def _search_spans(
    plan: Plan,
    faults: Sequence[FaultEvidence],
    speed: Speed | None,
    named: tuple[Fault | None, float | None],
) -> dict[Fault, Span]:
    """Where each element's fundamental lies: as found, or else within tolerance of its nominal."""
    machine = plan.machine
    if speed and speed.measured_rpm:
        machine = machine.at_speed(speed.measured_rpm / 60)
    spans = {
        each.fault: Span.around(each.hz, plan.parameters.frequency_tolerance)
        for each in machine.candidates
        if each.fault == "specified" or machine.shaft_span is None
    }
    # An element may be listed more than once. The comb that is listed first stands for it.
    for each in reversed(faults):
        flagged = each.verdict in ("suspect", "damaged")
        if each.found_hz and (flagged or (each.significance or 0) >= thresholds.COMB_SIGNIFICANCE):
            spans[each.fault] = Span.around(each.found_hz, thresholds.LINE_HALF_WIDTH)
    fault, hz = named
    if fault and hz:
        spans[fault] = Span.around(hz, thresholds.LINE_HALF_WIDTH)
    return spans


def _comb(power: FloatArray, resolution_hz: float, span: Span) -> tuple[float, float] | None:
    """The strongest comb whose fundamental lies in `span`.

    Returns:
        The power in its first lines, and what the noise around them would put there. None if the
        lines are not resolved, or if even the first lies beyond the spectrum.
    """
    lowest, highest = (hz / resolution_hz for hz in span)
    if lowest < 2 * thresholds.LINE_HALF_WIDTH_BINS + 1 or highest >= power.size:
        return None
    trials = 1 + math.ceil((highest - lowest) * thresholds.TREND_HARMONICS)
    centres = np.outer(np.linspace(lowest, highest, trials), _HARMONICS)
    half_widths = np.maximum(thresholds.LINE_HALF_WIDTH * centres, thresholds.LINE_HALF_WIDTH_BINS)
    starts, stops = (
        np.rint(edge).astype(int).clip(max=power.size)
        for edge in (centres - half_widths, centres + half_widths + 1)
    )
    running = np.concatenate([[0.0], np.cumsum(power[: stops.max()])])
    lines = (running[stops] - running[starts]).sum(axis=1)
    best, reach = lines.argmax(), int(lowest / 2)
    # Noise power in a bin is exponential, so its mean is its median over ln 2.
    noise = sum(
        (stop - start) * np.median(power[max(start - reach, 1) : stop + reach]) / math.log(2)
        for start, stop in zip(starts[best], stops[best], strict=True)
        if stop > start
    )
    return float(lines[best]), float(noise)
