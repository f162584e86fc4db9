"""ENVSI, the paper's indicator: a fault's share of the squared envelope spectrum."""

import math
from dataclasses import dataclass

import numpy as np

from spallwatch.envelope.spectrum import SquaredEnvelopeSpectrum


@dataclass(frozen=True)
class Envsi:
    """The indicator, from 0 to 1, and the fault frequency at which it was taken."""

    value: float
    fault_hz: float


def envsi(
    spectrum: SquaredEnvelopeSpectrum, fault_hz: float, *, harmonics: int, tolerance: float = 0.0
) -> Envsi:
    """The sum of SES^2 at the harmonics, over its sum across all bins up to the last of them.

    Bearings slip, so the fundamental is the one within `tolerance` whose harmonics hold the most.
    A line that falls between two bins is shared by them, so each harmonic takes both.
    """
    energy = spectrum.power**2
    nominal = fault_hz / spectrum.resolution_hz
    # The grid moves the last harmonic by half a bin at a time.
    reach = math.floor(2 * harmonics * tolerance * nominal)
    fundamentals = nominal + np.arange(-reach, reach + 1) / (2 * harmonics)
    last = energy.size - 1
    orders = np.arange(1, min(harmonics, int(last / fundamentals[-1])) + 1)
    if not orders.size:
        return Envsi(0.0, fault_hz)

    below = np.minimum(np.outer(fundamentals, orders).astype(int), last - 1)
    held = (energy[below] + energy[below + 1]).sum(axis=1)
    best = below[np.argmax(held)]
    lines = np.unique([best, best + 1])
    total = energy[: lines[-1] + 1].sum()
    if not total > 0:
        return Envsi(0.0, fault_hz)

    # Each line's centre of mass places the fundamental more finely than the grid does.
    weights = np.stack([energy[best], energy[best + 1]])
    found = (weights * np.stack([best, best + 1]) * orders).sum()
    scale = (weights * orders**2).sum()
    found_hz = found / scale * spectrum.resolution_hz if scale > 0 else fault_hz
    return Envsi(min(1.0, float(energy[lines].sum() / total)), float(found_hz))
