"""Compute each band's envelope spectrum, order-tracked if the speed varies."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy import fft

from spallwatch.arrays import ComplexArray, FloatArray
from spallwatch.bands.filter_bank import without_ripple
from spallwatch.bands.selector import Selector
from spallwatch.diagnosis.bearing import Machine
from spallwatch.diagnosis.shaft_speed import comb_span, most_modulated, with_mean_speed
from spallwatch.envelope.dft import real_dfts
from spallwatch.envelope.snr_spectrum import SnrSpectrum, compress
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.speed.estimate import SpeedEstimate
from spallwatch.speed.following import follow_speed
from spallwatch.speed.order_tracking import SpeedProfile
from spallwatch.speed.series import Series
from spallwatch.thresholds.speed import FOLLOWED_HARMONICS, FOLLOWED_TOP_HZ
from spallwatch.thresholds.verdict import BLIND_ENVELOPE_TOP_HZ, ENVELOPE_TOP_HZ, FEWEST_HARMONICS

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
    """

    bands: list[Band]
    waveform: SnrSpectrum
    speed: SpeedEstimate

    @property
    def duration_s(self) -> float:
        return 1 / self.waveform.resolution_hz


def demodulate(
    spectrum: SignalSpectrum,
    whitened: SignalSpectrum,
    selectors: Sequence[Selector],
    machine: Machine,
    tolerance: float,
    tachometer: SpeedProfile | None = None,
) -> EnvelopeSpectra:
    """Compute each band's envelope spectrum, order-tracked if the speed varies.

    Args:
        spectrum: Of the signal as recorded.
        whitened: The same, made level; the bands are cut from this.
        selectors: One for each band.
        machine: What is known of the speed and the bearing.
        tolerance: How far a fault frequency may lie from its nominal value, as a fraction.
        tachometer: The shaft's angle, if it was recorded. Otherwise the signal must show it.
    """
    demodulator = Demodulator(spectrum, whitened, min(_top_hz(machine), spectrum.top_hz))
    if tachometer and (profile := tachometer.until(spectrum.duration_s)).mean_hz:
        demodulator = replace(demodulator, profile=profile)
        speed = SpeedEstimate("tachometer", profile.mean_hz, profile=profile)
        return EnvelopeSpectra(demodulator.bands(selectors), demodulator.waveform(), speed)
    bands, speed = demodulator.follow(selectors, machine)
    if speed.profile:
        demodulator = replace(demodulator, profile=speed.profile)
        bands = demodulator.bands(selectors)
    envelopes, waveform = [band.spectrum for band in bands], demodulator.waveform()
    speed = with_mean_speed(speed, envelopes, waveform, machine, tolerance)
    return EnvelopeSpectra(bands, waveform, speed)


def _top_hz(machine: Machine) -> float:
    """How much of each envelope spectrum is kept."""
    if machine.shaft_span:
        machine = machine.at_speed(machine.shaft_span.high_hz)
    rates_hz = [each.hz for each in machine.candidates] + [10 * (machine.shaft_hz or 0)]
    if not any(rates_hz):
        return BLIND_ENVELOPE_TOP_HZ
    return max(ENVELOPE_TOP_HZ, FEWEST_HARMONICS * max(rates_hz))


@dataclass(frozen=True)
class Demodulator:
    """Takes spectra up to `top_hz`, against time or else along a `profile` of the speed."""

    spectrum: SignalSpectrum
    whitened: SignalSpectrum
    top_hz: float
    profile: SpeedProfile | None = None

    def bands(self, selectors: Sequence[Selector]) -> list[Band]:
        spectra = map(self._snr_spectrum, self._envelope_dfts(selectors))
        return [Band(*pair) for pair in zip(selectors, spectra, strict=True)]

    def waveform(self) -> SnrSpectrum:
        bins = self._bins(self.top_hz)
        return self._snr_spectrum(self._dfts(self._low_passed(bins))[0, :bins])

    def follow(
        self, selectors: Sequence[Selector], machine: Machine
    ) -> tuple[list[Band], SpeedEstimate]:
        """The bands, and any changing speed in the waveform and the few most modulated of them."""
        span = comb_span(machine)
        top_hz = min(max(FOLLOWED_TOP_HZ, FOLLOWED_HARMONICS * span.high_hz), self.top_hz)
        bins = self._bins(top_hz)
        spectra, low_dfts = [], []
        for values in self._envelope_dfts(selectors):
            spectra.append(self._snr_spectrum(values))
            low_dfts.append(values[:bins].copy())
        chosen = most_modulated(selectors, spectra, span.low_hz, top_hz)
        envelopes = [Series.of_dft(low_dfts[index]) for index in chosen]
        tones = Series.of(self._low_passed(bins)[0], bins)
        speed = follow_speed(envelopes, tones, span, self.spectrum.duration_s, machine.mains_hz)
        return [Band(*pair) for pair in zip(selectors, spectra, strict=True)], speed

    def _envelope_dfts(self, selectors: Sequence[Selector]) -> Iterator[ComplexArray]:
        """The DFT of each selector's envelope, up to `top_hz` or half its band's width."""
        for width, alike in groupby(map(without_ripple, selectors), self.whitened.width_in_bins):
            bins = min(_length(width) // 2 + 1, self._bins(self.top_hz))
            for envelopes in self._envelopes(list(alike), width):
                yield from self._dfts(envelopes)[:, :bins]

    def _envelopes(self, selectors: Sequence[Selector], width: int) -> Iterator[FloatArray]:
        """Compressed envelopes, a few rows at a time, through selectors `width` bins wide.

        An envelope holds little beyond half its band's width, so that many samples will do. Order
        tracking needs twice as many where that is less than the spectrum to be kept.
        """
        bins = self._bins(self.top_hz)
        length = _length(max(width, min(2 * width, 3 * bins)) if self.profile else width)
        # Whitening can turn the fades at the recording's ends into clicks.
        ends = math.ceil(self.whitened.faded_share * length) + 1
        for envelopes in map(compress, self.whitened.squared_envelopes(selectors, length)):
            envelopes[:, :ends] = envelopes[:, -ends:] = 0
            yield envelopes

    def _low_passed(self, bins: int) -> FloatArray:
        """The signal's first `bins`, as one row of samples."""
        return np.asarray(fft.irfft(self.spectrum.values[np.newaxis, :bins], _length(3 * bins)))

    def _dfts(self, rows: FloatArray) -> ComplexArray:
        return real_dfts(self.profile.resample(rows) if self.profile else rows)

    def _snr_spectrum(self, values: ComplexArray) -> SnrSpectrum:
        return SnrSpectrum.of_dft(values, self.spectrum.resolution_hz)

    def _bins(self, top_hz: float) -> int:
        return max(_FEWEST_SAMPLES, int(top_hz / self.spectrum.resolution_hz))


def _length(samples: int) -> int:
    return int(fft.next_fast_len(max(samples, _FEWEST_SAMPLES), real=True))
