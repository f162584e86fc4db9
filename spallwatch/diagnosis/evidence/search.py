"""Search all the bands for a comb, among the lines that nothing has explained yet."""

import math
from dataclasses import dataclass, replace

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.diagnosis.bearing import Span
from spallwatch.diagnosis.evidence.demodulation import Band, EnvelopeSpectra
from spallwatch.diagnosis.evidence.sources import SIDEBAND_ORDERS
from spallwatch.envelope.harmonics import (
    Comb,
    Fit,
    best_blind_fit,
    best_fit,
    comb_strength,
    measure_comb,
    strength_at,
    trials_in,
)
from spallwatch.envelope.smeared_harmonics import best_smeared_fit, measure_smeared
from spallwatch.envelope.snr_spectrum import SnrSpectrum
from spallwatch.thresholds.verdict import (
    DOUBT,
    MOST_HARMONICS,
    SHORTEST_COMB,
    SHOWN_WELL,
    SIGNIFICANT,
    STRENGTH_BETWEEN_TEETH,
    TONAL_BAND_HZ,
    TOWERING,
)


@dataclass(frozen=True)
class Family:
    """The lines that one comb explains: its harmonics, and their sidebands.

    Attributes:
        cause: In words, for the result.
        smear: How far each line spreads either way, as a fraction, beyond a line's usual width.
    """

    cause: str
    hz: float
    modulation_hz: float | None = None
    smear: float = 0.0

    def lines(self, spectrum: SnrSpectrum) -> tuple[FloatArray, FloatArray]:
        """The frequencies that the family takes up in `spectrum`, and their half widths, in Hz."""
        orders = np.arange(1, min(2 * MOST_HARMONICS, int(spectrum.top_hz / self.hz) + 1) + 1)
        offsets = [0, *SIDEBAND_ORDERS] if self.modulation_hz else [0]
        lines_hz = np.add.outer(orders * self.hz, np.multiply(offsets, self.modulation_hz or 0))
        lines_hz = lines_hz[lines_hz > 0]
        return lines_hz, spectrum.half_width_hz(lines_hz) + self.smear * lines_hz

    def distance(self, spectrum: SnrSpectrum, frequency_hz: float) -> float:
        """From that frequency to the nearest line, in half widths."""
        lines_hz, half_widths_hz = self.lines(spectrum)
        return float((np.abs(lines_hz - frequency_hz) / half_widths_hz).min())


class Residual:
    """The bands' envelope spectra, less the families that have been explained.

    Most bands hold nothing and are never read again, so each is brought up to date on demand.
    """

    def __init__(self, spectra: EnvelopeSpectra) -> None:
        self.bands = spectra.bands
        self.explained: list[Family] = []
        self.log_trials = spectra.speed.log_trials + math.log(len(self.bands))
        centres_hz = np.array([sum(band.selector.half_power_band()) / 2 for band in self.bands])
        self.tonal = centres_hz < min(TONAL_BAND_HZ, centres_hz.max() / 4)
        self._spectra = [(0, band.spectrum) for band in self.bands]

    def spectrum(self, index: int) -> SnrSpectrum:
        done, spectrum = self._spectra[index]
        for family in self.explained[done:]:
            spectrum = spectrum.without(*family.lines(spectrum))
        self._spectra[index] = len(self.explained), spectrum
        return spectrum


@dataclass(frozen=True)
class Detection:
    """The best comb of one search.

    Attributes:
        band: Where the comb was strongest, with all its lines.
        rest: That band's spectrum, without the lines of the `explained` families.
        comb: As measured in `rest`.
        tonal: The band lies so low that it holds mostly tones.
        strength: What it competes with; nothing, if noise could have made it.
    """

    band: Band
    rest: SnrSpectrum
    explained: tuple[Family, ...]
    comb: Comb
    tonal: bool
    significance: float
    strength: float

    @property
    def significant(self) -> bool:
        return self.significance >= SIGNIFICANT


