"""The diagnosis, stage by stage."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spallwatch import __version__
from spallwatch.bands import ntf
from spallwatch.bands.dependence import dependence_tensor
from spallwatch.diagnosis.levels import Waveform, as_samples, recording_facts
from spallwatch.diagnosis.parameters import Parameters
from spallwatch.diagnosis.plan import plan_analysis
from spallwatch.diagnosis.result import (
    VERDICT_CODES,
    Diagnosis,
    EnvelopeSpectrum,
    Factorization,
    FaultEvidence,
    SelectorCurve,
    Signals,
    Summary,
    Verdict,
)
from spallwatch.envelope.envsi import envsi
from spallwatch.envelope.spectrum import SignalSpectrum, filter_signal
from spallwatch.limits import Limits
from spallwatch.simulate import simulate_crusher

_DEFAULT_LIMITS = Limits()


def diagnose(
    samples: ArrayLike,
    sample_rate_hz: float,
    parameters: Parameters | None = None,
    *,
    on_progress: Callable[[str, float], None] | None = None,
    limits: Limits = _DEFAULT_LIMITS,
    warnings: Sequence[str] = (),
    **more_parameters: Any,
) -> Diagnosis:
    """Decide by the paper's rule whether the bearing behind `samples` is damaged."""
    report = on_progress or (lambda stage, fraction: None)
    signal = as_samples(samples)
    asked = Parameters.parse(more_parameters).over(parameters or Parameters())
    plan = plan_analysis(asked, signal.size, sample_rate_hz, limits)
    used = plan.parameters
    waveform = Waveform.of(signal)
    spectrum = SignalSpectrum.of(waveform.normalized, plan.sample_rate_hz)
    facts = recording_facts(waveform, spectrum, plan.sample_rate_hz, used)
    if waveform.flat or signal.size < 4 * used.window or not plan.machine.candidates:
        summary = Summary(
            verdict="inconclusive",
            verdict_code=-1,
            fault=None,
            fault_hz=None,
            envsi=None,
            band_low_hz=None,
            band_high_hz=None,
            message="The paper's rule needs a fault frequency and a longer, varying signal.",
        )
        result = Diagnosis(
            summary=summary,
            recording=facts,
            parameters=used,
            warnings=list(warnings),
            version=__version__,
        )
        result._signals = Signals(signal, lambda: waveform.normalized * waveform.rms)
        return result

    report("dependence", 0.05)
    tensor = dependence_tensor(
        waveform.normalized, plan.stft, segments=used.segments, measure=used.dependence
    )
    factors = ntf.factorize(
        tensor,
        used.rank,
        used.beta,
        used.max_iterations,
        used.tolerance,
        seed=used.seed,
        on_iteration=lambda done: report("factorization", 0.2 + 0.5 * done / used.max_iterations),
    )
    frequency_hz = plan.stft.frequency_hz(plan.sample_rate_hz)
    selectors = factors.selectors(frequency_hz)
    report("envelope", 0.7)
    candidates = plan.machine.candidates
    top_hz = 1.25 * used.harmonics * max(candidate.hz for candidate in candidates)
    spectra = [spectrum.squared_envelope_spectrum(each, up_to_hz=top_hz) for each in selectors]
    scores = [
        [
            envsi(ses, each.hz, harmonics=used.harmonics, tolerance=used.frequency_tolerance)
            for each in candidates
        ]
        for ses in spectra
    ]
    values = np.array([[score.value for score in row] for row in scores])
    row, column = map(int, np.unravel_index(values.argmax(), values.shape))
    best, chosen = scores[row][column], selectors[row]
    damaged = best.value > used.envsi_threshold
    verdict: Verdict = "damaged" if damaged else "healthy"
    low_hz, high_hz = chosen.half_power_band()
    power = spectra[row].power
    step = -(-power.size // 1000)
    peaks = np.maximum.reduceat(power, np.arange(0, power.size, step))
    result = Diagnosis(
        summary=Summary(
            verdict=verdict,
            verdict_code=VERDICT_CODES[verdict],
            fault=candidates[column].fault if damaged else None,
            fault_hz=best.fault_hz if damaged else None,
            envsi=best.value,
            band_low_hz=low_hz,
            band_high_hz=high_hz,
            message=f"The bearing is {verdict}: ENVSI is {best.value:.2f}.",
        ),
        recording=facts,
        frequency_hz=frequency_hz.tolist(),
        selectors=[
            SelectorCurve(
                name=each.name,
                gain=each.gain.round(3).tolist(),
                envsi=value,
                chosen=each is chosen,
                band_low_hz=each.half_power_band()[0],
                band_high_hz=each.half_power_band()[1],
            )
            for each, value in zip(selectors, values.max(axis=1), strict=True)
        ],
        faults=[
            FaultEvidence(
                fault=each.fault,
                verdict="damaged" if score.value > used.envsi_threshold else "healthy",
                expected_hz=each.hz,
                found_hz=score.fault_hz,
                envsi=score.value,
                selector=chosen.name,
            )
            for each, score in zip(candidates, scores[row], strict=True)
        ],
        envelope_spectrum=EnvelopeSpectrum(
            frequency_hz=(np.arange(peaks.size) * step * spectrum.resolution_hz).round(2).tolist(),
            amplitude=np.sqrt(peaks / (peaks.max() or 1)).round(3).tolist(),
        ),
        factorization=Factorization(iterations=factors.iterations, divergence=factors.divergence),
        parameters=used,
        warnings=list(warnings),
        version=__version__,
    )
    result._signals = Signals(
        signal,
        lambda: waveform.rms * filter_signal(waveform.normalized, plan.sample_rate_hz, chosen),
        tensor.mean(axis=2),
    )
    return result


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that the first job is not slow."""
    ntf.warm_up()
    diagnose(simulate_crusher(duration_s=1), 25_000, fault_hz=30, max_iterations=2)
