"""What a check is given, and what it hands back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spallwatch.arrays import FloatArray

_STRETCHES, _STRETCH_SAMPLES = 8, 1024


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One thing that is wrong with a recording.

    Attributes:
        warning: What it is, what was done about it, and the cure, in sentences.
        caveat: The same in a few words, if it weakens a `healthy`.
        unusable: No verdict can be trusted.
        not_cleared: A fault that is found is real, but finding none means nothing.
        repaired: The samples with it put right.
        lost_samples: How many samples held no signal.
        bandwidth_hz: Above this the recording holds nothing of the machine's.
        repeats_hz: How often it repeats, if it does so regularly.
    """

    warning: str
    caveat: str | None = None
    unusable: bool = False
    not_cleared: bool = False
    repaired: FloatArray | None = None
    lost_samples: int = 0
    bandwidth_hz: float | None = None
    repeats_hz: float | None = None


@dataclass(frozen=True)
class Signal:
    """Finite samples, with the statistics that several checks share, taken from an excerpt."""

    samples: FloatArray
    rate_hz: float

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return float(self.samples.min()), float(self.samples.max())

    def stretches(self, stride: int = 1) -> FloatArray:
        """A few stretches from all along the signal, one a row, of every `stride`th sample."""
        samples = self.samples[::stride]
        length = min(samples.size, _STRETCH_SAMPLES)
        starts = np.linspace(0, samples.size - length, min(_STRETCHES, samples.size // length))
        return np.array([samples[at : at + length] for at in starts.astype(int)], np.float64)

    @cached_property
    def ranked(self) -> FloatArray:
        """The samples of `stretches`, in rising order."""
        return np.sort(self.stretches(), axis=None)

    @cached_property
    def median(self) -> float:
        return float(self.ranked[self.ranked.size // 2])

    @cached_property
    def spread(self) -> float:
        """Half the range of the middle 95% of the samples: two standard deviations of noise."""
        tail = self.ranked.size // 40
        return float(self.ranked[-1 - tail] - self.ranked[tail]) / 2

    @cached_property
    def resolution(self) -> float:
        """The step between neighbouring values: a converter's count, or a file's last digit."""
        steps = np.diff(self.ranked)
        steps = steps[steps > 0]
        # Not the very smallest, because a bridged sample lies between two steps.
        return float(np.partition(steps, steps.size // 20)[steps.size // 20]) if steps.size else 0
