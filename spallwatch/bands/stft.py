"""The short-time Fourier transform that every spectrogram here is made with."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spallwatch.arrays import FloatArray
from spallwatch.errors import ParameterError

# Frames are transformed in blocks of about this many points, which stay in a core's cache.
_BLOCK_POINTS = 2**16


@dataclass(frozen=True)
class Stft:
    """Hamming-windowed frames that lie wholly inside the signal. The defaults are the paper's.

    Attributes:
        window: Samples in a frame.
        overlap: The fraction of a frame that the next one shares.
        nfft: Points of the transform; a frame is padded with zeros to this length.
    """

    window: int = 256
    overlap: float = 0.85
    nfft: int = 512

    def __post_init__(self) -> None:
        if self.window < 2:
            raise ParameterError(f"`window` must be 2 samples or more, not {self.window}.")
        if not 0 <= self.overlap < 1:
            raise ParameterError(f"`overlap` must be 0 or more and under 1, not {self.overlap}.")
        if self.nfft < self.window:
            raise ParameterError(
                f"`nfft` ({self.nfft}) is less than `window` ({self.window}). "
                "Raise `nfft` or shorten `window`."
            )

    @property
    def hop(self) -> int:
        """Samples from one frame to the next."""
        return max(1, round(self.window * (1 - self.overlap)))

    @property
    def bins(self) -> int:
        """Frequencies from 0 to half the sample rate: the paper's F."""
        return self.nfft // 2 + 1

    def frames(self, sample_count: int) -> int:
        """How many frames fit into that many samples: the paper's T."""
        return max(0, (sample_count - self.window) // self.hop + 1)

    def frequency_hz(self, sample_rate_hz: float) -> FloatArray:
        """The frequency of each bin."""
        return np.arange(self.bins) * (sample_rate_hz / self.nfft)

    def magnitudes(self, samples: FloatArray, *, every: int = 1) -> FloatArray:
        """The spectrogram |STFT|: float32, bins x frames. `every=3` keeps one frame in three."""
        # Imported late: the API uses this class only to count.
        from scipy import fft

        from spallwatch.bands import stft_kernel

        if samples.size < self.window:
            return np.empty((self.bins, 0), dtype=np.float32)
        frames = sliding_window_view(samples, self.window)[:: self.hop * every]
        taper = np.hamming(self.window).astype(np.float32)
        if stft_kernel.suits(self.nfft, len(frames)):
            return stft_kernel.magnitudes(samples, taper, self.hop * every, self.nfft)
        step = max(16, _BLOCK_POINTS // self.nfft)
        padded = np.zeros((min(step, len(frames)), self.nfft), dtype=np.float32)
        spectrogram = np.empty((self.bins, len(frames)), dtype=np.float32)
        for start in range(0, len(frames), step):
            block = frames[start : start + step]
            np.multiply(block, taper, out=padded[: len(block), : self.window])
            spectrogram[:, start : start + step] = np.abs(fft.rfft(padded[: len(block)])).T
        return spectrogram

    def runs(self, samples: FloatArray, *, longest: int) -> Iterator[FloatArray]:
        """The spectrogram in bounded memory: equal runs of at most `longest` frames."""
        frames = self.frames(samples.size)
        count = -(-frames // longest)
        for index in range(count):
            first, last = index * frames // count, (index + 1) * frames // count - 1
            yield self.magnitudes(samples[first * self.hop : last * self.hop + self.window])
