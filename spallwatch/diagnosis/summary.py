"""The flat summary of one channel's diagnosis."""

from spallwatch.diagnosis.decision import Decision
from spallwatch.diagnosis.overall_levels import level_is_possible
from spallwatch.diagnosis.plan import Plan
from spallwatch.diagnosis.quality import CheckedSamples
from spallwatch.models.evidence import VERDICT_CODES
from spallwatch.models.result import RecordingFacts, Summary, Zone
from spallwatch.models.trend import TrendLevels
from spallwatch.monitoring.zones import zone_of


def summarise(
    decision: Decision,
    checked: CheckedSamples,
    facts: RecordingFacts,
    levels: TrendLevels | None,
    plan: Plan,
) -> Summary:
    """A rule's decision. What is wrong with the samples qualifies a `healthy`, or withholds it."""
    verdict, message = decision.verdict, decision.message
    if verdict == "healthy" and checked.not_cleared:
        verdict, message = "inconclusive", checked.not_cleared
    elif verdict in ("healthy", "inconclusive"):
        message = checked.qualify(message)
    low_hz, high_hz = decision.chosen.half_power_band()
    fault = decision.fault
    return Summary(
        verdict=verdict,
        verdict_code=VERDICT_CODES[verdict],
        fault=fault,
        fault_hz=decision.fault_hz,
        envsi=decision.envsi,
        band_low_hz=low_hz,
        band_high_hz=high_hz,
        message=message,
        channel=facts.channel,
        measured_rpm=decision.speed.measured_rpm or _tachometer_rpm(plan),
        fault_amplitude=levels.envelope_amplitudes.get(fault) if levels and fault else None,
        zone=_zone(facts, plan),
    )


def not_analysed(reason: str, facts: RecordingFacts, plan: Plan) -> Summary:
    """The summary of a channel that could not be analysed. A dead sensor earns no zone A."""
    zone = _zone(facts, plan)
    return Summary(
        verdict="inconclusive",
        verdict_code=VERDICT_CODES["inconclusive"],
        fault=None,
        fault_hz=None,
        envsi=None,
        band_low_hz=None,
        band_high_hz=None,
        message=reason,
        channel=facts.channel,
        measured_rpm=_tachometer_rpm(plan),
        zone=None if zone == "A" else zone,
    )


def _zone(facts: RecordingFacts, plan: Plan) -> Zone | None:
    """Raw counts that were sent as g would put any machine in zone D."""
    return zone_of(facts.velocity_rms_mm_s, plan.parameters) if level_is_possible(facts) else None


def _tachometer_rpm(plan: Plan) -> float | None:
    return None if plan.tachometer is None else 60 * plan.tachometer.mean_hz
