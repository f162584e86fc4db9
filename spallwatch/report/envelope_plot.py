"""The envelope spectrum, under a ruler that shows where each candidate fault's lines would be."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spallwatch.diagnosis.result import EnvelopeSpectrum, FaultEvidence, Result
from spallwatch.report import canvas
from spallwatch.report.wording import hertz, label

_TIMES = "\N{MULTIPLICATION SIGN}"
# Each status of a line has its own shape: its name, marker, edge and fill.
_MARKS = {
    "seen": ("Seen", "v", canvas.RED, canvas.RED),
    "set_aside": ("Set aside", "X", "white", canvas.INK),
    "absent": ("Absent", "o", canvas.MUTED, "white"),
    "expected": ("Harmonic", "v", canvas.INK, "white"),
}
_ROW_HEIGHT = 15
# Points of width that a harmonic's number needs.
_NUMBER_WIDTH = 34


@dataclass(frozen=True)
class Mark:
    frequency_hz: float
    harmonic: int
    status: str
    is_sideband: bool = False


def marks_of(evidence: FaultEvidence, harmonics: int) -> list[Mark]:
    """A candidate's lines. The paper's rule lists none, so there they are plain multiples."""
    if evidence.harmonics:
        lines = [*evidence.harmonics, *(s for s in evidence.sidebands if s.status == "seen")]
        return [Mark(x.frequency_hz, x.harmonic, x.status, bool(x.sideband)) for x in lines]
    if fault_hz := evidence.found_hz or evidence.expected_hz:
        return [Mark(n * fault_hz, n, "expected") for n in range(1, harmonics + 1)]
    return []


def leading_fault(result: Result) -> FaultEvidence | None:
    """The candidate that the verdict is about, if it is about one."""
    fault_hz = result.summary.fault_hz
    found = [each for each in result.faults if each.found_hz]
    if not fault_hz or not found:
        return None
    return min(
        found,
        key=lambda each: (abs((each.found_hz or 0) - fault_hz), each.fault != result.summary.fault),
    )


def envelope_plot(result: Result, width: float) -> Markup | None:
    """None if the result has no envelope spectrum."""
    spectrum = result.envelope_spectrum
    if spectrum is None or len(spectrum.frequency_hz) < 2:
        return None
    harmonics = result.parameters.harmonics
    rows = [(each, marks) for each in result.faults if (marks := marks_of(each, harmonics))]
    leader = leading_fault(result)
    comb = [mark for mark in marks_of(leader, harmonics) if not mark.is_sideband] if leader else []
    top_hz = spectrum.frequency_hz[-1]
    if shown := comb or [mark for _, marks in rows for mark in marks]:
        top_hz = min(top_hz, 1.12 * max(mark.frequency_hz for mark in shown))
    ruler_height = _ROW_HEIGHT * len(rows)
    narrow = width < canvas.FULL_WIDTH

    def draw(figure: Figure) -> None:
        if rows:
            ruler, axes = figure.subplots(2, sharex=True, height_ratios=[ruler_height + 4, 190])
            _draw_ruler(ruler, rows, leader, top_hz, narrow)
        else:
            axes = figure.subplots()
        _draw_spectrum(axes, spectrum, top_hz)
        _draw_comb(axes, [mark for mark in comb if mark.frequency_hz <= top_hz], width)

    description = "Envelope spectrum of the chosen band"
    if leader:
        description += f", with the harmonics of {hertz(leader.found_hz)} marked"
    return canvas.svg(draw, width, 255 + ruler_height, description)


def _draw_spectrum(axes: Axes, spectrum: EnvelopeSpectrum, top_hz: float) -> None:
    end = max(2, int(np.searchsorted(spectrum.frequency_hz, top_hz)) + 1)
    amplitude = spectrum.amplitude[:end]
    axes.plot(spectrum.frequency_hz[:end], amplitude, color=canvas.BLUE, linewidth=1)
    axes.set(xlim=(0, top_hz), ylim=(0, 1.14 * (max(amplitude) or 1)))
    axes.set(xlabel="Repetition frequency (Hz)", ylabel="Amplitude (highest line = 1)")
    axes.grid(axis="y")


def _draw_comb(axes: Axes, comb: Sequence[Mark], width: float) -> None:
    across = axes.get_xaxis_transform()
    places = [mark.frequency_hz for mark in comb]
    axes.vlines(places, 0, 0.92, transform=across, color=canvas.RED, alpha=0.16, lw=5, zorder=1)
    for mark in comb[:: 1 + int(len(comb) * _NUMBER_WIDTH / width)]:
        text = f"{mark.harmonic}{_TIMES}"
        axes.text(mark.frequency_hz, 0.94, text, transform=across, ha="center", color=canvas.RED)


def _draw_ruler(
    axes: Axes,
    rows: Sequence[tuple[FaultEvidence, Sequence[Mark]]],
    leader: FaultEvidence | None,
    top_hz: float,
    narrow: bool,
) -> None:
    placed = [(row, mark) for row, (_, marks) in enumerate(rows) for mark in marks]
    placed = [(row, mark) for row, mark in placed if mark.frequency_hz <= top_hz]
    for status, (name, marker, edge, fill) in _MARKS.items():
        if spots := [
            (m.frequency_hz, r) for r, m in placed if m.status == status and not m.is_sideband
        ]:
            size = 8 if status == "set_aside" else 6
            axes.plot(*zip(*spots, strict=True), marker, mec=edge, mfc=fill, ms=size, label=name)
    if spots := [(mark.frequency_hz, row) for row, mark in placed if mark.is_sideband]:
        axes.plot(*zip(*spots, strict=True), "|", color=canvas.RED, ms=7, label="Sideband")
    names = [label(each.fault) for each, _ in rows]
    axes.set_yticks(range(len(rows)), [name.split()[0] if narrow else name for name in names])
    for text, (each, _) in zip(axes.get_yticklabels(), rows, strict=True):
        if each is leader:
            text.set(color=canvas.INK, fontweight="bold")
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(axis="y")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    if placed:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0.2)
