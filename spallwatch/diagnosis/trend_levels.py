"""Measure the levels that a trend follows, in a band that stays put.

The band is demodulated with the Hilbert transform. Its envelope is in the signal's unit, and so
are the lines of its spectrum: a carrier of amplitude A, modulated to a depth m, gives A m / sqrt 2.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from spallwatch.arrays import FloatArray
from spallwatch.diagnosis.bearing import Span
from spallwatch.diagnosis.overall_levels import Waveform
from spallwatch.diagnosis.plan import Plan
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.models.evidence import Fault, FaultEvidence
from spallwatch.models.speed import Speed
from spallwatch.models.trend import TrendLevels
from spallwatch.speed.order_tracking import SpeedProfile
from spallwatch.thresholds import priority as thresholds

_HARMONICS = np.arange(1, thresholds.TREND_HARMONICS + 1)


def trend_band(sample_rate_hz: float) -> Span:
    """The band of the high-frequency level and of the envelope amplitudes."""
    high_hz = min(thresholds.TREND_BAND_HIGH_HZ, thresholds.TREND_BAND_HIGH_SHARE * sample_rate_hz)
    low_hz = min(thresholds.TREND_BAND_LOW_HZ, thresholds.TREND_BAND_LOW_SHARE * high_hz)
    return Span(float(round(low_hz)), float(round(high_hz)))


def measure_trend_levels(
    waveform: Waveform,
    spectrum: SignalSpectrum,
    plan: Plan,
    faults: Sequence[FaultEvidence] = (),
    speed: Speed | None = None,
) -> TrendLevels | None:
    """The high-frequency level and each element's envelope amplitude. No verdict is needed.

    Args:
        waveform: The signal, whose RMS restores the unit.
        spectrum: The DFT of the normalized signal.
        plan: Gives the candidates' nominal frequencies.
        faults: The combs that were found, if the recording could be analysed.
        speed: The speed that was measured or followed, if any.

    Returns:
        None if the signal is flat, the machine is stopped, or there are too few samples.
    """
    band = trend_band(plan.sample_rate_hz)
    first, stop = (round(hz / spectrum.resolution_hz) for hz in band)
    values = spectrum.values[first:stop]
    if waveform.flat or plan.machine.stopped or values.size < thresholds.FEWEST_BAND_BINS:
        return None
    # An envelope does not depend on where its band lies, so the band is moved down to 0 Hz.
    analytic = fft.ifft(values, fft.next_fast_len(values.size), norm="forward")
    envelope = np.abs(analytic) / (spectrum.values.size - 1)
    rms = math.sqrt(np.square(envelope).mean(dtype=np.float64) / 2)
    power = _envelope_power(_order_tracked(envelope, speed))
    amplitudes = {
        fault: _rounded(waveform.rms * math.sqrt(comb_power))
        for fault, span in _search_spans(plan, faults, speed).items()
        if (comb_power := _strongest_comb(power, spectrum.resolution_hz, span)) is not None
    }
    return TrendLevels(
        band_low_hz=band.low_hz,
        band_high_hz=band.high_hz,
        high_frequency_rms=_rounded(waveform.rms * rms),
        envelope_amplitudes=amplitudes,
    )


def _rounded(level: float) -> float:
    """To six digits, which is all that single precision gave, and all that a history keeps."""
    return float(f"{level:.6g}")


def _order_tracked(envelope: FloatArray, speed: Speed | None) -> FloatArray:
    """`envelope` at even steps of the shaft's angle, if a changing speed was followed."""
    if speed is None or not speed.relative:
        return envelope
    turns = np.cumsum([0.0, *speed.relative])
    return SpeedProfile(np.linspace(0, 1, turns.size), turns).resample(envelope[np.newaxis])[0, :]


def _envelope_power(envelope: FloatArray) -> FloatArray:
    """The one-sided power spectrum under a Hann window. A line's bins sum to its mean square."""
    values = fft.rfft(envelope, norm="forward")
    values[0] = 0
    # The window is applied in the spectrum, where it is three taps.
    windowed = np.convolve(values, np.array([-0.5, 1, -0.5], np.float32), "same")
    power: FloatArray = 2 * (2 / 3) * np.square(np.abs(windowed), dtype=np.float64)
    return power


def _search_spans(
    plan: Plan, faults: Sequence[FaultEvidence], speed: Speed | None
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
    return spans


def _strongest_comb(power: FloatArray, resolution_hz: float, span: Span) -> float | None:
    """The summed power of the first lines of the strongest comb whose fundamental is in `span`.

    None if the lines are not resolved, or if even the first lies beyond the spectrum.
    """
    lowest, highest = (hz / resolution_hz for hz in span)
    if lowest < 2 * thresholds.LINE_HALF_WIDTH_BINS + 1 or lowest >= power.size:
        return None
    trials = 1 + math.ceil((highest - lowest) * thresholds.TREND_HARMONICS)
    centres = np.outer(np.linspace(lowest, highest, trials), _HARMONICS)
    half_widths = np.maximum(thresholds.LINE_HALF_WIDTH * centres, thresholds.LINE_HALF_WIDTH_BINS)
    starts, stops = (
        np.rint(edge).astype(int).clip(max=power.size)
        for edge in (centres - half_widths, centres + half_widths + 1)
    )
    running = np.concatenate([[0.0], np.cumsum(power[: stops.max()])])
    return max(float((running[stops] - running[starts]).sum(axis=1).max()), 0.0)
