"""Tell the searches for the speed where to look on this machine, and weigh their answers."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spallwatch.bands.selector import Selector
from spallwatch.diagnosis.bearing import Machine, Span
from spallwatch.envelope.snr_spectrum import STEPS_PER_BIN, SnrSpectrum
from spallwatch.speed.estimate import SpeedEstimate
from spallwatch.speed.range_search import Element, fit_speeds, rivals_of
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
    level = spectrum.level[first:stop]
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
    given_hz, span, doubt = machine.shaft_hz, machine.shaft_span, math.inf
    if not given_hz:
        return speed
    if span is None:
        if speed.profile is None or speed.profile.wander() <= thresholds.SMALL_WANDER:
            return speed
        relative = speed.profile.relative_speed()
        reach = thresholds.SPEED_REACH
        span = Span(
            given_hz / min(relative.max(), reach), given_hz / max(relative.min(), 1 / reach)
        )
        doubt = speed.profile.wander()
    elements = [
        Element(each.hz / given_hz, (each.modulation_hz or given_hz) / given_hz)
        for each in machine.candidates
        if each.fault not in ("cage", "specified")
    ]
    # The ends of a range are nominal speeds too.
    low_hz, high_hz = span.low_hz * (1 - tolerance), span.high_hz * (1 + tolerance)
    # Order tracking smears the hum, which then passes for no shaft.
    mains_hz = (
        () if speed.profile else (machine.mains_hz,) if machine.mains_hz else thresholds.GRID_HZ
    )
    loudest = SnrSpectrum.loudest(envelopes)
    fits = [
        replace(
            fit,
            score=fit.score
            - thresholds.GIVEN_SPEED_AT_END * min(1.5, abs(fit.hz / given_hz - 1) / doubt),
        )
        for fit in fit_speeds(loudest, waveform, (low_hz, high_hz), elements, tolerance, mains_hz)
    ]
    best = max(fits, key=lambda fit: fit.score)
    if not (best.shown or machine.shaft_span):
        return speed
    # Each speed puts the elements' combs in other places, so noise has that many more chances.
    choices = math.log(high_hz / low_hz) / (2 * max(tolerance, thresholds.SLIP))
    return replace(
        speed,
        source="signal" if best.shown else speed.source,
        shaft_hz=best.hz,
        shown=best.shown,
        rivals_hz=rivals_of(best, fits),
        log_trials=speed.log_trials + math.log(max(1, choices)),
    )
