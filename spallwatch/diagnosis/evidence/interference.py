"""Families of lines with a known cause, which must not count for a fault."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.envelope.harmonics import best_fit, measure_lines
from spallwatch.envelope.snr_spectrum import SnrSpectrum

MAINS_HUM, SHAFT_HARMONIC = "mains hum", "shaft harmonics"

MAINS_HZ = (50.0, 60.0)
# A grid holds its frequency to about 0.1 Hz.
MAINS_TOLERANCE = 0.0025
# A nameplate speed is off by up to an induction motor's slip, or a drive's coarse setting.
SHAFT_TOLERANCE = 0.08
# A line is plainly there at this level: noise reaches it once in a million bins.
PLAIN = math.log(1e6)
SIDEBAND_ORDERS = (-2, -1, 1, 2)
# Past this many harmonics, the lines of a slow shaft would run into each other.
_MOST_LINES = 128
# With fewer turns in the recording, the shaft's lines would cover much of the spectrum.
_FEWEST_TURNS = 8
# The farther a line lies from the nominal speed, the plainer it must be: e times for each 1.5%.
_SPEED_DOUBT = 0.015


@dataclass(frozen=True)
class Family:
    """The harmonics of `hz`, with sidebands at the rates that may modulate them.

    Attributes:
        cause: In words, for the result.
        smear: How far each line spreads either way, as a fraction, beyond a line's usual width.
    """

    cause: str
    hz: float
    modulation_hz: float | None = None
    smear: float = 0.0

    def lines(self, spectrum: SnrSpectrum) -> tuple[FloatArray, FloatArray]:
        """The frequencies that the family takes up in `spectrum`, and their half widths."""
        orders = np.arange(1, min(_MOST_LINES, int(spectrum.top_hz / self.hz) + 1) + 1)
        offsets = [0, *SIDEBAND_ORDERS] if self.modulation_hz else [0]
        lines_hz = np.add.outer(orders * self.hz, np.multiply(offsets, self.modulation_hz or 0))
        lines_hz = lines_hz[lines_hz > 0]
        return lines_hz, spectrum.half_width_hz(lines_hz) + self.smear * lines_hz

    def set_aside(self, spectrum: SnrSpectrum) -> SnrSpectrum:
        return spectrum.without(*self.lines(spectrum))

    def distance(self, spectrum: SnrSpectrum, frequency_hz: float) -> float:
        """From that frequency to the nearest line, in half widths."""
        lines_hz, half_widths_hz = self.lines(spectrum)
        return float((np.abs(lines_hz - frequency_hz) / half_widths_hz).min())


def find_mains(spectra: Sequence[SnrSpectrum]) -> Family | None:
    """The hum of the mains, if the envelopes carry it. Magnetic forces pulse at twice its rate."""
    fits = [
        (fit, spectrum)
        for mains_hz in MAINS_HZ
        for hz in (mains_hz, 2 * mains_hz)
        for spectrum in spectra
        if (fit := best_fit(spectrum, hz * (1 - MAINS_TOLERANCE), hz * (1 + MAINS_TOLERANCE)))
        and measure_lines(spectrum, fit.hz * np.arange(1, 3))[0].max() > PLAIN
    ]
    if not fits:
        return None
    hum, spectrum = max(fits, key=lambda pair: pair[0].strength)
    # A train of impacts at 30 Hz has lines at 60 and 120 Hz too, but as many between them.
    for part in range(2, 7):
        slower = best_fit(spectrum, hum.hz / part, hum.hz / part)
        if slower and slower.strength > hum.strength:
            return None
    return Family(MAINS_HUM, hum.hz)


def find_shaft(loudest: SnrSpectrum, nominal_hz: float) -> Family | None:
    """The shaft's true frequency, if its first or second harmonic shows near the nominal one."""
    if nominal_hz < _FEWEST_TURNS * loudest.resolution_hz:
        return None
    anchors = [
        (order, *loudest.peak_near(order * nominal_hz * (1 + offset), order * nominal_hz * 0.01))
        for order in (1, 2)
        for offset in np.arange(0.01 - SHAFT_TOLERANCE, SHAFT_TOLERANCE, 0.02)
    ]
    chains = [_chain(loudest, hz / order, order) for order, level, hz in anchors if level > PLAIN]
    scored = [(score - abs(hz / nominal_hz - 1) / _SPEED_DOUBT, hz) for score, hz in chains]
    score, hz = max(scored, default=(0, 0))
    return Family(SHAFT_HARMONIC, hz) if score > 0 else None


def _chain(spectrum: SnrSpectrum, hz: float, anchor: int) -> tuple[float, float]:
    """Climb from harmonic to harmonic, sharpening `hz`. Returns how plain they were, and `hz`.

    The climb ends where two in a row are missing: a line beyond that might be a fault's.
    """
    score = moment = weight = 0.0
    order, last_seen = 1, anchor
    while order <= min(last_seen + 2, _MOST_LINES // 4):
        reach_hz = float(spectrum.half_width_hz(np.asarray(order * hz))) / 2
        level, at_hz = spectrum.peak_near(order * hz, reach_hz)
        if level > PLAIN:
            score += math.log(level / PLAIN) / math.sqrt(order)
            moment += math.log(level) * order * at_hz
            weight += math.log(level) * order**2
            hz, last_seen = moment / weight, max(order, last_seen)
        order += 1
    return score, hz
