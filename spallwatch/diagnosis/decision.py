"""What either rule hands back, and the ENVSI scores that both of them report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

from spallwatch.arrays import FloatArray
from spallwatch.bands.selector import Selector
from spallwatch.diagnosis.bearing import Candidate
from spallwatch.diagnosis.plan import Plan
from spallwatch.envelope.envsi import Envsi, envsi
from spallwatch.envelope.spectrum import SignalSpectrum, SquaredEnvelopeSpectrum
from spallwatch.models.evidence import Fault, FaultEvidence, OtherSource, Verdict
from spallwatch.models.speed import Speed
from spallwatch.speed.order_tracking import SpeedProfile

# With nothing to score, the spectrum is still shown, as if for a fault of this frequency.
_UNKNOWN_FAULT_HZ = 100.0


@dataclass(frozen=True)
class Scored:
    """A selector, its squared envelope spectrum, and the ENVSI of each candidate in it."""

    selector: Selector
    spectrum: SquaredEnvelopeSpectrum
    scores: dict[Candidate, Envsi]

    @property
    def best(self) -> tuple[Candidate, Envsi] | None:
        return max(self.scores.items(), key=lambda item: item[1].value, default=None)

    @property
    def envsi(self) -> float:
        return self.best[1].value if self.best else 0.0


@dataclass(frozen=True)
class Decision:
    """A rule's verdict, and what stands behind it.

    Attributes:
        scored: The selectors to report, with the `chosen` one among them.
        amplitude: The chosen band's envelope spectrum, a value each `step_hz` from 0 Hz.
    """

    verdict: Verdict
    fault: Fault | None
    fault_hz: float | None
    message: str
    envsi: float
    scored: list[Scored]
    chosen: Selector
    faults: list[FaultEvidence]
    amplitude: FloatArray
    step_hz: float
    not_ruled_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    other_sources: list[OtherSource] = field(default_factory=list)
    speed: Speed = field(default_factory=Speed)


def score(
    spectrum: SignalSpectrum,
    selectors: Sequence[Selector],
    candidates: Sequence[Candidate],
    plan: Plan,
    profile: SpeedProfile | None = None,
) -> list[Scored]:
    """Filter with each selector, take the squared envelope spectrum, and each candidate's ENVSI."""
    harmonics, tolerance = plan.parameters.harmonics, plan.parameters.frequency_tolerance
    fastest_hz = max((each.hz for each in candidates), default=_UNKNOWN_FAULT_HZ)
    up_to_hz = (harmonics + 0.5) * (1 + tolerance) * fastest_hz
    resample = profile.resample if profile else None
    spectra = [
        ses
        for _, alike in groupby(selectors, spectrum.width_in_bins)
        for ses in spectrum.squared_envelope_spectra([*alike], up_to_hz=up_to_hz, resample=resample)
    ]
    indicator = partial(envsi, harmonics=harmonics, tolerance=tolerance)
    return [
        Scored(selector, ses, {each: indicator(ses, each.hz) for each in candidates})
        for selector, ses in zip(selectors, spectra, strict=True)
    ]
