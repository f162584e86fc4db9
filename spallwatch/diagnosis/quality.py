"""Whether a recording could show a fault at all, and what else is amiss with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.diagnosis.checks import counts, interpolation, losses, seams, sensor
from spallwatch.diagnosis.checks.finding import Finding, Signal
from spallwatch.diagnosis.evidence.coverage import seconds_to_clear, too_short
from spallwatch.diagnosis.overall_levels import (
    Waveform,
    refuse_unless_finite,
    velocity_rms_mm_s,
    why_level_is_impossible,
)
from spallwatch.diagnosis.plan import Plan
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.recordings.wording import caveats_of, quote
from spallwatch.thresholds import quality as thresholds
from spallwatch.thresholds.bands import PERIODS_PER_SEGMENT
from spallwatch.units import STANDARD_GRAVITY_MM_S2, mm_s2_per_unit

# In this order, since each is judged on what those before it have repaired.
_CHECKS = (
    counts.wrong_byte_order,
    counts.wrong_sign,
    losses.wild_samples,
    interpolation.made_up_values,
    losses.dropouts,
    sensor.clipping,
    sensor.settling,
    seams.seams,
)
_FEWEST_TO_CHECK = 64


@dataclass(frozen=True, kw_only=True)
class CheckedSamples:
    """One channel, ready for the analysis, with what is wrong with it.

    Attributes:
        waveform: The samples times `scale`, repaired, and as many as were given.
        spectrum: That of `waveform.normalized`.
        warnings: Every finding, the reader's first, in sentences.
        caveats: The findings that weaken a `healthy`, in a few words each.
        unusable: Why the verdict is `inconclusive` with no analysis, and what to send instead.
        not_cleared: Why the verdict is `inconclusive` if no fault is found.
        live_s: The seconds that hold signal, without those that are stuck or were lost.
        bandwidth_hz: Up to where it holds signal: half the sample rate, unless it was filtered.
        repeats_hz: The rates of seams and regular losses, whose lines are not the machine's.
    """

    waveform: Waveform
    spectrum: SignalSpectrum
    live_s: float
    bandwidth_hz: float
    warnings: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    unusable: str | None = None
    not_cleared: str | None = None
    repeats_hz: tuple[float, ...] = ()

    def qualify(self, message: str) -> str:
        """A summary's `message`, with the caveats after it."""
        return f"{message} Caution: {'; '.join(self.caveats)}." if self.caveats else message


def check_samples(
    samples: FloatArray, plan: Plan, reader_warnings: Sequence[str] = ()
) -> CheckedSamples:
    """Check and repair one channel of vibration as it was read, and apply `scale` to it."""
    parameters, rate_hz = plan.parameters, plan.sample_rate_hz
    signal = Signal(samples, rate_hz)
    refuse_unless_finite(samples, *signal.extremes)
    findings: list[Finding] = []
    is_checked = samples.size >= _FEWEST_TO_CHECK and signal.extremes[0] < signal.extremes[1]
    with np.errstate(all="ignore"):
        for check in _CHECKS if is_checked else ():
            if finding := check(signal):
                findings.append(finding)
                # In samples that are not measurements, the other checks would find anything.
                if finding.unusable or finding.bandwidth_hz:
                    break
                if finding.repaired is not None:
                    signal = Signal(finding.repaired, rate_hz)
        scale = parameters.scale or 1.0
        scaled = signal.samples if scale == 1 else np.multiply(signal.samples, scale, dtype=float)

    waveform = Waveform.of(scaled)
    spectrum = SignalSpectrum.of(waveform.normalized, rate_hz)
    if not waveform.flat and not any(each.unusable or each.bandwidth_hz for each in findings):
        band = sensor.narrow_band(signal, spectrum, waveform.rms / abs(scale))
        findings += filter(None, (band, _impossible_level(signal, waveform, spectrum, plan)))
    unusable = next((each.warning for each in findings if each.unusable), None)
    live_s = (samples.size - sum(each.lost_samples for each in findings)) / rate_hz
    return CheckedSamples(
        waveform=waveform,
        spectrum=spectrum,
        live_s=live_s,
        bandwidth_hz=min([rate_hz / 2, *filter(None, (each.bandwidth_hz for each in findings))]),
        warnings=(*reader_warnings, *(each.warning for each in findings)),
        caveats=(
            *caveats_of(reader_warnings),
            *(each.caveat for each in findings if each.caveat and not each.unusable),
        ),
        unusable=_why_not_analysable(waveform, plan) or unusable,
        not_cleared=next((each.warning for each in findings if each.not_cleared), None),
        repeats_hz=tuple(each.repeats_hz for each in findings if each.repeats_hz),
    )


def _impossible_level(
    signal: Signal, waveform: Waveform, spectrum: SignalSpectrum, plan: Plan
) -> Finding | None:
    parameters, unit = plan.parameters, plan.parameters.unit
    velocity = velocity_rms_mm_s(spectrum, waveform.rms, unit, parameters.shaft_rpm)
    why = why_level_is_impossible(waveform.rms, velocity, unit)
    in_whole_steps = parameters.scale is None and counts.counts_per_unit(signal) == 1
    if not why and in_whole_steps and (mm_s2_per_unit(unit) or 0) >= STANDARD_GRAVITY_MM_S2:
        why = "no sensor measures in steps of a whole g"
    if not why:
        return None
    return Finding(
        warning=f"The level is impossible for the `unit` {quote(unit or '')}: {why}. If the "
        "samples are counts or volts, give `scale` to convert them. The verdict is not affected."
    )


def _why_not_analysable(waveform: Waveform, plan: Plan) -> str | None:
    """Why the analysis should not even start, and what to send instead; None if it should."""
    size, parameters = waveform.samples.size, plan.parameters
    if plan.machine.stopped and plan.tachometer is not None:
        return "The speed signal shows no rotation; check it, or record while the machine runs."
    if plan.machine.stopped:
        return "The machine is stopped (`shaft_rpm` is 0); send a recording made while it runs."
    if waveform.flat and size > 1:
        return "The signal is flat; check the sensor and its cable, and record again."
    if size < (needed := thresholds.FEWEST_WINDOWS * parameters.window):
        return (
            f"The recording has too few samples to analyse ({size:,}); send at least {needed:,}, "
            f"and at least {seconds_to_clear(plan.machine):.3g} s."
        )
    fastest_hz = max((each.hz for each in plan.machine.candidates), default=math.inf)
    if parameters.rule == "envsi" and fastest_hz * plan.duration_s < PERIODS_PER_SEGMENT:
        return too_short(plan.machine, plan.duration_s)
    if parameters.rule == "evidence" and (count := _distinct_values(waveform.samples)):
        return (
            f"The signal takes only {count} different values, so the machine is stopped or the "
            "gain is too low; record while it runs, with a smaller input range."
        )
    return None


def _distinct_values(samples: FloatArray) -> int | None:
    """Their number, if it is too small for a vibration."""
    if np.unique(samples[:: samples.size // 1000 + 1]).size >= thresholds.FEWEST_VALUES:
        return None
    count = np.unique(samples).size
    return count if count < thresholds.FEWEST_VALUES else None
