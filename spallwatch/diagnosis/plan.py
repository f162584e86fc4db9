"""Settle what an analysis will do, and refuse an impossible one before any work starts."""

import math
from dataclasses import dataclass

from spallwatch.bands.stft import Stft
from spallwatch.diagnosis.bearing import Machine
from spallwatch.errors import LimitError, ParameterError
from spallwatch.limits import Limits
from spallwatch.models.parameters import Dependence, Parameters

# The paper asks for three fault periods in a segment.
PERIODS_PER_SEGMENT = 3
# A correlation needs independent frames: over 16 windows, chance alone gives about 0.15.
WINDOWS_PER_SEGMENT = 16
# What each measure of dependence spends on one value of the spectrogram.
_OPERATIONS_PER_VALUE: dict[Dependence, float] = {
    "pearson": 60,
    "quadrant": 150,
    "trimmed": 150,
    "spearman": 600,
    "kendall": 1200,
}


@dataclass(frozen=True)
class Plan:
    """The settled form of an analysis. `parameters` hold the sample rate and segments as used."""

    parameters: Parameters
    machine: Machine
    stft: Stft
    sample_rate_hz: float
    duration_s: float


def plan_analysis(
    parameters: Parameters, sample_count: int, sample_rate_hz: float, limits: Limits
) -> Plan:
    """Check `parameters` against each other, the recording's size and the limits.

    Raises:
        ParameterError: if the parameters are impossible, or impossible at this sample rate.
        LimitError: if the recording or the work is too large.
    """
    parameters = Parameters.parse(parameters.given() | {"sample_rate_hz": sample_rate_hz})
    if parameters.sample_rate_hz is None:
        raise ParameterError("The sample rate is missing. Give `sample_rate_hz`.")
    sample_rate_hz = parameters.sample_rate_hz
    if parameters.nfft < parameters.window:
        raise ParameterError(
            f"`nfft` ({parameters.nfft}) is shorter than `window` ({parameters.window}). "
            "Raise `nfft` or lower `window`."
        )
    machine = Machine.from_parameters(parameters)
    slowest_hz = min((candidate.hz for candidate in machine.candidates), default=0)
    if slowest_hz >= sample_rate_hz / 2:
        raise ParameterError(
            f"A fault frequency of {slowest_hz:g} Hz cannot show at {sample_rate_hz:g} samples a "
            "second. Check `fault_hz` or `shaft_rpm`, and `sample_rate_hz`."
        )

    duration_s = sample_count / sample_rate_hz
    segments = min(parameters.segments, sample_count // (WINDOWS_PER_SEGMENT * parameters.window))
    if striking_hz := [each.hz for each in machine.striking]:
        segments = min(segments, int(duration_s * min(striking_hz) / PERIODS_PER_SEGMENT))
    parameters = parameters.model_copy(update={"segments": max(1, segments)})
    stft = Stft(parameters.window, parameters.overlap, parameters.nfft)
    _check_limits(parameters, stft, sample_count, limits)
    return Plan(parameters, machine, stft, sample_rate_hz, duration_s)


def _check_limits(parameters: Parameters, stft: Stft, sample_count: int, limits: Limits) -> None:
    if sample_count > limits.max_samples:
        raise LimitError(
            f"The recording has {sample_count:,} samples and the limit is "
            f"{limits.max_samples:,}. Send a shorter one."
        )
    if parameters.rank > limits.max_rank:
        raise ParameterError(
            f"`rank` cannot be {parameters.rank}: the limit is {limits.max_rank}. Lower it."
        )
    elements = stft.bins**2 * parameters.segments
    if elements > limits.max_tensor_elements:
        raise ParameterError(
            f"`nfft` {parameters.nfft} with {parameters.segments} `segments` makes a tensor of "
            f"{elements:,} elements and the limit is {limits.max_tensor_elements:,}. "
            "Lower either."
        )
    for operations, cure in _operations(parameters, stft, sample_count):
        if operations > limits.max_operations:
            raise ParameterError(
                f"These parameters ask for about {operations:.1e} operations and the limit is "
                f"{limits.max_operations:.1e}. {cure}"
            )


def _operations(parameters: Parameters, stft: Stft, sample_count: int) -> list[tuple[float, str]]:
    """Each stage's cost, with what would lower it. Fitted to timings; 1e10 take about a second."""
    frames, bins, segments = sample_count / stft.hop, stft.bins, parameters.segments
    per_value = _OPERATIONS_PER_VALUE[parameters.dependence]
    if parameters.dependence == "kendall":
        per_value += 0.008 * bins * min(frames / segments, 1024)
    maps = frames * (6 * stft.nfft * math.log2(stft.nfft) + bins * (0.2 * bins + per_value))
    costs = [(maps, "Lower `overlap` or `nfft`, or send a shorter recording.")]
    if parameters.compare or parameters.method in ("auto", "ntf"):
        per_element = 8 if parameters.beta in (-1, 0, 1) and parameters.rank <= 4 else 35
        per_iteration = math.ceil(parameters.rank / 4) * bins**2 * segments * per_element + 5e5
        iterations = parameters.max_iterations * (4 if parameters.compare else 1)
        cure = "Lower `max_iterations`, `rank`, `nfft` or `segments`."
        costs.append((iterations * per_iteration, cure))
    if parameters.compare or parameters.method == "pearson":
        costs.append((2e4 * bins**2, "Lower `nfft`."))
    if parameters.compare or parameters.method.endswith("gram"):
        tree = 1200 * sample_count * math.log2(stft.window / 4)
        costs.append((tree, "Lower `window`, or send a shorter recording."))
    return costs
