"""RMS amplitude spectra as a vibration analyser shows them, and the envelope of a band."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft

from spallwatch.arrays import FloatArray, IntArray

# The finest setting of most analysers. A longer recording is averaged.
MOST_LINES = 25_600
# Samples that are transformed at once, which bounds the memory that a long recording takes.
_BLOCK_SAMPLES = 2**21


@dataclass(frozen=True)
class AmplitudeSpectrum:
    """RMS amplitudes, shape (lines,), at 0, `resolution_hz`, 2 * `resolution_hz` and so on."""

    amplitude: FloatArray
    resolution_hz: float
    averages: int

    @property
    def frequency_hz(self) -> FloatArray:
        return np.arange(self.amplitude.size) * self.resolution_hz

    def times(self, factor: float | FloatArray) -> Self:
        return replace(self, amplitude=self.amplitude * factor)


def amplitude_spectrum(
    samples: FloatArray, sample_rate_hz: float, max_hz: float
) -> AmplitudeSpectrum:
    """Welch's average of Hann-windowed stretches that overlap by half, up to `max_hz`.

    Args:
        samples: Shape (n,), with n of 4 or more, in any unit. The spectrum has the same unit.
        sample_rate_hz: Samples a second.
        max_hz: A lower one gives finer lines, until one stretch is the whole recording.
    """
    max_hz = min(max_hz, sample_rate_hz / 2)
    longest = min(samples.size, MOST_LINES * sample_rate_hz / max_hz)
    length = fft.prev_fast_len(int(longest), real=True)
    lines = int(max_hz * length / sample_rate_hz) + 1
    count = 1 + round(2 * (samples.size - length) / length)
    starts = np.linspace(0, samples.size - length, count).astype(int)
    centred, size = _centred(samples)
    stretches = np.lib.stride_tricks.sliding_window_view(centred, length)
    window = np.sin(np.arange(length, dtype=np.float32) * np.float32(np.pi / length)) ** 2
    power = np.zeros(lines)
    for block in np.array_split(starts, min(count, 1 + count * length // _BLOCK_SAMPLES)):
        power += np.square(np.abs(fft.rfft(stretches[block] * window)[:, :lines])).sum(axis=0)
    # The window's samples add up to length / 2, and a sine of RMS 1 has half of sqrt(2) each side.
    amplitude = size * np.sqrt(2 * power / count) / (length / 2)
    amplitude[0] = 0
    return AmplitudeSpectrum(_without_scalloping(amplitude), sample_rate_hz / length, count)


def _centred(samples: FloatArray) -> tuple[FloatArray, float]:
    """The samples less their mean, as float32 shares of their range, and that range."""
    size = float(samples.max()) - float(samples.min()) or 1.0
    centred = samples - samples.dtype.type(samples.mean(dtype=np.float64))
    centred /= size
    return centred.astype(np.float32, copy=False), size


def _without_scalloping(amplitude: FloatArray) -> FloatArray:
    """Raise each peak to the height of the sine that makes it.

    Through a Hann window, a sine that lies d lines off a line reads sinc(d) / (1 - d^2) of its
    height there, which is up to 15% too low, and (1 + d) / (2 - d) of that on the next line.
    """
    left, middle, right = amplitude[:-2], amplitude[1:-1], amplitude[2:]
    peaks = np.flatnonzero((middle > left) & (middle >= right))
    ratio = np.maximum(left, right)[peaks] / middle[peaks]
    offset = np.clip((2 * ratio - 1) / (ratio + 1), 0, 0.5)
    corrected = amplitude.copy()
    corrected[peaks + 1] *= (1 - offset**2) / np.sinc(offset)
    return corrected


def envelope(
    samples: FloatArray, sample_rate_hz: float, band_hz: tuple[float, float], least_rate_hz: float
) -> tuple[FloatArray, float]:
    """The magnitude of the band's analytic signal (its Hilbert envelope), and its sample rate.

    The envelope is in the unit of `samples`. It does not depend on where the band lies, so the
    band is moved down to 0 Hz and sampled at twice its width, or at `least_rate_hz`.
    """
    length = fft.prev_fast_len(samples.size, real=True)
    resolution_hz = sample_rate_hz / length
    centred, size = _centred(samples[:length])
    first, last = (round(edge_hz / resolution_hz) for edge_hz in band_hz)
    band = fft.rfft(centred, norm="forward", overwrite_x=True)[first : last + 1]
    wanted = max(2 * band.size, min(least_rate_hz / resolution_hz, 2 * length), 4)
    points = fft.next_fast_len(int(wanted), real=True)
    magnitude = np.abs(fft.ifft(band, points, norm="forward")).astype(np.float64)
    magnitude *= 2 * size
    return magnitude, points * resolution_hz


def at_even_angles(values: FloatArray, speed: FloatArray) -> FloatArray:
    """Order tracking: `values`, shape (n,), at as many even steps of the shaft's angle.

    `speed` is the shaft's at each value, in any unit.
    """
    angle = np.cumsum(speed)
    resampled: FloatArray = np.interp(np.linspace(angle[0], angle[-1], values.size), angle, values)
    return resampled


def extremes(samples: FloatArray, runs: int) -> IntArray:
    """The indices, in order, of the lowest and the highest sample in each of about `runs` runs."""
    length = -(-samples.size // runs)
    whole = samples.size // length * length
    found = []
    for first, rows in (0, samples[:whole].reshape(-1, length)), (whole, samples[None, whole:]):
        if rows.size:
            starts = first + length * np.arange(len(rows))
            found += [starts + rows.argmin(axis=1), starts + rows.argmax(axis=1)]
    return np.unique(np.concatenate(found))


def highest_around(spectrum: AmplitudeSpectrum, step_hz: float, lines: int) -> FloatArray:
    """The spectrum on another even axis, shape (lines,), so that its peaks survive."""
    if spectrum.resolution_hz > step_hz:
        nearest = np.round(np.arange(lines) * step_hz / spectrum.resolution_hz).astype(int)
        repeated: FloatArray = np.append(spectrum.amplitude, 0).take(nearest, mode="clip")
        return repeated
    places = np.round(spectrum.frequency_hz / step_hz).astype(int)
    highest = np.zeros(lines)
    np.maximum.at(highest, places[places < lines], spectrum.amplitude[places < lines])
    return highest
