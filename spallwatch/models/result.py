"""What a diagnosis says. These models are also the JSON that the service stores and serves."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from pydantic import Field, PrivateAttr

from spallwatch.arrays import FloatArray
from spallwatch.models.base import Model, WithParameters
from spallwatch.models.evidence import Fault, FaultEvidence, OtherSource, Verdict
from spallwatch.models.parameters import Method, Parameters
from spallwatch.models.speed import Speed
from spallwatch.models.trend import TrendLevels

Zone = Literal["A", "B", "C", "D"]


class Summary(Model):
    """The decision, flat, because a SCADA tag or a CMMS meter takes one scalar."""

    verdict: Verdict
    """`damaged`: significant and large. `suspect`: significant, but small or ambiguous.
    `healthy`: a fault could have been seen and was not. `inconclusive`: see `message`."""
    verdict_code: int = Field(ge=-1, le=2)
    """0 healthy, 1 suspect, 2 damaged, -1 inconclusive."""
    fault: Fault | None
    """The damaged element. `specified` is the given `fault_hz`; `unidentified` matches none."""
    fault_hz: float | None
    """The repetition frequency as found. Always there when suspect or damaged."""
    envsi: float | None
    """The fault's share of the squared envelope spectrum in the chosen band, 0 to 1."""
    band_low_hz: float | None
    """Lower edge of the half-power span around the chosen selector's peak."""
    band_high_hz: float | None
    """Upper edge of that span."""
    message: str
    """What was found or searched for, with any caveat. It is fit for a work order."""
    channel: str | None = None
    """The channel that this verdict is about: of several, the worst."""
    measured_rpm: float | None = None
    """The shaft's mean speed, where the recording or its tachometer shows it."""
    fault_amplitude: float | None = None
    """The RMS of the fault's first envelope lines, in the recording's unit."""
    zone: Zone | None = None
    """The vibration zone of the velocity RMS, where the machine's limits are known."""


class RecordingFacts(Model):
    """The recording and its overall levels, with the mean removed, in its own unit."""

    samples: int
    """How many samples."""
    sample_rate_hz: float
    duration_s: float
    channel: str | None
    unit: str | None
    rms: float
    peak: float
    crest_factor: float | None
    """Peak over RMS; null for a flat signal."""
    kurtosis: float | None
    """3 for Gaussian noise; null for a flat signal."""
    velocity_rms_mm_s: float | None = None
    """Velocity RMS over 10 to 1000 Hz, when `unit` is an acceleration."""


class SelectorCurve(Model):
    """One candidate filter."""

    name: str
    """`ntf_1`, `ntf_2` ..., `bank` for the best band of the filter bank, or a method's name."""
    gain: list[float]
    """Amplitude response over the result's `frequency_hz`, with a peak of 1."""
    envsi: float
    band_low_hz: float
    band_high_hz: float
    chosen: bool


class EnvelopeSpectrum(Model):
    """The spectrum that the rule judged in the chosen band, thinned so that its peaks survive."""

    frequency_hz: list[float]
    amplitude: list[float]
    """Relative to the highest line."""


class Factorization(Model):
    """How the tensor factorization went."""

    iterations: int
    divergence: float


class ComparedMethod(Model):
    """One method's best selector, under `compare=true`."""

    name: str
    """The method; for NTF also its beta, as in `ntf (beta -1)`."""
    method: Method
    beta: float | None = None
    envsi: float
    fault: Fault | None
    """The candidate with that ENVSI, whether or not it passes the threshold."""
    fault_hz: float | None
    band_low_hz: float
    band_high_hz: float
    gain: list[float]
    """Amplitude response over the result's `frequency_hz`."""


class Result(WithParameters):
    """A diagnosis, with all that an analyst needs to check it."""

    summary: Summary
    recording: RecordingFacts
    frequency_hz: list[float] = []
    """The axis of every `gain`."""
    selectors: list[SelectorCurve] = []
    """Empty when the recording could not be analysed."""
    faults: list[FaultEvidence] = []
    not_ruled_out: list[str] = []
    """Other causes that fit the evidence, and faults that could not be tested."""
    other_sources: list[OtherSource] = []
    """What else repeats in the recording: the shaft, the mains or `other_orders`."""
    speed: Speed = Speed()
    trend_levels: TrendLevels | None = None
    """What a measuring point compares with its baseline."""
    envelope_spectrum: EnvelopeSpectrum | None = None
    factorization: Factorization | None = None
    """Null when the method runs no NTF."""
    comparison: list[ComparedMethod] | None = None
    """Highest ENVSI first."""
    parameters: Parameters
    """As resolved: with defaults filled in, and `segments` as used."""
    warnings: list[str] = []
    version: str
    """The version of Spallwatch that made this result."""
    channels: list["Result"] = []
    """Under the parameter `channels`, the result of each. All else is then the worst one's, but
    for `warnings` and `summary.zone`, which cover them all."""

    @property
    def each_channel(self) -> list["Result"]:
        """The result of every channel, be there one or several."""
        return self.channels or [self]


@dataclass(frozen=True)
class Signals:
    """The arrays behind a result, too large for its JSON."""

    samples: FloatArray
    filter: Callable[[], FloatArray]
    mean_dependence_map: FloatArray | None = None


class Diagnosis(Result):
    """A result fresh from `diagnose`, which still has its arrays. They are never serialised."""

    _signals: Signals = PrivateAttr()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.model_dump() == other.model_dump()

    @property
    def samples(self) -> FloatArray:
        """The signal as it was analysed."""
        return self._signals.samples

    @cached_property
    def filtered_signal(self) -> FloatArray:
        """The signal through the chosen selector, or with only its mean removed if none ran."""
        return self._signals.filter()

    @property
    def mean_dependence_map(self) -> FloatArray | None:
        """The dependence maps' mean, F x F from 0 Hz to half the sample rate; None without NTF."""
        return self._signals.mean_dependence_map
