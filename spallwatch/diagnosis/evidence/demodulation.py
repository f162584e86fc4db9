"""Compute each band's envelope spectrum, order-tracked if the speed varies."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy import fft

from spallwatch.arrays import FloatArray
from spallwatch.bands.selector import Selector
from spallwatch.diagnosis.bearing import Machine, Span
from spallwatch.diagnosis.evidence.interference import (
    SHAFT_TOLERANCE,
    Family,
    find_mains,
    find_shaft,
)
from spallwatch.envelope.harmonics import FEWEST_HARMONICS, best_blind_fit, best_fit, measure_comb
from spallwatch.envelope.smeared_harmonics import best_smeared_fit
from spallwatch.envelope.snr_spectrum import SnrSpectrum, compress
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.envelope.whitening import without_ripple
from spallwatch.speed.estimate import SpeedEstimate
from spallwatch.speed.order_tracking import SpeedProfile
from spallwatch.speed.phase_tracking import WANDER_RANGE, follow

# Enough for five harmonics of any bearing on a 3600 rpm motor.
ENVELOPE_TOP_HZ = 2000.0
# Humps of this strength are worth following; noise seldom makes them.
_SMEARED_STRENGTH = 3.0
# Following must gather this many times the power that a steady speed gives, and still leave the
# comb this many nats above its noise once the freedom of the path is paid for.
_FOLLOWING_GAIN = 1.5
_FOLLOWING_MARGIN = 30.0
_FEWEST_SAMPLES = 16


@dataclass(frozen=True)
class Band:
    """One selector's envelope spectrum."""

    selector: Selector
    spectrum: SnrSpectrum


@dataclass(frozen=True)
class EnvelopeSpectra:
    """Every band's envelope spectrum. Frequencies are at the mean speed.

    Attributes:
        bands: One for each selector, order-tracked if `speed.profile` is set.
        waveform: The spectrum of the signal itself, where unbalance shows; tracked likewise.
        untracked: The bands against time, where mains hum is sharp. `bands` itself, if steady.
    """

    bands: list[Band]
    waveform: SnrSpectrum
    untracked: list[Band]
    speed: SpeedEstimate
    mains: Family | None = None
    shaft: Family | None = None

    @property
    def duration_s(self) -> float:
        return 1 / self.waveform.resolution_hz

    @property
    def timebase(self) -> SpeedProfile | None:
        return self.speed.profile


def demodulate(
    spectrum: SignalSpectrum,
    whitened: SignalSpectrum,
    selectors: Sequence[Selector],
    machine: Machine,
    tolerance: float,
    tachometer: SpeedProfile | None = None,
) -> EnvelopeSpectra:
    """Compute each band's envelope spectrum, order-tracked if the speed varies."""
    fastest_hz = max([each.hz for each in machine.candidates] + [10 * (machine.shaft_hz or 0)])
    top_hz = min(max(ENVELOPE_TOP_HZ, FEWEST_HARMONICS * fastest_hz), spectrum.top_hz)
    demodulator = Demodulator(whitened, top_hz)
    bands = untracked = demodulator.bands(selectors)
    if tachometer:
        profile = tachometer.until(spectrum.duration_s)
        speed = SpeedEstimate("tachometer", profile.mean_hz, profile=profile)
    else:
        mains = find_mains([band.spectrum for band in bands])
        spans = _spans(machine, tolerance, spectrum.duration_s)
        followed = _follow_speed(demodulator, bands, mains, spans)
        speed = SpeedEstimate("signal", profile=followed) if followed else SpeedEstimate()
    if speed.profile:
        demodulator = replace(demodulator, profile=speed.profile)
        bands = demodulator.bands(selectors)
    return EnvelopeSpectra(bands, demodulator.lines_of_waveform(spectrum), untracked, speed)


def listen(
    spectrum: SignalSpectrum,
    whitened: SignalSpectrum,
    selectors: Sequence[Selector],
    machine: Machine,
    tolerance: float,
) -> EnvelopeSpectra:
    """Demodulate, and find the mains and the shaft in the spectra."""
    spectra = demodulate(spectrum, whitened, selectors, machine, tolerance)
    mains = find_mains([band.spectrum for band in spectra.untracked])
    if mains and spectra.speed.profile:
        # The mains keep their own time, so it is their lines that now smear.
        mains = replace(mains, smear=spectra.speed.profile.wander())
    shaft = None
    if machine.shaft_hz:
        loudest = SnrSpectrum.loudest([spectra.waveform, *(b.spectrum for b in spectra.bands)])
        shaft = find_shaft(mains.set_aside(loudest) if mains else loudest, machine.shaft_hz)
    if shaft and machine.mistakes_fault_for_shaft(shaft.hz):
        shaft = None
    return replace(spectra, mains=mains, shaft=shaft)


