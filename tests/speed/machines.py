"""A machine whose speed follows any course, while its resonance and its hum stay where they are."""

import numpy as np

from spallwatch.simulate import add_impulses
from tests.diagnosis.signals import ORDERS, RATE_HZ, SHAFT_HZ, noise

COURSES = {
    "steady": np.ones_like,
    "ramp": lambda share: 0.9 + 0.2 * share,
    "run-down": lambda share: 1.25 - 0.5 * share,
    "swing": lambda share: 1 + 0.05 * np.sin(2 * np.pi * share),
    "four swings": lambda share: 1 + 0.04 * np.sin(8 * np.pi * share),
    "step": lambda share: 0.95 + 0.1 * np.clip(10 * (share - 0.45), 0, 1),
    "ramp from the given speed": lambda share: 1 + 0.2 * share,
    "leaps": lambda share: np.random.default_rng(0).uniform(0.65, 1.35, 13)[np.intp(12 * share)],
}


def machine(course="steady", fault=None, *, size=6.0, tones=0.0, hum=0.0, duration_s=3, seed=0):
    """The samples, and the shaft's speed in Hz at each.

    `fault` names an order of the bearing, whose impacts have that `size` in unit noise. `tones` is
    the amplitude of the shaft's first harmonic, and `hum` the depth of a modulation at 100 Hz.
    """
    samples = noise(duration_s, seed=seed)
    time_s = np.arange(samples.size) / RATE_HZ
    speed_hz = SHAFT_HZ * COURSES[course](time_s / duration_s)
    turns = np.cumsum(speed_hz) / RATE_HZ
    samples *= 1 + hum * np.cos(2 * np.pi * 100 * time_s)
    samples += hum * np.sin(2 * np.pi * 100 * time_s)
    samples += sum(tones / order * np.sin(2 * np.pi * order * turns + order) for order in (1, 2, 3))
    if fault:
        at = np.arange(0.1, turns[-1], 1 / ORDERS[fault])
        load = 0.6 + 0.4 * np.cos(2 * np.pi * at) if fault == "bpfi_order" else np.ones_like(at)
        add_impulses(samples, RATE_HZ, np.interp(at, turns, time_s), size * load, 3000, 1200)
    return samples, speed_hz
