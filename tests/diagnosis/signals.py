"""Signals whose right diagnosis is known by construction."""

import numpy as np

from spallwatch.simulate import add_impulses, strike_times

RATE_HZ = 12_000
SHAFT_HZ = 29.95
# The SKF 6205 at 1797 rpm, as Case Western Reserve University lists it.
ORDERS = {"bpfo_order": 3.585, "bpfi_order": 5.415, "bsf_order": 2.357, "ftf_order": 0.3983}
BEARING = {"shaft_rpm": 60 * SHAFT_HZ, **ORDERS}
OUTER_HZ, INNER_HZ, SPIN_HZ, CAGE_HZ = (order * SHAFT_HZ for order in ORDERS.values())
PAPER = {"method": "ntf", "rule": "envsi"}


def noise(duration_s=4, rate_hz=RATE_HZ, seed=0):
    return np.random.default_rng(seed).standard_normal(round(duration_s * rate_hz))


def seconds(duration_s=4, rate_hz=RATE_HZ):
    return np.arange(round(duration_s * rate_hz)) / rate_hz


def struck(
    hz,
    amplitude=6.0,
    *,
    duration_s=4,
    rate_hz=RATE_HZ,
    modulation_hz=0.0,
    jitter=0.005,
    sweep=0.0,
    carrier_hz=None,
    decay_per_s=1200.0,
    over=None,
    seed=0,
):
    """Impacts at `hz` in unit noise, or `over` another signal. `jitter` is in periods."""
    rng = np.random.default_rng(seed + 1000)
    times = strike_times(duration_s, hz, sweep=sweep, phase=0.3)
    times += rng.normal(0, jitter / hz, times.size)
    load = 0.6 + 0.4 * np.cos(2 * np.pi * modulation_hz * times)
    samples = noise(duration_s, rate_hz, seed) if over is None else over.copy()
    add_impulses(samples, rate_hz, times, amplitude * load, carrier_hz or rate_hz / 4, decay_per_s)
    return samples
