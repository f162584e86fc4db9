"""Thin a result's curves to what Redis can hold by the thousand, so that their peaks survive."""

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.bands.selector import Selector
from spallwatch.diagnosis.decision import Decision
from spallwatch.diagnosis.plan import Plan
from spallwatch.models.result import EnvelopeSpectrum, SelectorCurve

# The paper's STFT has this many bins, so by default no selector is thinned.
MOST_SELECTOR_POINTS = 257
MOST_SPECTRUM_POINTS = 1000
# The envelope spectrum shows this many harmonics of the fastest candidate, at least.
_SHOWN_HARMONICS = 5.5


def frequency_axis(plan: Plan) -> list[float]:
    """The STFT's frequencies, or as many of them, evenly spaced, as fit."""
    points = min(plan.stft.bins, MOST_SELECTOR_POINTS)
    top_hz = plan.stft.frequency_hz(plan.sample_rate_hz)[-1]
    return [float(f"{hz:.7g}") for hz in np.linspace(0, top_hz, points)]


def gain_curve(selector: Selector, plan: Plan) -> list[float]:
    """The selector's gain over `frequency_axis`: at each point, the highest of the bins nearest."""
    gain = selector.gain_at(plan.stft.frequency_hz(plan.sample_rate_hz))
    points = min(gain.size, MOST_SELECTOR_POINTS)
    thinned = np.zeros(points)
    np.maximum.at(thinned, np.linspace(0, points - 1, gain.size).round().astype(int), gain)
    return _relative(thinned)


def selector_curves(decision: Decision, plan: Plan) -> list[SelectorCurve]:
    curves = []
    for each in decision.scored:
        low_hz, high_hz = each.selector.half_power_band()
        curves.append(
            SelectorCurve(
                name=each.selector.name,
                gain=gain_curve(each.selector, plan),
                envsi=each.envsi,
                band_low_hz=low_hz,
                band_high_hz=high_hz,
                chosen=each.selector is decision.chosen,
            )
        )
    return curves


def envelope_spectrum(decision: Decision) -> EnvelopeSpectrum:
    """The highest point of each stretch, at its own frequency, up to the last line of interest."""
    faults = decision.faults
    listed_hz = [line.frequency_hz for each in faults[:1] for line in each.harmonics]
    shown_hz = [_SHOWN_HARMONICS * (each.found_hz or each.expected_hz or 0) for each in faults]
    top_hz = max([1.05 * hz for hz in listed_hz] + shown_hz, default=0)
    amplitude = decision.amplitude[: int(top_hz / decision.step_hz) or None]
    stretch = -(-amplitude.size // MOST_SPECTRUM_POINTS)
    stretches = np.pad(amplitude, (0, -amplitude.size % stretch)).reshape(-1, stretch)
    peaks = stretch * np.arange(len(stretches)) + stretches.argmax(axis=1)
    return EnvelopeSpectrum(
        frequency_hz=[float(f"{hz:.6g}") for hz in peaks * decision.step_hz],
        amplitude=_relative(amplitude[peaks]),
    )


def _relative(values: FloatArray) -> list[float]:
    relative: list[float] = (values.astype(np.float64) / (values.max() or 1)).round(3).tolist()
    return relative
