"""The diagnosis, stage by stage."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from spallwatch import __version__
from spallwatch.bands.ntf import factorization
from spallwatch.diagnosis import curves
from spallwatch.diagnosis.comparison import compare_methods
from spallwatch.diagnosis.decision import Decision
from spallwatch.diagnosis.envsi_rule import decide_by_envsi
from spallwatch.diagnosis.evidence.rule import decide_by_evidence
from spallwatch.diagnosis.overall_levels import Waveform, as_samples, recording_facts
from spallwatch.diagnosis.plan import Plan, plan_analysis
from spallwatch.diagnosis.quality import recording_warnings, why_not_analysable
from spallwatch.diagnosis.selection import OnProgress, select_bands
from spallwatch.envelope.spectrum import SignalSpectrum, filter_signal
from spallwatch.limits import Limits
from spallwatch.models.evidence import VERDICT_CODES
from spallwatch.models.parameters import Parameters
from spallwatch.models.result import Diagnosis, Factorization, Signals, Summary
from spallwatch.simulate import CRUSHER_SAMPLE_RATE_HZ, simulate_crusher

_DEFAULT_LIMITS = Limits()


def diagnose(
    samples: ArrayLike,
    sample_rate_hz: float,
    parameters: Parameters | None = None,
    *,
    on_progress: OnProgress | None = None,
    limits: Limits = _DEFAULT_LIMITS,
    warnings: Sequence[str] = (),
    **more_parameters: Any,
) -> Diagnosis:
    """Decide whether the bearing behind a vibration recording is damaged.

    Args:
        samples: One channel, of any scale and offset.
        sample_rate_hz: Samples a second.
        parameters: What is known of the machine, and how to analyse it.
        on_progress: Called with a stage's name and the fraction done. It may raise to cancel.
        limits: How large the recording and the work may be.
        warnings: What the reader noticed; they are added to the result's own.
        **more_parameters: Any field of `Parameters`, such as `shaft_rpm=1797`. These win.

    Raises:
        ParameterError: if a parameter is unknown or impossible.
        RecordingError: if the samples are not one channel of finite numbers.
        LimitError: if there are too many of them.
    """
    signal = as_samples(samples)
    asked = Parameters.parse(more_parameters).over(parameters or Parameters())
    plan = plan_analysis(asked, signal.size, sample_rate_hz, limits)
    # Small products gain nothing from threads, and one thread always adds in the same order.
    with _thread_pools().limit(limits=1):
        return _run(Waveform.of(signal), plan, on_progress or (lambda *_: None), warnings)


def _run(
    waveform: Waveform, plan: Plan, on_progress: OnProgress, warnings: Sequence[str]
) -> Diagnosis:
    signal, rate_hz, parameters = waveform.normalized, plan.sample_rate_hz, plan.parameters
    spectrum = SignalSpectrum.of(signal, rate_hz)
    always: dict[str, Any] = {
        "recording": recording_facts(waveform, spectrum, rate_hz, parameters),
        "parameters": parameters,
        "warnings": [*warnings, *recording_warnings(waveform, rate_hz)],
        "version": __version__,
    }
    if reason := why_not_analysable(waveform, plan):
        result = Diagnosis(summary=_inconclusive(reason), **always)
        result._signals = Signals(waveform.samples, lambda: waveform.rms * signal)
        return result

    selection = select_bands(signal, plan, on_progress)
    on_progress("envelope", 0.6)
    if parameters.rule == "envsi":
        decision = decide_by_envsi(spectrum, selection, plan)
    else:
        decision = decide_by_evidence(waveform, spectrum, selection, plan)
    comparison = None
    if parameters.compare:
        comparison = compare_methods(signal, spectrum, selection, decision, plan, on_progress)

    factors, tensor, chosen = selection.factors, selection.tensor, decision.chosen
    result = Diagnosis(
        summary=_summary(decision),
        frequency_hz=curves.frequency_axis(plan),
        selectors=curves.selector_curves(decision, plan),
        faults=decision.faults,
        not_ruled_out=decision.not_ruled_out,
        speed=decision.speed,
        envelope_spectrum=curves.envelope_spectrum(decision),
        factorization=factors
        and Factorization(iterations=factors.iterations, divergence=factors.divergence),
        comparison=comparison,
        **always,
    )
    result._signals = Signals(
        waveform.samples,
        lambda: waveform.rms * filter_signal(signal, rate_hz, chosen),
        None if tensor is None else tensor.mean(axis=2),
    )
    return result


def _summary(decision: Decision) -> Summary:
    low_hz, high_hz = decision.chosen.half_power_band()
    return Summary(
        verdict=decision.verdict,
        verdict_code=VERDICT_CODES[decision.verdict],
        fault=decision.fault,
        fault_hz=decision.fault_hz,
        envsi=decision.envsi,
        band_low_hz=low_hz,
        band_high_hz=high_hz,
        message=decision.message,
    )


def _inconclusive(reason: str) -> Summary:
    return Summary(
        verdict="inconclusive",
        verdict_code=VERDICT_CODES["inconclusive"],
        fault=None,
        fault_hz=None,
        envsi=None,
        band_low_hz=None,
        band_high_hz=None,
        message=reason,
    )


@cache
def _thread_pools() -> Any:
    """Finding the loaded BLAS libraries takes milliseconds, so it is done once."""
    return ThreadpoolController()


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that the first job is not slow."""
    factorization.warm_up()
    # A wandering speed, followed, passes through every kernel of the evidence rule.
    samples = simulate_crusher(duration_s=1, fault_hz=170, speed_sweep=0.02)
    diagnose(samples, CRUSHER_SAMPLE_RATE_HZ, fault_hz=170, max_iterations=1)
