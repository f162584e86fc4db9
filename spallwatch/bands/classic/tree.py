"""The 1/3-binary tree of bands that the kurtogram, the infogram and the CFFsgram search."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from spallwatch.arrays import ComplexArray, FloatArray
from spallwatch.bands.dependence.maps import ROUNDING
from spallwatch.bands.selector import Selector
from spallwatch.bands.stft import Stft
from spallwatch.thresholds.bands import FEWEST_BAND_SAMPLES, TREE_FADE, WINDOW_SAMPLES_PER_BAND


@dataclass(frozen=True)
class BandTree:
    """Levels 0, 1, 1.6, 2, 2.6 ... split the spectrum into 1, 2, 3, 4, 6 ... equal bands.

    Attributes:
        spectrum: The signal's DFT, from 0 Hz to just under half the sample rate.
        resolution_hz: Its bin spacing, which is also that of every envelope spectrum.
        counts: The number of bands at each level.
        frequency_hz: The STFT's axis, on which a chosen band is reported.
    """

    spectrum: ComplexArray
    resolution_hz: float
    counts: tuple[int, ...]
    frequency_hz: FloatArray

    @classmethod
    def of(cls, samples: FloatArray, sample_rate_hz: float, stft: Stft) -> Self:
        length = 2 * fft.prev_fast_len(samples.size // 2, real=True)
        faded = samples[:length].astype(np.float32)
        ends = round(TREE_FADE * length)
        ramp = np.sin(np.pi / 2 * (np.arange(ends) + 0.5) / max(1, ends)) ** 2
        faded[:ends] *= ramp
        faded[length - ends :] *= ramp[::-1]
        most = max(
            1, min(stft.window // WINDOW_SAMPLES_PER_BAND, length // 2 // FEWEST_BAND_SAMPLES)
        )
        counts = sorted(split << depth for split in (1, 3) for depth in range(most.bit_length()))
        return cls(
            fft.rfft(faded, norm="ortho")[:-1],
            sample_rate_hz / length,
            tuple(count for count in counts if count <= most),
            stft.frequency_hz(sample_rate_hz),
        )

    def envelopes(self) -> Iterator[tuple[float, float, FloatArray]]:
        """Each band's edges in Hz, and its squared envelope scaled to a mean of 1.

        An envelope is sampled at twice the band's width, so that its spectrum has no aliases.
        A band that holds only rounding noise is left out.
        """
        size = self.spectrum.size
        silence = ROUNDING**2 * np.vdot(self.spectrum, self.spectrum).real / size
        for count in self.counts:
            length = fft.next_fast_len(2 * (size // count + 1), real=True)
            for index in range(count):
                first, after = size * index // count, size * (index + 1) // count
                envelope = np.abs(fft.ifft(self.spectrum[first:after], length, norm="ortho"))
                np.square(envelope, out=envelope)
                if (mean := envelope.mean()) > silence:
                    envelope /= mean
                    yield first * self.resolution_hz, after * self.resolution_hz, envelope

    def best_band(self, name: str, score: Callable[[FloatArray], float]) -> Selector:
        """A filter for the band whose squared envelope scores highest; of equals, the widest."""
        scored = [(score(envelope), low, high) for low, high, envelope in self.envelopes()]
        _, low_hz, high_hz = max(scored, key=lambda band: band[0], default=(0, 0, np.inf))
        # A bin passes the share of its power that lies inside, so the edges are at half power.
        half_bin_hz, top_hz = self.frequency_hz[1] / 2, self.spectrum.size * self.resolution_hz
        starts = np.maximum(self.frequency_hz - half_bin_hz, 0)
        ends = np.minimum(self.frequency_hz + half_bin_hz, top_hz)
        inside = np.maximum(np.minimum(ends, high_hz) - np.maximum(starts, low_hz), 0)
        return Selector.from_scores(name, self.frequency_hz, np.sqrt(inside / (ends - starts)))


def envelope_power(envelope: FloatArray) -> FloatArray:
    """The squared envelope spectrum of a squared envelope, with the DC bin set to zero."""
    power: FloatArray = np.square(np.abs(fft.rfft(envelope, norm="ortho")))
    power[0] = 0
    return power