class Search:
    """The search of one span in every band, which is repeated as lines are explained.

    Explaining a line never strengthens a comb. So a band's last strength is a bound on its next,
    and only the band that leads needs searching again.
    """

    def __init__(
        self, residual: Residual, span: Span, *, blind: bool = False, cage: bool = False
    ) -> None:
        self._residual, self._span = residual, span
        self._blind = blind
        # A machine's tones lie a shaft order or more apart, so they do not beat at a cage's rate.
        self._tonal = residual.tonal & (not cage)
        self._fits: list[Fit | None] = [None] * len(residual.bands)
        self._bounds = np.full(len(residual.bands), np.inf)
        self._searched_at = np.full(len(residual.bands), -1)

    def strongest(self) -> Detection | None:
        """The strongest comb, sharp or smeared, in any band; None if there is no room for one."""
        residual, now = self._residual, len(self._residual.explained)
        while self._searched_at[index := int(self._bounds.argmax())] != now:
            spectrum = residual.spectrum(index)
            finders = best_blind_fit if self._blind else best_fit, best_smeared_fit
            fits = [fit for find in finders if (fit := find(spectrum, *self._span))]
            fit = self._fits[index] = max(fits, key=lambda each: each.strength, default=None)
            self._bounds[index] = self._weighed(fit.strength, index) if fit else -1
            self._searched_at[index] = now
        if (fit := self._fits[index]) is None:
            return None
        if self._blind:
            fit = _true_period(residual.spectrum(index), fit, self._span)
        return self.measured(index, fit.hz, fit.smear)

    def measured(self, index: int, hz: float, smear: float) -> Detection:
        """The comb at `hz` as it stands now in one band."""
        residual = self._residual
        rest = residual.spectrum(index)
        comb = measure(rest, hz, smear)
        span = Span(self._span.low_hz, max(min(self._span.high_hz, rest.top_hz), self._span.low_hz))
        significance = comb.significance(math.log(trials_in(rest, *span)) + residual.log_trials)
        return Detection(
            band=residual.bands[index],
            rest=rest,
            explained=tuple(residual.explained),
            comb=comb,
            tonal=bool(self._tonal[index]),
            significance=significance,
            strength=self._weighed(comb.strength, index) if significance >= SIGNIFICANT else 0.0,
        )

    def _weighed(self, strength: float, index: int) -> float:
        """A comb among tones is a doubtful one, so any other band that shows it well is used."""
        return strength / DOUBT if self._tonal[index] else strength


def measure(spectrum: SnrSpectrum, fundamental_hz: float, smear: float) -> Comb:
    """The comb of smeared harmonics if `smear` is set, or else of lines."""
    return (measure_smeared if smear else measure_comb)(spectrum, fundamental_hz)


def strength_of(comb: Comb, spectrum: SnrSpectrum) -> float:
    """The strength that a comb of that rate and smear has in another spectrum."""
    return (
        measure_smeared(spectrum, comb.hz).strength
        if comb.smear
        else strength_at(spectrum, comb.hz)
    )


def shown_well(comb: Comb, bands: list[Band]) -> list[Band]:
    """The bands that show a comb well, the strongest first."""
    ranked = sorted(
        ((strength_of(comb, each.spectrum), each) for each in bands), key=lambda pair: -pair[0]
    )
    return [band for strength, band in ranked if strength >= SHOWN_WELL * ranked[0][0]]


def _true_period(spectrum: SnrSpectrum, fit: Fit, span: Span) -> Fit:
    """Correct the two ways in which the strongest comb is not the train of impacts itself."""
    # Modulated impacts fill the gaps between their lines with lesser ones, all multiples of a much
    # lower frequency.
    comb = measure(spectrum, fit.hz, fit.smear)
    orders, heights = np.arange(1, comb.snr.size + 1), np.sqrt(comb.snr)
    towering = [
        (heights[on].sum() / np.sqrt(on.sum()), step)
        for step in range(3, comb.snr.size // SHORTEST_COMB + 1)
        if heights[step - 1] > (bar := TOWERING * heights[~(on := orders % step == 0)].mean())
        and np.median(heights[on]) > bar
    ]
    if towering:
        return replace(fit, hz=max(towering)[1] * fit.hz)
    # Two unequal impacts in a period make its even harmonics the strongest.
    half = measure(spectrum, fit.hz / 2, fit.smear)
    between = comb_strength(half.snr[::2]) > STRENGTH_BETWEEN_TEETH * fit.strength
    if span.holds(half.hz) and half.seen[:4:2].all() and between:
        return replace(fit, hz=half.hz)
    return fit