@dataclass(frozen=True)
class Demodulator:
    whitened: SignalSpectrum
    top_hz: float
    profile: SpeedProfile | None = None

    def bands(self, selectors: Sequence[Selector]) -> list[Band]:
        filters = map(without_ripple, selectors)
        spectra = [
            spectrum
            for width, alike in groupby(filters, self.whitened.width_in_bins)
            for envelopes in self.envelopes(list(alike), width)
            for spectrum in self.lines(envelopes)
        ]
        return [Band(*pair) for pair in zip(selectors, spectra, strict=True)]

    def envelopes(self, selectors: Sequence[Selector], width: int) -> Iterator[FloatArray]:
        """An envelope holds little beyond half its band's width, so that many samples will do."""
        length = fft.next_fast_len(max(width, _FEWEST_SAMPLES), real=True)
        # Whitening can turn the fades at the recording's ends into clicks.
        ends = math.ceil(self.whitened.faded_share * length) + 1
        for envelopes in map(compress, self.whitened.squared_envelopes(selectors, length)):
            envelopes[:, :ends] = envelopes[:, -ends:] = 0
            yield envelopes

    def lines(self, rows: FloatArray) -> list[SnrSpectrum]:
        resolution_hz = self.whitened.resolution_hz
        bins = max(_FEWEST_SAMPLES // 2, int(self.top_hz / resolution_hz))
        rows = self.profile.resample(rows) if self.profile else rows
        return SnrSpectrum.of_rows(rows, resolution_hz, bins=bins)

    def lines_of_waveform(self, spectrum: SignalSpectrum) -> SnrSpectrum:
        bins = max(_FEWEST_SAMPLES, int(self.top_hz / spectrum.resolution_hz))
        length = fft.next_fast_len(3 * bins, real=True)
        return self.lines(fft.irfft(spectrum.values[np.newaxis, :bins], length))[0]


def _spans(machine: Machine, tolerance: float, duration_s: float) -> list[Span]:
    """Where a comb that keeps time with the shaft might lie."""
    if not machine.candidates:
        return [machine.blind_span(duration_s)]
    shaft = [Span.around(machine.shaft_hz, SHAFT_TOLERANCE)] if machine.shaft_hz else []
    return shaft + [Span.around(each.hz, tolerance) for each in machine.candidates]


def _follow_speed(
    demodulator: Demodulator, bands: list[Band], mains: Family | None, spans: Sequence[Span]
) -> SpeedProfile | None:
    """Follow the plainest smeared comb, if that sharpens it by more than chance could."""
    spectra = [mains.set_aside(band.spectrum) if mains else band.spectrum for band in bands]
    leads = [
        (fit, index)
        for index, spectrum in enumerate(spectra)
        for span in spans
        if (fit := best_smeared_fit(spectrum, *span)) and fit.strength > _SMEARED_STRENGTH
    ]
    if not leads:
        return None
    fit, index = max(leads, key=lambda lead: lead[0].strength)
    band = bands[index]
    selector = without_ripple(band.selector)
    envelope = next(demodulator.envelopes([selector], demodulator.whitened.width_in_bins(selector)))
    track = follow(envelope[0], band.spectrum, fit.hz)
    if track is None:
        return None
    followed = replace(demodulator, profile=track.profile).lines(envelope)[0]
    sharpened = _comb_power(followed, Span.around(track.profile.mean_hz, WANDER_RANGE)) - track.cost
    # Any comb that is sharp already shows that the speed is steady, and would only be smeared.
    rivals = [Span.around(fit.hz, WANDER_RANGE), *spans]
    steady = max(_comb_power(spectra[index], span) for span in rivals)
    return track.profile if sharpened > max(_FOLLOWING_GAIN * steady, _FOLLOWING_MARGIN) else None


def _comb_power(spectrum: SnrSpectrum, span: Span) -> float:
    """In nats above the noise. Any one hump can be followed into a line, so the top is capped."""
    fit = (best_blind_fit if span.high_hz > 2 * span.low_hz else best_fit)(spectrum, *span)
    if fit is None:
        return 0.0
    levels = np.sort(measure_comb(spectrum, fit.hz).levels[:FEWEST_HARMONICS]) - 1
    return float(levels[:-1].sum() + levels[-2])
