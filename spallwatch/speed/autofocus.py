"""Refine a ridge into the shaft's angle, from the phases of its harmonics.

This is the phase gradient autofocus of radar imaging: cut each line out of the spectrum, take the
timing error that the lines' phases share, resample without it, and repeat. Time is in lengths of
the recording, so that a frequency is a number of cycles in it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft, ndimage

from spallwatch.arrays import ComplexArray, FloatArray, IntArray
from spallwatch.speed.order_tracking import SpeedProfile
from spallwatch.speed.ridges import Ridge
from spallwatch.speed.series import Series
from spallwatch.thresholds import speed as thresholds

_KNOTS_PER_FRAME = 16
_MOST_HARMONICS = 24
# Focusing ends after this many rounds, or with one that gains less than this factor.
_MOST_ROUNDS, _CONVERGED = 4, 1.05
# No line counts for more than one of this power over its noise, since each has errors of its own.
_CLEAREST = 30.0


@dataclass(frozen=True)
class Track:
    """A path of the speed, and how well it focuses one comb.

    Attributes:
        profile: Its turns are the comb's cycles.
        freedom: How many values were fitted to make it.
        spectrum: Of the comb's series, order-tracked along the path, at every half bin.
        peaks: Where in `spectrum` each harmonic is highest.
    """

    profile: SpeedProfile
    freedom: int
    spectrum: ComplexArray
    peaks: IntArray

    @classmethod
    def along(cls, series: Series, turns: FloatArray, freedom: int, frames: int) -> Self:
        """From the cycles at even times. Harmonics are looked for within a frame's bin."""
        profile = SpeedProfile(np.linspace(0, 1, turns.size), turns - turns[0])
        spectrum = series.tracked_half_bins(profile)
        reach = int(min(2 * frames, profile.mean_hz / 2))
        centres = np.rint(2 * profile.mean_hz * np.arange(1, _MOST_HARMONICS + 1)).astype(int)
        first = centres[centres + reach < spectrum.size] - reach
        near = np.abs(spectrum[first[:, np.newaxis] + np.arange(2 * reach + 1)])
        return cls(profile, freedom, spectrum, first + near.argmax(axis=1))

    @cached_property
    def score(self) -> float:
        """The harmonics' power, less what the path's freedom would gain from noise alone."""
        power = float((np.abs(self.spectrum[self.peaks]) ** 2).sum())
        return power - thresholds.NATS_PER_FITTED_VALUE * self.freedom


def focus(series: Series, ridge: Ridge) -> Track:
    """The path near `ridge` that makes its comb sharpest, with no more freedom than pays."""
    frames = ridge.frames
    starts = [
        Track.along(series, _smoothed(ridge, freedom), freedom, frames)
        for freedom in sorted({2, 5, frames // 2, 2 * frames})
    ]
    best = max(starts, key=lambda track: track.score)
    # A line's cut must not reach the next harmonic.
    widest = int(best.profile.mean_hz / 2)
    widths = sorted({min(each, widest) for each in (2 * frames, frames, frames // 2, 3)})
    for _ in range(_MOST_ROUNDS):
        before = best.score
        for width in reversed(widths):
            tried = [
                Track.along(series, turns, max(best.freedom, width), frames)
                for lead in _leads(best, width)
                if (np.diff(turns := _corrected(best.profile.turns, lead)) > 0).all()
            ]
            best = max([best, *tried], key=lambda track: track.score)
        if best.score <= _CONVERGED * before:
            break
    return best


def _smoothed(ridge: Ridge, freedom: int) -> FloatArray:
    """The ridge's cycles at even times, from local straight lines with about that many values."""
    time, cycles = ridge.time, ridge.cycles
    weight = np.sqrt(np.maximum(ridge.evidence.astype(float), 0.1))
    # At a freedom of 2 the window is far wider than the recording, and the fit is one line.
    width = time.size / (2.5 * (freedom - 1.9))
    lags = np.arange(-(reach := min(time.size, int(4 * width) + 1)), reach + 1)
    moments = weight * np.array([np.ones_like(time), time, cycles, time * time, time * cycles])
    sums = ndimage.convolve1d(moments, np.exp(-((lags / width) ** 2) / 2), mode="constant")
    t, y, tt, ty = sums[1:] / sums[0]
    slope = (ty - t * y) / (tt - t * t)
    fitted = y + slope * (time - t)
    speed = np.r_[fitted[0] - slope[0] * time[0], fitted, fitted[-1] + slope[-1] * time[0]]
    steps = _KNOTS_PER_FRAME * ridge.frames
    fine = np.interp((np.arange(steps) + 0.5) / steps, np.r_[0, time, 1], speed)
    return np.append(0, np.cumsum(np.maximum(fine, cycles.min() / 2)) / steps)


def _corrected(turns: FloatArray, lead: FloatArray) -> FloatArray:
    return np.asarray(
        turns + turns[-1] * np.interp(turns / turns[-1], np.linspace(0, 1, lead.size), lead)
    )


def _leads(track: Track, width: int) -> list[FloatArray]:
    """Two estimates of how far the comb leads an even train, at even steps of angle.

    The phases' changes from step to step hold an error of many cycles. The phases themselves hold
    a small one more exactly. Each line is cut out to `width` bins either way.
    """
    if not track.peaks.size:
        return []
    offsets = np.arange(-2 * width, 2 * width + 1)
    taper = np.cos(np.pi * offsets / (4 * width + 2)) ** 2
    cuts = np.zeros((track.peaks.size, 8 * width), complex)
    cuts[:, offsets] = (
        track.spectrum.take(track.peaks[:, np.newaxis] + offsets, mode="clip") * taper
    )
    # Half bins describe twice the recording's length, of which the second half is empty.
    lines = fft.ifft(cuts)[:, : 4 * width + 1]
    snr = np.maximum((np.abs(cuts) ** 2).sum(axis=1, keepdims=True) / (taper**2).sum() - 1, 1e-6)
    weight = snr / (1 + snr) / (1 + snr / _CLEAREST)
    radians = np.pi * track.peaks[:, np.newaxis]

    def shared(phasors: ComplexArray) -> FloatArray:
        """The least-squares time shift of each step, drawn toward 0 where the lines fade."""
        size = weight * np.abs(phasors)
        total = (size * radians**2).sum(axis=0)
        shift = (size * radians * np.angle(phasors)).sum(axis=0)
        return np.asarray(shift / (total + 0.1 * total.mean() + 1e-30))

    changes = lines[:, 1:] * lines[:, :-1].conj()
    changes *= np.exp(-1j * np.angle(changes.sum(axis=1, keepdims=True)))
    mean = lines.mean(axis=1, keepdims=True)
    coherence = np.abs(mean) ** 2 / ((np.abs(lines) ** 2).mean(axis=1, keepdims=True) + 1e-30)
    return [np.append(0, np.cumsum(shared(changes))), shared(lines * mean.conj() * coherence)]
