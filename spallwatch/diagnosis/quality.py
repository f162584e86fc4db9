"""Whether a recording could show a fault at all, and what else is amiss with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.diagnosis.bearing import FEWEST_PERIODS, Candidate
from spallwatch.diagnosis.overall_levels import Waveform
from spallwatch.diagnosis.plan import PERIODS_PER_SEGMENT, Plan
from spallwatch.diagnosis.wording import ELEMENTS
from spallwatch.envelope.harmonics import SHORTEST_COMB

# A plain fault shows in FEWEST_PERIODS; to say that there is none takes twice as many.
PERIODS_TO_CLEAR = 2 * FEWEST_PERIODS
# With no geometry, the slowest that a race is taken to strike: in orders, or failing that in Hz.
_SLOWEST_ORDER, _SLOWEST_HZ = 3.0, 30.0
# A correlation over fewer windows than this means nothing.
_FEWEST_WINDOWS = 4
# Noise of one converter step spans about this many values.
_FEWEST_VALUES = 8
# Below this rate a recording ends under the resonances that a small fault rings.
_LOWEST_RATE_HZ = 4000.0
# A waveform reaches its extremes once. More than this share of samples there is clipping.
_CLIPPED_SHARE, _FEWEST_CLIPPED = 2e-4, 8
# A live sensor does not repeat a value this many times in a row.
_STUCK_SAMPLES = 256


@dataclass(frozen=True, kw_only=True)
class CheckedSamples:
    """One channel, ready for the analysis, with what is wrong with it.

    Attributes:
        waveform: The samples times `scale`, repaired, and as many as were given.
        warnings: Every finding, the reader's first, in sentences.
        caveats: The findings that weaken a `healthy`, in a few words each.
        unusable: Why the verdict is `inconclusive` with no analysis, and what to send instead.
        not_cleared: Why the verdict is `inconclusive` if no fault is found.
        live_s: The seconds that hold signal, without those that are stuck or were lost.
        bandwidth_hz: Up to where it holds signal: half the sample rate, unless it was filtered.
        repeats_hz: The rates of seams and regular losses, whose lines are not the machine's.
    """

    waveform: Waveform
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
    waveform = Waveform.of(samples * plan.parameters.scale if plan.parameters.scale else samples)
    return CheckedSamples(
        waveform=waveform,
        live_s=plan.duration_s - _stuck_samples(samples) / plan.sample_rate_hz,
        bandwidth_hz=plan.sample_rate_hz / 2,
        warnings=(*reader_warnings, *recording_warnings(waveform, plan.sample_rate_hz)),
        unusable=why_not_analysable(waveform, plan),
    )


def why_not_analysable(waveform: Waveform, plan: Plan) -> str | None:
    """Why the analysis should not even start, and what to send instead; None if it should."""
    size, parameters = waveform.samples.size, plan.parameters
    if plan.machine.stopped:
        return "The machine is stopped (`shaft_rpm` is 0); send a recording made while it runs."
    if waveform.flat and size > 1:
        return "The signal is flat; check the sensor and its cable, and record again."
    if size < (needed := _FEWEST_WINDOWS * parameters.window):
        return (
            f"The recording has too few samples to analyse ({size:,}); send at least {needed:,}, "
            f"and at least {_seconds_to_clear(plan):.3g} s."
        )
    fewest = PERIODS_PER_SEGMENT if parameters.rule == "envsi" else FEWEST_PERIODS
    fastest_hz = max((each.hz for each in plan.machine.candidates), default=math.inf)
    if fastest_hz * plan.duration_s < fewest:
        return _too_short(plan, plan.duration_s)
    if parameters.rule == "evidence" and (count := _distinct_values(waveform.samples)):
        return (
            f"The signal takes only {count} different values, so the machine is stopped or the "
            "gain is too low; record while it runs, with a smaller input range."
        )
    return None


def why_not_cleared(waveform: Waveform, plan: Plan, untested: list[Candidate]) -> str | None:
    """Why finding nothing does not mean that there is nothing; None if it does."""
    live_s = plan.duration_s - _stuck_samples(waveform.samples) / plan.sample_rate_hz
    if live_s < _seconds_to_clear(plan):
        return _too_short(plan, live_s)
    candidates = plan.machine.striking
    if missed := [each for each in untested if each in candidates]:
        return f"{why_untested(missed[0], plan)[:-1]}; {_cure_for(missed[0], plan)}."
    if not candidates and plan.sample_rate_hz < (needed_hz := _rate_to_show(2 * _slowest_hz(plan))):
        return (
            f"A sample rate of {plan.sample_rate_hz:g} Hz is too low to show this bearing's "
            f"impacts; sample at {max(needed_hz, _LOWEST_RATE_HZ):.0f} Hz or more."
        )
    return None


def why_untested(candidate: Candidate, plan: Plan) -> str:
    """Why no comb could be fitted for `candidate`."""
    fault = f"The {ELEMENTS[candidate.fault]} ({candidate.hz:.4g} Hz) could not be tested"
    if (periods := candidate.hz * plan.duration_s) < FEWEST_PERIODS:
        return f"{fault}: the recording holds {periods:.1f} of its periods."
    return f"{fault}: the band is too narrow for {SHORTEST_COMB} of its harmonics."


def recording_warnings(waveform: Waveform, sample_rate_hz: float) -> list[str]:
    """What weakens a verdict without forbidding one."""
    samples = waveform.samples
    warnings: list[str] = []
    if waveform.flat:
        return warnings
    clipped = max(np.count_nonzero(samples == rail) for rail in (samples.min(), samples.max()))
    if clipped >= max(_FEWEST_CLIPPED, _CLIPPED_SHARE * samples.size):
        warnings.append(
            f"The signal looks clipped: {clipped / samples.size:.2%} of the samples sit on one "
            "extreme. Levels read low; record with a larger input range."
        )
    if stuck := _stuck_samples(samples):
        warnings.append(
            f"The signal stands still for {stuck / sample_rate_hz:.3g} s "
            f"({stuck / samples.size:.1%} of it). Look for dropouts or padding."
        )
    if sample_rate_hz < _LOWEST_RATE_HZ:
        warnings.append(
            f"At {sample_rate_hz:g} samples a second the resonances that an early fault rings are "
            "likely out of range. Sample at 10 kHz or more."
        )
    return warnings


def _slowest_hz(plan: Plan) -> float:
    machine = plan.machine
    unknown_hz = _SLOWEST_ORDER * machine.shaft_hz if machine.shaft_hz else _SLOWEST_HZ
    return min((each.hz for each in machine.striking), default=unknown_hz)


def _seconds_to_clear(plan: Plan) -> float:
    return PERIODS_TO_CLEAR / _slowest_hz(plan)


def _too_short(plan: Plan, live_s: float) -> str:
    return (
        f"The recording is too short: its {live_s:.3g} s of signal hold "
        f"{live_s * _slowest_hz(plan):.1f} fault periods at {_slowest_hz(plan):.4g} Hz; send at "
        f"least {1.05 * _seconds_to_clear(plan):.3g} s."
    )


def _rate_to_show(hz: float) -> float:
    """An envelope spectrum reaches half the band's width, so a quarter of the sample rate."""
    return 4 * (SHORTEST_COMB + 1) * hz


def _cure_for(candidate: Candidate, plan: Plan) -> str:
    if plan.sample_rate_hz < _rate_to_show(candidate.hz):
        return f"sample at {max(_rate_to_show(candidate.hz), _LOWEST_RATE_HZ):.0f} Hz or more"
    return "use `method=auto`, or send a longer recording"


def _distinct_values(samples: FloatArray) -> int | None:
    """Their number, if it is too small for a vibration."""
    if np.unique(samples[:: samples.size // 1000 + 1]).size >= _FEWEST_VALUES:
        return None
    count = np.unique(samples).size
    return count if count < _FEWEST_VALUES else None


def _stuck_samples(samples: FloatArray) -> int:
    """How many samples lie in whole blocks of one value."""
    blocks = samples[: samples.size // _STUCK_SAMPLES * _STUCK_SAMPLES].reshape(-1, _STUCK_SAMPLES)
    suspects = blocks[blocks[:, 0] == blocks[:, -1]]
    return int((suspects == suspects[:, :1]).all(axis=1).sum()) * _STUCK_SAMPLES
