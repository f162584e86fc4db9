"""What else in a machine repeats exactly: its shaft, the mains, and the orders that were given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spallwatch.diagnosis.bearing import Machine, Span
from spallwatch.diagnosis.evidence.demodulation import EnvelopeSpectra
from spallwatch.envelope.harmonics import best_fit, measure_comb, trials_in
from spallwatch.envelope.snr_spectrum import SnrSpectrum
from spallwatch.models.evidence import Cause
from spallwatch.thresholds.verdict import (
    FEWEST_TURNS,
    LINE_WIDTH,
    MAINS_HZ,
    MAINS_TOLERANCE,
    MOST_HARMONICS,
    PLAIN,
    SHAFT_TOLERANCE,
    SIGNIFICANT,
    SLIP,
    SPEED_DOUBT,
)

SIDEBAND_ORDERS = (-2, -1, 1, 2)
# Looseness and four-stroke engines repeat at half orders, and gears turn a shaft at small ratios.
_FRACTIONS = (1 / 3, 2 / 5, 1 / 2, 3 / 5, 2 / 3, 3 / 2)
# A comb of another shaft or a mesh is known by this many harmonics; more would fit by chance.
_OTHER_HARMONICS = 8


@dataclass(frozen=True)
class Source:
    """Something other than the bearing that repeats at `hz`.

    Attributes:
        multiples: The multiples of `hz` at which its impacts may repeat.
        tolerance: How far `hz` may be off, as a fraction, beyond the width of a line.
        modulation_hz: The rate that may modulate it, and so give it sidebands.
        wander: How far order tracking spreads its lines each way, as a fraction.
    """

    cause: Cause
    hz: float
    multiples: tuple[float, ...]
    tolerance: float = 0.0
    modulation_hz: float = 0.0
    wander: float = 0.0

    def repeats_at(self, hz: float, vagueness: float, spectrum: SnrSpectrum) -> bool:
        """Whether a comb with that fundamental keeps exact time with this source.

        `vagueness` is how far a smeared comb's `hz` may be off, as a fraction; 0 for sharp lines.
        """
        # A comb and its source are both sharp, or both smeared.
        spread = self.wander * hz > spectrum.half_width_hz(np.asarray(hz))
        if self.cause in ("mains", "recorder") and bool(vagueness) != spread:
            return False
        offsets_hz = np.multiply([0, *SIDEBAND_ORDERS], self.modulation_hz)
        rates_hz = np.abs(np.add.outer(np.multiply(self.multiples, self.hz), offsets_hz))
        # A comb's frequency is known to a fraction of a bin, from its higher harmonics.
        reach_hz = max(spectrum.resolution_hz * min(1, hz / self.hz / 2), LINE_WIDTH * hz) / 2
        return bool(
            np.abs(rates_hz - hz).min()
            <= reach_hz + (self.tolerance + self.wander + vagueness) * hz
        )


def known_sources(
    spectra: EnvelopeSpectra,
    machine: Machine,
    shaft_hz: float | None,
    tolerance: float,
    seams_hz: Sequence[float],
) -> list[Source]:
    """Each source at its true rate, the likeliest first. `shaft_hz` is the measured speed."""
    whole = tuple(range(1, MOST_HARMONICS + 1))
    sources = []
    if shaft_hz:
        sources.append(Source("shaft", shaft_hz, whole))
    for order in machine.other_orders:
        nominal_hz = order * (machine.shaft_hz or 0)
        span = Span.around(nominal_hz, SLIP if shaft_hz else tolerance)
        hz = _rate_in(span, [band.spectrum for band in spectra.bands]) or nominal_hz
        sources.append(Source("other_order", hz, whole[:_OTHER_HARMONICS], 0, shaft_hz or 0))
    if shaft_hz:
        sources.append(Source("shaft", shaft_hz, _FRACTIONS))
    # The mains and a recorder keep their own time, so order tracking smears their lines.
    wander = spectra.speed.profile.wander() if spectra.speed.profile else 0
    sources += [
        Source("mains", hz, (1, 2), MAINS_TOLERANCE, 0, wander) for hz in _mains_hz(machine)
    ]
    return sources + [Source("recorder", hz, whole, wander=wander) for hz in seams_hz]


def measure_shaft(spectra: EnvelopeSpectra, machine: Machine) -> float | None:
    """The shaft's true frequency, if its first or second harmonic shows near the given one."""
    if spectra.speed.source == "tachometer":
        return spectra.speed.shaft_hz
    nominal_hz = machine.shaft_hz
    if not nominal_hz or nominal_hz * spectra.duration_s < FEWEST_TURNS:
        return None
    loudest = SnrSpectrum.loudest([spectra.waveform, *(band.spectrum for band in spectra.bands)])
    hum_hz = np.outer(_mains_hz(machine), np.arange(1, 9)).ravel()
    # A motor that is driven at the mains' own rate shares their lines, so those come second.
    hz = _shaft_near(nominal_hz, loudest.without(hum_hz, loudest.half_width_hz(hum_hz)), (1, 2))
    if hz is None and any(abs(each / nominal_hz - 1) < SLIP for each in _mains_hz(machine)):
        hz = _shaft_near(nominal_hz, loudest, (1,))
    return None if hz is None or _is_a_faults_line(hz, machine) else hz


