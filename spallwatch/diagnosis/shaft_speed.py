"""Tell the searches for the speed where to look on this machine, and weigh their answers."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spallwatch.bands.selector import Selector
from spallwatch.diagnosis.bearing import Machine, Span
from spallwatch.envelope.snr_spectrum import STEPS_PER_BIN, SnrSpectrum
from spallwatch.speed.estimate import SpeedEstimate
from spallwatch.speed.range_search import Element, SpeedFit, best_of, fit_speeds, rivals_of
from spallwatch.thresholds import speed as thresholds

# The compressed envelope of Gaussian noise has this floor, times its band's width in bins.
_GAUSSIAN_FLOOR = 2.4


def comb_span(machine: Machine) -> Span:
    """Where a comb that keeps time with the shaft may lie, at any speed that it may reach."""
    slowest, fastest = machine.shaft_span or (machine.shaft_hz, machine.shaft_hz)
    rates_hz = [each.hz for each in machine.striking]
    if slowest and fastest:
        rates_hz = [slowest, *(each.hz for each in machine.at_speed(fastest).striking)]
        if not machine.candidates:
            rates_hz.append(thresholds.USUAL_RACE_ORDER * fastest)
    rates_hz = rates_hz or [*thresholds.USUAL_RACE_HZ]
    return Span(min(rates_hz) / thresholds.SPEED_REACH, max(rates_hz) * thresholds.SPEED_REACH)


def most_modulated(
    selectors: Sequence[Selector], spectra: Sequence[SnrSpectrum], low_hz: float, high_hz: float
) -> list[int]:
    """Which bands are likeliest to hold a comb between those frequencies, however smeared.

    A comb that moves a little stands above the spectrum's floor, and one that moves far lifts the
    floor. Rocks lift it too, so the best band elsewhere in the spectrum is taken as well.
    """
    scores = [_modulation(*band, low_hz, high_hz) for band in zip(selectors, spectra, strict=True)]
    over_floor, over_noise = np.transpose(scores)
    ranked = np.argsort(-over_noise).tolist()
    chosen = [int(over_floor.argmax())]
    chosen += [index for index in ranked if index not in chosen][:1]
    taken = [selectors[index].half_power_band() for index in chosen]
    apart = (index for index in ranked if not _overlaps(selectors[index].half_power_band(), taken))
    return [*chosen, *([index] if (index := next(apart, None)) is not None else [])]


def _modulation(
    selector: Selector, spectrum: SnrSpectrum, low_hz: float, high_hz: float
) -> tuple[float, float]:
    """The envelope's power over its own floor and over Gaussian noise's, as standard scores."""
    power = np.square(selector.gain)
    step_hz = np.ptp(selector.frequency_hz) / (power.size - 1)
    width_hz = float(step_hz * power.sum() ** 2 / np.dot(power, power))
    first, stop = (round(hz / spectrum.step_hz) for hz in (low_hz, min(high_hz, width_hz / 2)))
    level = spectrum.snr[first:stop]
    if not level.size:
        return -math.inf, -math.inf
    floor = spectrum.floor_at(np.linspace(first, first + level.size, 16) * spectrum.step_hz).mean()
    over_floor = float(level.mean())
    over_noise = over_floor * floor * width_hz / (_GAUSSIAN_FLOOR * spectrum.resolution_hz)
    root = math.sqrt(level.size / STEPS_PER_BIN)
    return (over_floor - 1) * root, (over_noise - 1) * root


def _overlaps(band: tuple[float, float], others: Sequence[tuple[float, float]]) -> bool:
    return any(
        min(band[1], high_hz) - max(band[0], low_hz)
        >= thresholds.SHARED_BAND * min(band[1] - band[0], high_hz - low_hz)
        for low_hz, high_hz in others
    )


def with_mean_speed(
    speed: SpeedEstimate,
    envelopes: Sequence[SnrSpectrum],
    waveform: SnrSpectrum,
    machine: Machine,
    tolerance: float,
) -> SpeedEstimate:
    """`speed`, with the mean speed found in the spectra if the given one does not settle it.

    That is so if only a range was given, or if the speed changed by much: the given speed may then
    be that of the start, the end, or any moment between.
    """
    given_hz, span, wander = machine.shaft_hz, machine.shaft_span, math.inf
    if not given_hz:
        return speed
    if span is None:
        if not speed.profile or (wander := speed.profile.wander()) <= thresholds.SMALL_WANDER:
            return speed
        reach = thresholds.SPEED_REACH
        relative = speed.profile.relative_speed().clip(1 / reach, reach)
        span = Span(given_hz / relative.max(), given_hz / relative.min())
    # The ends of a range are nominal speeds too.
    span = Span(span.low_hz * (1 - tolerance), span.high_hz * (1 + tolerance))
    fits = [
        replace(fit, score=fit.score - thresholds.GIVEN_SPEED_AT_END * off_centre**2)
        for fit in _fits(envelopes, waveform, span, machine, tolerance)
        for off_centre in [(fit.hz / given_hz - 1) / (wander + tolerance)]
    ]
    best = best_of(fits)
    if not (best.shown or machine.shaft_span):
        return speed
    # Each speed puts the elements' combs in other places, so noise has that many more chances.
    choices = math.log(span.high_hz / span.low_hz) / (2 * max(tolerance, thresholds.SLIP))
    return replace(
        speed,
        source="signal" if best.shown else speed.source,
        shaft_hz=best.hz,
        shown=best.shown,
        rivals_hz=rivals_of(best, fits),
        log_trials=speed.log_trials + math.log(max(1, choices)),
    )


def better_speed(
    envelopes: Sequence[SnrSpectrum], waveform: SnrSpectrum, machine: Machine, tolerance: float
) -> float | None:
    """A speed in Hz, well away from the given one, at which an element explains far more lines."""
    if not machine.shaft_hz or not machine.candidates:
        return None
    given_hz, factor = machine.shaft_hz, thresholds.DOUBTED_FACTOR
    near = Span.around(given_hz, thresholds.NOMINAL_DOUBT)
    given, best = (
        max(_fits(envelopes, waveform, span, machine, tolerance), key=lambda fit: fit.score)
        for span in (near, Span(given_hz / factor, given_hz * factor))
    )
    better = best.score > given.score + thresholds.BETTER_SPEED_MARGIN
    return best.hz if better and best.element and not near.holds(best.hz) else None


def _fits(
    envelopes: Sequence[SnrSpectrum],
    waveform: SnrSpectrum,
    span: Span,
    machine: Machine,
    tolerance: float,
) -> list[SpeedFit]:
    per_turn = machine.at_speed(1)
    elements = [
        Element(each.hz, each.modulation_hz)
        for each in per_turn.striking
        if each.fault not in ("cage", "specified")
    ]
    loudest = SnrSpectrum.loudest(envelopes)
    return fit_speeds(loudest, waveform, span, elements, tolerance)
