"""Follow a wandering speed with no tachometer, by following the train of impacts itself."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from spallwatch.arrays import ComplexArray, FloatArray, IntArray
from spallwatch.envelope.snr_spectrum import SnrSpectrum
from spallwatch.jit import kernel
from spallwatch.speed.order_tracking import SpeedProfile

# A wander of 2% each way, and room for a first estimate that is off its centre.
WANDER_RANGE = 0.035
# Higher harmonics of a wandering comb run into each other.
_HARMONICS = 8
# The train's phase is one of this many, and its rate may change once in so many periods.
_PHASES = 32
_PERIODS_PER_STEP = (8, 32, 128)
_FEWEST_STEPS, _MOST_STEPS = 4, 4096
# The chance that the rate changes by 0, 1, 2 ... notches, either way, from one step to the next.
_CHANGE_COST = -np.log([0.4, 0.2, 0.06, 0.03, 0.01])


@dataclass(frozen=True)
class Track:
    """A path of the speed, and its cost: -ln of its share among all the paths that were open."""

    profile: SpeedProfile
    cost: float


def follow(envelope: FloatArray, spectrum: SnrSpectrum, near_hz: float) -> Track | None:
    """The likeliest path of a train of impacts near that rate; None if there are too few."""
    periods = round(near_hz / spectrum.resolution_hz)
    orders = np.arange(1, min(_HARMONICS, int(spectrum.top_hz / near_hz / 1.05)) + 1)
    values = fft.rfft(envelope, norm="forward")
    noise = spectrum.floor_at(orders * near_hz) / 4
    amplitude = np.array(
        [
            _hump_amplitude(values, int(h) * periods, floor)
            for h, floor in zip(orders, noise, strict=True)
        ]
    )
    paths = [
        _likeliest_path(values, periods, steps, 2 * amplitude / noise)
        for length in _PERIODS_PER_STEP
        if _FEWEST_STEPS <= (steps := round(periods / length)) <= _MOST_STEPS
    ]
    if not paths:
        return None
    _, cost, lead = max(paths, key=lambda path: path[0])
    return Track(_profile(periods, lead, 1 / spectrum.resolution_hz), cost)


def _hump_amplitude(values: ComplexArray, centre: int, noise: float) -> float:
    reach = math.ceil(WANDER_RANGE * centre)
    hump = values[centre - reach : centre + reach + 1]
    return math.sqrt(max(0.0, float(np.vdot(hump, hump).real) - hump.size * noise))


def _likeliest_path(
    values: ComplexArray, periods: int, steps: int, weights: FloatArray
) -> tuple[float, float, FloatArray]:
    """The path's score, its cost, and how many periods it leads a steady train at each step."""
    notches = math.ceil(WANDER_RANGE * _PHASES * periods / steps)
    rates = np.arange(-notches, notches + 1) / _PHASES
    # Each harmonic is shifted down to 0 Hz, where one sample every two periods describes it.
    per_step = max(2, periods // steps // 2)
    count = steps * per_step
    along = np.arange(per_step) / per_step
    matched = np.empty((steps, rates.size, weights.size), np.complex64)
    for order, weight in enumerate(weights, start=1):
        bins = order * periods + fft.fftfreq(count, 1 / count).round().astype(int)
        baseband = fft.ifft(values.take(bins, mode="clip")).reshape(steps, per_step)
        turning = np.exp(-2j * np.pi * order * np.outer(along, rates))
        matched[:, :, order - 1] = weight * (baseband @ turning)
    phases = np.outer(np.arange(1, weights.size + 1), np.arange(_PHASES) / _PHASES)
    templates = np.exp(2j * np.pi * phases).astype(np.complex64)
    score, path = _viterbi(matched, templates.real.copy(), templates.imag.copy(), _CHANGE_COST)
    cost = _CHANGE_COST[np.abs(np.diff(path))].sum() + math.log(rates.size * len(_PERIODS_PER_STEP))
    return score, float(cost), np.concatenate([[0], np.cumsum(rates[path])])


def _profile(periods: int, lead: FloatArray, duration_s: float) -> SpeedProfile:
    """Smooth away the path's notches."""
    rate = np.convolve(np.pad(np.diff(lead), 1, mode="edge"), [0.2, 0.6, 0.2], mode="valid")
    fine = (np.arange(8 * rate.size) + 0.5) / 8 - 0.5
    speed = periods / rate.size + np.interp(fine, np.arange(rate.size), rate)
    angle = np.concatenate([[0], np.cumsum(speed)])
    return SpeedProfile(np.linspace(0, duration_s, angle.size), angle / 8)


@kernel
def _viterbi(
    matched: ComplexArray, cosines: FloatArray, sines: FloatArray, change_cost: FloatArray
) -> tuple[float, IntArray]:
    """The best sequence of rates. A state is a rate and the phase at which its step begins."""
    steps, rates, harmonics = matched.shape
    most = change_cost.size - 1
    best = np.zeros((rates, _PHASES))
    arrived = np.zeros((rates, _PHASES))
    came_from = np.zeros((steps, rates, _PHASES), np.int8)
    for step in range(steps):
        for rate in range(rates):
            row = best[rate]
            row[:] = -np.inf
            for before in range(max(0, rate - most), min(rates, rate + most + 1)):
                cost = change_cost[abs(before - rate)]
                for phase in range(_PHASES):
                    if arrived[before, phase] - cost > row[phase]:
                        row[phase] = arrived[before, phase] - cost
                        came_from[step, rate, phase] = before - rate
            for harmonic in range(harmonics):
                value = matched[step, rate, harmonic]
                for phase in range(_PHASES):
                    row[phase] += (
                        value.real * cosines[harmonic, phase] + value.imag * sines[harmonic, phase]
                    )
        for rate in range(rates):
            for phase in range(_PHASES):
                arrived[rate, (phase + rate - rates // 2) % _PHASES] = best[rate, phase]

    rate, phase = divmod(int(np.argmax(best)), _PHASES)
    path = np.empty(steps, np.int64)
    for step in range(steps - 1, -1, -1):
        path[step] = rate
        rate += came_from[step, rate, phase]
        phase = (phase - rate + rates // 2) % _PHASES
    return best.max(), path
