"""What a band selector is given, with the transforms that several of them share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.bands.classic.tree import BandTree
from spallwatch.bands.dependence.maps import ROUNDING
from spallwatch.bands.selector import Selector
from spallwatch.bands.stft import Stft
from spallwatch.errors import RecordingError

# 128 MB, or 200 s at 25 kHz. Of a larger spectrogram only every second or third frame is taken,
# which loses little, since frames overlap.
MOST_SPECTROGRAM_VALUES = 2**25


@dataclass(frozen=True, eq=False)
class BandSearch:
    """One signal in which to find the informative band. Reuse it to compare methods.

    Attributes:
        samples: The signal, with its mean removed and at about unit RMS.
        fault_hz: The repetition frequencies to look for; empty if none is known.
        harmonics: How many harmonics of each count.
        frequency_tolerance: How far a fault may lie from its frequency, as a fraction.
    """

    samples: FloatArray
    sample_rate_hz: float
    stft: Stft
    fault_hz: tuple[float, ...] = ()
    harmonics: int = 5
    frequency_tolerance: float = 0.03

    def __post_init__(self) -> None:
        if self.samples.size < self.stft.window:
            raise RecordingError(
                f"The recording has {self.samples.size} samples, fewer than one `window` "
                f"({self.stft.window}). Send a longer one."
            )

    @cached_property
    def sorted_magnitudes(self) -> FloatArray:
        """The spectrogram, bins x frames, with each bin's values in rising order."""
        values = self.stft.bins * self.stft.frames(self.samples.size)
        every = -(-values // MOST_SPECTROGRAM_VALUES)
        spectrogram = self.stft.magnitudes(self.samples, every=every)
        spectrogram.sort(axis=1)
        return spectrogram

    @cached_property
    def tree(self) -> BandTree:
        """The bands of the kurtogram and its relatives."""
        return BandTree.of(self.samples, self.sample_rate_hz, self.stft)

    def selector(self, name: str, scores: FloatArray) -> Selector:
        """Each STFT bin's score as a filter's gain."""
        return Selector.from_scores(name, self.stft.frequency_hz(self.sample_rate_hz), scores)

    def selector_by_bin(self, name: str, statistic: Callable[[FloatArray], float]) -> Selector:
        """Score each bin by a statistic of its sorted magnitudes. One that never varies gets 0."""
        rounding = ROUNDING * self.sorted_magnitudes[:, -1].max()
        scores = [
            statistic(rising.astype(np.float64)) if rising[-1] - rising[0] > rounding else 0
            for rising in self.sorted_magnitudes
        ]
        return self.selector(name, np.array(scores))
