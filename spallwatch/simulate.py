"""The paper's signal model: a bearing fault in a crusher, under rocks and Gaussian noise."""

import math

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.errors import ParameterError

CRUSHER_SAMPLE_RATE_HZ = 25_000.0
# The paper gives no speed. At this one its fault strikes 3.6 times a turn, as an outer race might.
CRUSHER_SHAFT_RPM = 500.0

# An impulse is cut off once it has decayed by e^-12, to 6 millionths of its amplitude.
_DECAY_CONSTANTS = 12
# A tachometer's pulse lasts this share of its period.
_PULSE_WIDTH = 0.2
# More than this many samples, or impulse samples, is a slip of the hand and not a test signal.
_MOST_SAMPLES = 500_000_000


def simulate_crusher(
    *,
    duration_s: float = 30.0,
    sample_rate_hz: float = CRUSHER_SAMPLE_RATE_HZ,
    fault_amplitude: float = 4.0,
    fault_hz: float = 30.0,
    fault_carrier_hz: float = 2500.0,
    fault_decay_per_s: float = 1800.0,
    impact_amplitude: float = 20.0,
    impacts_per_s: float = 3.0,
    impact_carrier_hz: float = 6000.0,
    impact_decay_per_s: float = 300.0,
    noise_sigma: float = 1.2,
    speed_sweep: float = 0.0,
    seed: int = 0,
) -> FloatArray:
    """Simulate cyclic fault impulses, random impacts and white noise, as float32 samples.

    Each impulse is A sin(2 pi f t) exp(-d t). The defaults are the paper's crusher.

    Args:
        duration_s: Length of the signal.
        sample_rate_hz: Samples a second.
        fault_amplitude: The paper's A_CI; 0 gives a healthy bearing.
        fault_hz: How often the fault strikes.
        fault_carrier_hz: The resonance that the fault rings.
        fault_decay_per_s: How fast that ringing dies.
        impact_amplitude: The paper's A_NCI; impacts are uniform between 0 and this.
        impacts_per_s: Mean rate of the random (Poisson) impacts.
        impact_carrier_hz: The resonance that the impacts ring.
        impact_decay_per_s: How fast that ringing dies.
        noise_sigma: Standard deviation of the Gaussian noise.
        speed_sweep: 0.01 sweeps the speed from 1% under to 1% over its nominal value.
        seed: The same seed gives the same signal.
    """
    _require_positive(
        duration_s=duration_s,
        sample_rate_hz=sample_rate_hz,
        fault_hz=fault_hz,
        fault_decay_per_s=fault_decay_per_s,
        impact_decay_per_s=impact_decay_per_s,
    )
    _require_positive(
        or_zero=True,
        fault_amplitude=fault_amplitude,
        impact_amplitude=impact_amplitude,
        impacts_per_s=impacts_per_s,
        noise_sigma=noise_sigma,
        seed=seed,
    )
    _require_sweep(speed_sweep)
    ringing = _DECAY_CONSTANTS * (fault_hz / fault_decay_per_s + impacts_per_s / impact_decay_per_s)
    if duration_s * max(sample_rate_hz * max(1, ringing), fault_hz, impacts_per_s) > _MOST_SAMPLES:
        raise ParameterError("That signal is too large to simulate. Lower `duration_s` or a rate.")
    for name, carrier_hz, amplitude in (
        ("fault_carrier_hz", fault_carrier_hz, fault_amplitude),
        ("impact_carrier_hz", impact_carrier_hz, impact_amplitude),
    ):
        if amplitude and not 0 < carrier_hz < sample_rate_hz / 2:
            raise ParameterError(
                f"`{name}` must lie between 0 and half the sample rate "
                f"({sample_rate_hz / 2:g} Hz), not {carrier_hz:g}."
            )

    rng = np.random.default_rng(seed)
    samples = rng.normal(0, noise_sigma, max(1, round(duration_s * sample_rate_hz)))
    impact_times = rng.uniform(0, duration_s, rng.poisson(impacts_per_s * duration_s))
    impact_sizes = rng.uniform(0, impact_amplitude, impact_times.size)
    fault_times = strike_times(duration_s, fault_hz, sweep=speed_sweep, phase=rng.uniform())
    fault_sizes = np.full(fault_times.size, fault_amplitude)
    add_impulses(
        samples, sample_rate_hz, impact_times, impact_sizes, impact_carrier_hz, impact_decay_per_s
    )
    add_impulses(
        samples, sample_rate_hz, fault_times, fault_sizes, fault_carrier_hz, fault_decay_per_s
    )
    return samples.astype(np.float32)


