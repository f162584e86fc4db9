"""The diagnosis, stage by stage."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from spallwatch import __version__
from spallwatch.bands.ntf import factorization
from spallwatch.diagnosis import curves
from spallwatch.diagnosis.axes import axes_of, combine
from spallwatch.diagnosis.comparison import compare_methods
from spallwatch.diagnosis.envsi_rule import decide_by_envsi
from spallwatch.diagnosis.evidence.rule import decide_by_evidence
from spallwatch.diagnosis.overall_levels import as_samples, recording_facts
from spallwatch.diagnosis.plan import Plan, check_job, plan_analysis
from spallwatch.diagnosis.quality import CheckedSamples, check_samples
from spallwatch.diagnosis.selection import OnProgress, select_bands
from spallwatch.diagnosis.summary import not_analysed, summarise
from spallwatch.diagnosis.trend_levels import measure_trend_levels
from spallwatch.envelope.spectrum import filter_signal
from spallwatch.errors import ParameterError
from spallwatch.limits import Limits
from spallwatch.models.parameters import Parameters
from spallwatch.models.result import Diagnosis, Factorization, Signals
from spallwatch.recordings import ChannelSet
from spallwatch.simulate import CRUSHER_SAMPLE_RATE_HZ, simulate_crusher
from spallwatch.speed.order_tracking import SpeedProfile
from spallwatch.speed.tachometer import read_speed

_DEFAULT_LIMITS = Limits()


def diagnose(
    samples: ArrayLike,
    sample_rate_hz: float,
    parameters: Parameters | None = None,
    *,
    tacho: ArrayLike | None = None,
    rpm: ArrayLike | None = None,
    on_progress: OnProgress | None = None,
    limits: Limits = _DEFAULT_LIMITS,
    warnings: Sequence[str] = (),
    **more_parameters: Any,
) -> Diagnosis:
    """Decide whether the bearing behind a vibration recording is damaged.

    Args:
        samples: One channel, of any scale and offset. Under `channels`, a column for each.
        sample_rate_hz: Samples a second.
        parameters: What is known of the machine, and how to analyse it.
        tacho: A tachometer's pulses, as a waveform with one value for each sample.
        rpm: Or else the shaft's speed at each sample.
        on_progress: Called with a stage's name and the fraction done. It may raise to cancel.
        limits: How large the recording and the work may be.
        warnings: What the reader noticed; they are added to the result's own.
        **more_parameters: Any field of `Parameters`, such as `shaft_rpm=1797`. These win.

    Raises:
        ParameterError: if a parameter is unknown or impossible.
        RecordingError: if the samples are not one channel of finite numbers.
        LimitError: if there are too many of them.
    """
    asked = Parameters.parse(more_parameters).over(parameters or Parameters())
    rate_hz = Parameters.parse({"sample_rate_hz": sample_rate_hz}).sample_rate_hz
    if rate_hz is None:
        raise ParameterError("The sample rate is missing. Give `sample_rate_hz`.")
    axes = axes_of(samples, rate_hz, asked, warnings)
    tachometer = read_speed(
        axes[0].samples.size,
        rate_hz,
        tacho=tacho,
        rpm=rpm,
        pulses_per_revolution=asked.pulses_per_revolution,
    )
    return _diagnose_axes(ChannelSet(axes=axes), tachometer, asked, on_progress, limits)


def diagnose_channels(
    channels: ChannelSet,
    /,
    parameters: Parameters | None = None,
    *,
    on_progress: OnProgress | None = None,
    limits: Limits = _DEFAULT_LIMITS,
    **more_parameters: Any,
) -> Diagnosis:
    """Diagnose what `read_channels` took from a file: its axes, and perhaps the shaft's speed.

    The other arguments and the errors are those of `diagnose`. Of several axes the result is the
    worst one's, and its `channels` hold the diagnosis of each.
    """
    asked = Parameters.parse(more_parameters).over(parameters or Parameters())
    check_job(channels, asked, limits)
    tachometer = None
    if speed := channels.tacho or channels.rpm:
        tachometer = read_speed(
            speed.samples.size,
            speed.sample_rate_hz,
            tacho=channels.tacho.samples if channels.tacho else None,
            rpm=channels.rpm.samples if channels.rpm else None,
            pulses_per_revolution=asked.pulses_per_revolution,
        )
    return _diagnose_axes(channels, tachometer, asked, on_progress, limits)


def _diagnose_axes(
    channels: ChannelSet,
    tachometer: SpeedProfile | None,
    parameters: Parameters,
    on_progress: OnProgress | None,
    limits: Limits,
) -> Diagnosis:
    results: list[Diagnosis] = []
    axes, unusable = channels.axes, []

    def report(stage: str, done: float) -> None:
        if on_progress:
            on_progress(stage, (len(results) + done) / len(axes))

    # Small products gain nothing from threads, and one thread always adds in the same order.
    with _thread_pools().limit(limits=1):
        for axis in axes:
            samples, own = as_samples(axis.samples), parameters.for_recording(axis)
            plan = plan_analysis(own, samples.size, axis.sample_rate_hz, limits, tachometer)
            checked = check_samples(samples, plan, axis.warnings)
            unusable.append(checked.unusable is not None)
            results.append(_diagnose_axis(checked, plan, report))
    if len(axes) == 1 and parameters.channels is None:
        return results[0]
    return combine(results, unusable, parameters.for_channels(channels), channels.warnings)


def _diagnose_axis(checked: CheckedSamples, plan: Plan, on_progress: OnProgress) -> Diagnosis:
    waveform, rate_hz, parameters = checked.waveform, plan.sample_rate_hz, plan.parameters
    signal = waveform.normalized
    spectrum = checked.spectrum
    facts = recording_facts(waveform, spectrum, rate_hz, parameters)
    always: dict[str, Any] = {
        "recording": facts,
        "parameters": parameters,
        "warnings": [*checked.warnings, *plan.machine.warnings],
        "version": __version__,
    }
    if checked.unusable:
        levels = measure_trend_levels(waveform, spectrum, plan)
        summary = not_analysed(checked.qualify(checked.unusable), facts, plan)
        result = Diagnosis(summary=summary, trend_levels=levels, **always)
        result._signals = Signals(waveform.samples, lambda: waveform.rms * signal)
        return result

    selection = select_bands(signal, plan, on_progress)
    on_progress("envelope", 0.6)
    if parameters.rule == "envsi":
        decision = decide_by_envsi(spectrum, selection, plan)
    else:
        decision = decide_by_evidence(checked, spectrum, selection, plan)
    named = (decision.fault, decision.fault_hz)
    levels = measure_trend_levels(waveform, spectrum, plan, decision.faults, decision.speed, named)
    comparison = None
    if parameters.compare:
        comparison = compare_methods(signal, spectrum, selection, decision, plan, on_progress)

    factors, tensor, chosen = selection.factors, selection.tensor, decision.chosen
    result = Diagnosis(
        summary=summarise(decision, checked, facts, levels, plan),
        frequency_hz=curves.frequency_axis(plan),
        selectors=curves.selector_curves(decision, plan),
        faults=decision.faults,
        not_ruled_out=decision.not_ruled_out,
        other_sources=decision.other_sources,
        speed=decision.speed,
        trend_levels=levels,
        envelope_spectrum=curves.envelope_spectrum(decision),
        factorization=factors
        and Factorization(iterations=factors.iterations, divergence=factors.divergence),
        comparison=comparison,
        **always | {"warnings": [*always["warnings"], *decision.warnings]},
    )
    result._signals = Signals(
        waveform.samples,
        lambda: waveform.rms * filter_signal(signal, rate_hz, chosen),
        None if tensor is None else tensor.mean(axis=2),
    )
    return result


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