def _mains_hz(machine: Machine) -> tuple[float, ...]:
    """A motor on a drive hums at the drive's frequency, and its cables still at the grid's."""
    if machine.mains_hz in MAINS_HZ:
        return (machine.mains_hz,)
    return (machine.mains_hz, *MAINS_HZ) if machine.mains_hz else MAINS_HZ


def _rate_in(span: Span, spectra: Sequence[SnrSpectrum]) -> float | None:
    """The fundamental of the strongest comb in `span`, if it is significant."""
    fits = [(fit, spectrum) for spectrum in spectra if (fit := best_fit(spectrum, *span))]
    if not fits:
        return None
    fit, spectrum = max(fits, key=lambda pair: pair[0].strength)
    log_trials = math.log(trials_in(spectrum, *span) * len(spectra))
    return (
        fit.hz if measure_comb(spectrum, fit.hz).significance(log_trials) >= SIGNIFICANT else None
    )


def _is_a_faults_line(measured_hz: float, machine: Machine) -> bool:
    """Whether lines that were taken for the shaft's fit a fault's frequency far better."""
    misfit_hz = abs(measured_hz - (machine.shaft_hz or 0))
    return any(
        abs(each.hz / order - measured_hz) < misfit_hz / 2
        for each in machine.candidates
        for order in (1, 2)
    )


def _shaft_near(nominal_hz: float, loudest: SnrSpectrum, anchors: Sequence[int]) -> float | None:
    """The best series of harmonics that starts from a plain line at one of the orders `anchors`."""
    peaks = [
        (order, *loudest.peak_near(order * nominal_hz * (1 + offset), order * nominal_hz * 0.01))
        for order in anchors
        for offset in np.arange(0.01 - SHAFT_TOLERANCE, SHAFT_TOLERANCE, 0.02)
    ]
    series = [
        _harmonic_series(loudest, hz / order, order) for order, snr, hz in peaks if snr > PLAIN
    ]
    scored = [(score - abs(hz / nominal_hz - 1) / SPEED_DOUBT, hz) for score, hz in series]
    score, hz = max(scored, default=(0, 0))
    return hz if score > 0 else None


def _harmonic_series(spectrum: SnrSpectrum, hz: float, anchor: int) -> tuple[float, float]:
    """Go from harmonic to harmonic, refining `hz`. Returns how plain they were, and `hz`.

    The series ends where two in a row are missing: a line beyond that might be a fault's.
    """
    score = moment = weight = 0.0
    order, last_seen = 1, anchor
    while order <= min(last_seen + 2, MOST_HARMONICS // 2):
        reach_hz = float(spectrum.half_width_hz(np.asarray(order * hz))) / 2
        snr, at_hz = spectrum.peak_near(order * hz, reach_hz)
        if snr > PLAIN:
            score += math.log(snr / PLAIN) / math.sqrt(order)
            moment += math.log(snr) * order * at_hz
            weight += math.log(snr) * order**2
            hz, last_seen = moment / weight, max(order, last_seen)
        order += 1
    return score, hz
