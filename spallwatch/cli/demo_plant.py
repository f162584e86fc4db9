"""A small simulated plant: weekly recordings, one bearing that fails, one sensor gone silent."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.client import Client
from spallwatch.diagnosis.kinematics import Orders
from spallwatch.simulate import add_impulses, strike_times

WEEKS = 18
SAMPLE_RATE_HZ = 12_800.0
FAILING, SILENT = "pump-1.de", "fan-2.nde"

_DURATION_S = 2.0
_G_MM_S2 = 9806.65
_NOISE_G = 0.05
_RESONANCE_HZ, _DECAY_PER_S = 3200.0, 900.0
# The outer race spalls in this week, and its impacts then grow by this factor in each one.
_ONSET_WEEK, _FIRST_IMPACT_G, _WEEKLY_GROWTH = 8, 0.05, 1.6
# Elements, their diameter and the pitch diameter, in mm.
_GEOMETRIES = {"6205": (9, 7.94, 39.04), "6309-2Z/C3": (8, 17.46, 72.5)}


@dataclass(frozen=True)
class Sensor:
    """A measuring point, and what its sensor picks up.

    Attributes:
        velocity_mm_s: RMS at running speed, from the machine's ordinary unbalance.
        fault_share: How much of the failing bearing's vibration reaches it.
        impacts_per_s: Random impacts from the process, which are no fault.
        silent_weeks: For how long it has sent nothing.
    """

    id: str
    name: str
    area: str
    machine: str
    bearing: str
    shaft_rpm: float
    velocity_mm_s: float
    fault_share: float = 0
    impacts_per_s: float = 0
    silent_weeks: int = 0


SENSORS = (
    Sensor(FAILING, "Pump 1, drive end", "Water", "Pump 1", "6205", 1780, 1.1, fault_share=1),
    Sensor("pump-1.nde", "Pump 1, non-drive end", "Water", "Pump 1", "6205", 1780, 0.8, 0.1),
    Sensor("fan-2.de", "Fan 2, drive end", "Crushing", "Fan 2", "6309-2Z/C3", 1480, 1.8),
    Sensor(SILENT, "Fan 2, non-drive end", "Crushing", "Fan 2", "6205", 1480, 1.2, silent_weeks=5),
    Sensor(
        "crusher-3.de",
        "Crusher 3, drive end",
        "Crushing",
        "Crusher 3",
        "6309-2Z/C3",
        985,
        2.1,
        impacts_per_s=3,
    ),
)


def register(client: Client) -> None:
    """Fill the bearing table, and register the points."""
    for name, (elements, element, pitch) in _GEOMETRIES.items():
        client.put_bearing(
            name,
            rolling_elements=elements,
            element_diameter=element,
            pitch_diameter=pitch,
            note="For the simulated plant. Take a real bearing's figures from its maker.",
        )
    for sensor in SENSORS:
        client.put_point(
            sensor.id,
            name=sensor.name,
            area=sensor.area,
            machine=sensor.machine,
            expected_interval_hours=7 * 24,
            bearing=sensor.bearing,
            shaft_rpm=sensor.shaft_rpm,
            sample_rate_hz=SAMPLE_RATE_HZ,
            unit="g",
            iso_group=2,
            iso_support="rigid",
        )


def recordings(last: datetime) -> Iterator[tuple[str, datetime, FloatArray]]:
    """Each recording's point, time and samples in g, oldest first and up to `last`."""
    for week in range(WEEKS):
        weeks_ago = WEEKS - 1 - week
        for number, sensor in enumerate(SENSORS):
            if weeks_ago >= sensor.silent_weeks:
                samples = _vibration(sensor, week, np.random.default_rng([week, number]))
                yield sensor.id, last - timedelta(weeks=weeks_ago), samples


def _vibration(sensor: Sensor, week: int, rng: np.random.Generator) -> FloatArray:
    time_s = np.arange(round(_DURATION_S * SAMPLE_RATE_HZ)) / SAMPLE_RATE_HZ
    shaft_hz = sensor.shaft_rpm / 60
    samples = rng.normal(0, _NOISE_G * rng.uniform(0.93, 1.07), time_s.size)

    def add_tone(hz: float, velocity_mm_s: float) -> None:
        peak_g = np.sqrt(2) * velocity_mm_s * 2 * np.pi * hz / _G_MM_S2
        samples[:] += peak_g * np.sin(2 * np.pi * (hz * time_s + rng.uniform()))

    for order, share in ((1, 1.0), (2, 0.3), (3, 0.1)):
        add_tone(order * shaft_hz, share * sensor.velocity_mm_s * rng.uniform(0.93, 1.07))
    rocks_s = rng.uniform(0, _DURATION_S, rng.poisson(sensor.impacts_per_s * _DURATION_S))
    add_impulses(samples, SAMPLE_RATE_HZ, rocks_s, rng.uniform(0, 0.5, rocks_s.size), 5000, 300)

    if sensor.fault_share and week >= _ONSET_WEEK:
        impact_g = sensor.fault_share * _FIRST_IMPACT_G * _WEEKLY_GROWTH ** (week - _ONSET_WEEK)
        fault_hz = shaft_hz * (Orders.from_geometry(*_GEOMETRIES[sensor.bearing], 0).bpfo or 0)
        strikes_s = strike_times(_DURATION_S, fault_hz, phase=rng.uniform())
        # The elements slip a little, so the impacts are not quite periodic.
        strikes_s = strikes_s + rng.normal(0, 0.01 / fault_hz, strikes_s.size)
        sizes = impact_g * rng.uniform(0.7, 1.3, strikes_s.size)
        add_impulses(samples, SAMPLE_RATE_HZ, strikes_s, sizes, _RESONANCE_HZ, _DECAY_PER_S)
        # A large spall also shows in the velocity spectrum.
        for harmonic in (1, 2, 3):
            add_tone(harmonic * fault_hz, 0.5 * impact_g**2 / harmonic)
    return samples.astype(np.float32)