def simulate_tachometer(
    *,
    duration_s: float = 30.0,
    sample_rate_hz: float = CRUSHER_SAMPLE_RATE_HZ,
    shaft_rpm: float = CRUSHER_SHAFT_RPM,
    pulses_per_revolution: float = 1.0,
    speed_sweep: float = 0.0,
) -> FloatArray:
    """Simulate the 5 V pulses of a tachometer on the crusher's shaft, as float32 samples.

    With the same `duration_s`, `sample_rate_hz` and `speed_sweep`, they keep time with the fault
    of `simulate_crusher`.

    Args:
        duration_s: Length of the signal.
        sample_rate_hz: Samples a second.
        shaft_rpm: The mean speed, at which the fault strikes at its `fault_hz`.
        pulses_per_revolution: Marks on the shaft.
        speed_sweep: 0.3 is a run-up from 0.7 to 1.3 times the mean speed.
    """
    _require_positive(
        duration_s=duration_s,
        sample_rate_hz=sample_rate_hz,
        shaft_rpm=shaft_rpm,
        pulses_per_revolution=pulses_per_revolution,
    )
    _require_sweep(speed_sweep)
    if duration_s * sample_rate_hz > _MOST_SAMPLES:
        raise ParameterError("That signal is too large to simulate. Lower `duration_s` or a rate.")
    pulse_hz = pulses_per_revolution * shaft_rpm / 60
    if pulse_hz * (1 + abs(speed_sweep)) > _PULSE_WIDTH * sample_rate_hz:
        raise ParameterError(
            "Those pulses would be shorter than a sample. Lower `pulses_per_revolution` or "
            "`shaft_rpm`, or raise `sample_rate_hz`."
        )
    time_s = np.arange(max(1, round(duration_s * sample_rate_hz))) / sample_rate_hz
    count = pulse_hz * time_s * (1 - speed_sweep + speed_sweep * time_s / duration_s)
    return (5 * (count % 1 >= 1 - _PULSE_WIDTH)).astype(np.float32)


def strike_times(
    duration_s: float, fault_hz: float, *, sweep: float = 0.0, phase: float = 0.0
) -> FloatArray:
    """When a fault strikes, in seconds, as its rate goes linearly from 1 - sweep to 1 + sweep."""
    steady = np.arange(phase, duration_s * fault_hz) / fault_hz
    start = 1 - sweep
    times: FloatArray = 2 * steady / (start + np.sqrt(start**2 + 4 * sweep * steady / duration_s))
    return times


def add_impulses(
    samples: FloatArray,
    sample_rate_hz: float,
    times_s: FloatArray,
    amplitudes: FloatArray,
    carrier_hz: float,
    decay_per_s: float,
) -> None:
    """Add a damped oscillation to `samples`, in place, at each of the times."""
    length = math.ceil(_DECAY_CONSTANTS / decay_per_s * sample_rate_hz)
    for time_s, amplitude in zip(times_s, amplitudes, strict=True):
        first = max(0, math.ceil(time_s * sample_rate_hz))
        age = np.arange(first, min(first + length, samples.size)) / sample_rate_hz - time_s
        ringing = np.sin(2 * np.pi * carrier_hz * age) * np.exp(-decay_per_s * age)
        samples[first : first + age.size] += amplitude * ringing


def _require_sweep(speed_sweep: float) -> None:
    if not abs(speed_sweep) < 0.5:
        raise ParameterError(
            f"`speed_sweep` is a fraction between -0.5 and 0.5, not {speed_sweep}."
        )


def _require_positive(*, or_zero: bool = False, **values: float) -> None:
    for name, value in values.items():
        if not math.isfinite(value) or value < 0 or (value == 0 and not or_zero):
            bound = "0 or more" if or_zero else "above 0"
            raise ParameterError(f"`{name}` must be {bound}, not {value}.")
