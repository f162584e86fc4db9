"""A result as a person reads it in a terminal."""

from collections.abc import Iterator

import click
from rich.console import Console
from rich.text import Text

from spallwatch.cli.terminal import VERDICT_STYLES, print_table
from spallwatch.cli.text import as_options, printable
from spallwatch.models.evidence import FaultEvidence
from spallwatch.models.result import Result
from spallwatch.report.wording import MISSING, band, hertz, label, percent, quantity, share


def print_summary(out: Console, name: str, result: Result) -> None:
    """The verdict first, and then what it rests on."""
    summary = result.summary
    verdict = Text(summary.verdict.upper(), VERDICT_STYLES[summary.verdict])
    out.print(Text.assemble(verdict, "  ", printable(name)))
    out.print(_sentence(summary.message))
    out.print()
    facts = [(heading, printable(text)) for heading, text in _facts(result)]
    facts += [("Not ruled out", _sentence(text)) for text in result.not_ruled_out]
    facts += [("Warning", _sentence(text)) for text in result.warnings]
    print_table(out, (), facts, text_columns=2)
    if len(result.channels) > 1:
        out.print()
        headings = ["Channel", "Verdict", "Fault", "RMS", "Velocity"]
        print_table(out, headings, map(_channel, result.channels), text_columns=3)
    if result.faults:
        headings = ["Candidate", "Verdict", "Expected", "Found", "ENVSI"]
        if any(each.significance is not None for each in result.faults):
            headings += ["Lines", "Signif.", "Effect"]
        out.print()
        rows = (_evidence(each)[: len(headings)] for each in result.faults)
        print_table(out, headings, rows, text_columns=2)
    if notes := [(label(each.fault), _sentence(each.note)) for each in result.faults if each.note]:
        out.print()
        print_table(out, (), notes, text_columns=2)
    if result.comparison:
        out.print()
        rows = (
            [label(m.name), label(m.fault), share(m.envsi), band(m.band_low_hz, m.band_high_hz)]
            for m in result.comparison
        )
        print_table(out, ["Method", "Best candidate", "ENVSI", "Band"], rows, text_columns=2)


def _sentence(text: str) -> str:
    context = click.get_current_context(silent=True)
    return printable(as_options(text, context.command if context else None))


def _facts(result: Result) -> Iterator[tuple[str, str]]:
    summary, recording, speed = result.summary, result.recording, result.speed
    if summary.fault:
        yield "Fault", f"{label(summary.fault)}, at {hertz(summary.fault_hz)}"
    if summary.fault_amplitude is not None:
        yield "Envelope", f"{quantity(summary.fault_amplitude, recording.unit)} RMS, at the fault"
    if chosen := next((each for each in result.selectors if each.chosen), None):
        passed = band(summary.band_low_hz, summary.band_high_hz)
        yield "Band", f"{passed} ({label(chosen.name)}), ENVSI {share(summary.envsi)}"
    length = f"{quantity(recording.duration_s, 's')} at {quantity(recording.sample_rate_hz, 'Hz')}"
    yield "Recording", length + (f", channel {recording.channel}" if recording.channel else "")
    levels = {
        "RMS": (recording.rms, recording.unit),
        "peak": (recording.peak, recording.unit),
        "crest factor": (recording.crest_factor, None),
        "kurtosis": (recording.kurtosis, None),
    }
    known = (f"{name} {quantity(*level)}" for name, level in levels.items() if level[0] is not None)
    yield "Levels", ", ".join(known)
    if recording.velocity_rms_mm_s is not None:
        yield "Velocity", f"{quantity(recording.velocity_rms_mm_s, 'mm/s')} RMS, 10 to 1000 Hz"
    if summary.zone:
        yield "Zone", summary.zone
    if summary.measured_rpm is not None:
        yield "Shaft", f"{quantity(summary.measured_rpm, 'rpm', 4)}, as measured"
    if speed.wander_percent is not None:
        yield "Speed", f"varied by {percent(speed.wander_percent / 100)} each way, and was followed"


def _channel(result: Result) -> list[str]:
    summary, recording = result.summary, result.recording
    return [
        printable(summary.channel or ""),
        summary.verdict,
        label(summary.fault),
        printable(quantity(recording.rms, recording.unit)),
        quantity(recording.velocity_rms_mm_s, "mm/s"),
    ]


def _evidence(each: FaultEvidence) -> list[str]:
    seen = sum(line.status == "seen" for line in each.harmonics)
    return [
        label(each.fault),
        each.verdict,
        hertz(each.expected_hz),
        hertz(each.found_hz),
        share(each.envsi),
        f"{seen}/{len(each.harmonics)}" if each.harmonics else MISSING,
        quantity(each.significance, digits=2),
        percent(each.effect_size),
    ]
