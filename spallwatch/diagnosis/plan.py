"""Settle what an analysis will do, and refuse an impossible one before any work starts."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from spallwatch.bands.stft import Stft
from spallwatch.diagnosis.bearing import Machine
from spallwatch.errors import LimitError, ParameterError, RecordingError
from spallwatch.limits import Limits
from spallwatch.models.parameter_rules import GEOMETRY, ISO_CLASS, ORDERS, SPEED_RANGE
from spallwatch.models.parameters import Dependence, Parameters
from spallwatch.thresholds.bands import PERIODS_PER_SEGMENT, SAME_DURATION, WINDOWS_PER_SEGMENT

if TYPE_CHECKING:
    from spallwatch.recordings import ChannelSet
    from spallwatch.speed.order_tracking import SpeedProfile

# They stand in for a speed and a sample rate that are not known yet, and refuse the least.
_LENIENT_SHAFT_HZ, _LENIENT_RATE_HZ = 1.0, 1e9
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
    """The settled form of one channel's analysis.

    Attributes:
        parameters: With the sample rate and the segments as used.
        tachometer: The shaft's angle over this channel's duration, if a signal gave it.
    """

    parameters: Parameters
    machine: Machine
    stft: Stft
    sample_rate_hz: float
    duration_s: float
    tachometer: "SpeedProfile | None" = None


def plan_analysis(
    parameters: Parameters,
    sample_count: int,
    sample_rate_hz: float,
    limits: Limits,
    tachometer: "SpeedProfile | None" = None,
) -> Plan:
    """Check `parameters` against each other, the recording's size and the limits.

    Raises:
        ParameterError: if the parameters are impossible, or impossible at this sample rate.
        LimitError: if the recording or the work is too large.
    """
    parameters = Parameters.parse(parameters.given() | {"sample_rate_hz": sample_rate_hz})
    _check_whole(parameters, speed_is_measured=tachometer is not None)
    if tachometer and tachometer.duration_s > sample_count / sample_rate_hz:
        tachometer = tachometer.until(sample_count / sample_rate_hz)
    measured_hz = tachometer.mean_hz if tachometer else None
    plan = _plan(parameters, sample_count, sample_rate_hz, limits, measured_hz)
    return replace(plan, tachometer=tachometer)


def check_job(channels: "ChannelSet", parameters: Parameters, limits: Limits) -> None:
    """Refuse what `diagnose_channels` would, from the channels' lengths and rates alone."""
    speed = channels.tacho or channels.rpm
    _check_whole(parameters, speed_is_measured=speed is not None)
    for axis in channels.axes:
        measured_hz = _LENIENT_SHAFT_HZ if speed else None
        own = parameters.for_recording(axis)
        plan = _plan(own, axis.samples.size, axis.sample_rate_hz, limits, measured_hz)
        speed_s = speed.samples.size / speed.sample_rate_hz if speed else math.inf
        if speed and speed_s + 1 / speed.sample_rate_hz < (1 - SAME_DURATION) * plan.duration_s:
            raise RecordingError(
                f"The speed was recorded for {speed_s:.4g} s and the vibration for "
                f"{plan.duration_s:.4g} s. Send both over the same time, or give `shaft_rpm`."
            )


def check_point(parameters: Parameters, limits: Limits) -> None:
    """Refuse a point's parameters now if no job could make them right.

    The speed, the sample rate and the other half of a pair may come with each job.
    """
    measured_hz = None if parameters.shaft_rpm is not None else _LENIENT_SHAFT_HZ
    _plan(parameters, 1, parameters.sample_rate_hz or _LENIENT_RATE_HZ, limits, measured_hz)


def _check_whole(parameters: Parameters, *, speed_is_measured: bool) -> None:
    """Refuse half a description, and one that names what is not at hand."""
    given = parameters.given().keys()
    for pair in (SPEED_RANGE, ISO_CLASS):
        for one, other in (pair, pair[::-1]):
            if one in given and other not in given:
                raise ParameterError(f"`{one}` needs `{other}` beside it. Add it.")
    if parameters.bearing and given.isdisjoint(ORDERS + GEOMETRY):
        raise ParameterError(
            "`bearing` names a row of the plant's bearing table, which only the service has. "
            "Submit the recording to it, or give the bearing's orders or geometry."
        )
    if speed_is_measured:
        return
    if named := given & {"tacho_channel", "rpm_channel"}:
        raise ParameterError(
            f"`{min(named)}` names a channel of a file. Read it with `read_channels` and pass it "
            "to `diagnose_channels`, or pass the signal itself as `tacho` or `rpm`."
        )
    if "pulses_per_revolution" in given:
        raise ParameterError("`pulses_per_revolution` needs a tachometer. Add `tacho_channel`.")


def _plan(
    parameters: Parameters,
    sample_count: int,
    sample_rate_hz: float,
    limits: Limits,
    measured_hz: float | None,
) -> Plan:
    if parameters.nfft < parameters.window:
        raise ParameterError(
            f"`nfft` ({parameters.nfft}) is shorter than `window` ({parameters.window}). "
            "Raise `nfft` or lower `window`."
        )
    machine = Machine.from_parameters(parameters, measured_hz)
    slowest_hz = min((candidate.hz for candidate in machine.candidates), default=0)
    if slowest_hz >= sample_rate_hz / 2:
        in_ms = " If the file's time column is in ms, name its unit in the header, as in time_ms."
        raise ParameterError(
            f"A fault frequency of {slowest_hz:g} Hz cannot show at {sample_rate_hz:g} samples a "
            "second. Check `fault_hz` or `shaft_rpm`, and `sample_rate_hz`."
            + (in_ms if sample_rate_hz < 1000 else "")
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
