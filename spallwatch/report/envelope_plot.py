"""The envelope spectrum, under a ruler that shows where each candidate fault's lines would be."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from spallwatch.models.evidence import Fault, FaultEvidence
from spallwatch.models.result import EnvelopeSpectrum, Result
from spallwatch.report import canvas
from spallwatch.report.wording import harmonic_name, hertz, label

# Each kind of mark has its own shape.
_STYLES: dict[str, dict[str, Any]] = {
    "seen": {"label": "Seen", "marker": "v", "ls": ""},
    "set_aside": {"label": "Set aside", "marker": "x", "ls": "", "mew": 1.4},
    "absent": {"label": "Absent", "marker": "o", "ls": "", "mfc": "white", "ms": 5},
    "sideband": {"label": "Sideband", "marker": "|", "ls": ""},
    "expected": {"label": "Harmonic", "marker": "v", "ls": "", "mfc": "white"},
}
_ROW_HEIGHT = 15
# Points of width that a harmonic's name needs.
_NAME_WIDTH = 74


@dataclass(frozen=True)
class _Mark:
    frequency_hz: float
    harmonic: int
    kind: str


def _marks_of(evidence: FaultEvidence, harmonics: int) -> list[_Mark]:
    """A candidate's lines. The paper's rule lists none, so there they are plain multiples."""
    if evidence.harmonics:
        lines = [*evidence.harmonics, *(s for s in evidence.sidebands if s.status == "seen")]
        return [
            _Mark(x.frequency_hz, x.harmonic, "sideband" if x.sideband else x.status) for x in lines
        ]
    if fault_hz := evidence.found_hz or evidence.expected_hz:
        return [_Mark(n * fault_hz, n, "expected") for n in range(1, harmonics + 1)]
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
    rows = [(each, marks) for each in result.faults if (marks := _marks_of(each, harmonics))]
    leader = leading_fault(result)
    comb = (
        [mark for mark in _marks_of(leader, harmonics) if mark.kind != "sideband"] if leader else []
    )
    top_hz = spectrum.frequency_hz[-1]
    if shown := comb or [mark for _, marks in rows for mark in marks]:
        top_hz = min(top_hz, 1.08 * max(mark.frequency_hz for mark in shown))
    ruler_height = _ROW_HEIGHT * len(rows)
    narrow = width < canvas.FULL_WIDTH
    # Where the speed changed, a line has no one frequency, but it has one order.
    rpm = result.speed.measured_rpm or result.parameters.shaft_rpm
    shaft_hz = rpm / 60 if rpm and result.speed.time_s else None

    def draw(figure: Figure) -> None:
        if rows:
            ruler, axes = figure.subplots(2, sharex=True, height_ratios=[ruler_height + 4, 190])
            _draw_ruler(ruler, rows, leader, top_hz, narrow)
        else:
            axes = figure.subplots()
        _draw_spectrum(axes, spectrum, top_hz)
        if shaft_hz:
            _label_in_orders(axes, shaft_hz, top_hz)
        if leader:
            _draw_comb(axes, [m for m in comb if m.frequency_hz <= top_hz], leader.fault, width)

    description = "Envelope spectrum of the chosen band"
    if (channel := result.recording.channel) is not None:
        description += f" of channel {channel}"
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


def _label_in_orders(axes: Axes, shaft_hz: float, top_hz: float) -> None:
    orders = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, top_hz / shaft_hz)
    shown = [order for order in orders if order * shaft_hz <= top_hz]
    axes.set_xticks([order * shaft_hz for order in shown], [f"{order:g}" for order in shown])
    axes.set_xlabel(f"Orders of running speed ({hertz(shaft_hz)} on average)")


def _draw_comb(axes: Axes, comb: Sequence[_Mark], fault: Fault, width: float) -> None:
    across = axes.get_xaxis_transform()
    places = [mark.frequency_hz for mark in comb]
    axes.vlines(places, 0, 0.92, transform=across, color=canvas.RED, alpha=0.16, lw=5, zorder=1)
    for mark in comb[:: 1 + int(len(comb) * _NAME_WIDTH / width)]:
        text = harmonic_name(mark.harmonic, fault)
        axes.text(mark.frequency_hz, 0.94, text, transform=across, ha="center", color=canvas.RED)


def _draw_ruler(
    axes: Axes,
    rows: Sequence[tuple[FaultEvidence, Sequence[_Mark]]],
    leader: FaultEvidence | None,
    top_hz: float,
    narrow: bool,
) -> None:
    kinds = set()
    for row, (each, marks) in enumerate(rows):
        colour = canvas.RED if each is leader else canvas.MUTED
        for kind, style in _STYLES.items():
            if places := [
                m.frequency_hz for m in marks if m.kind == kind and m.frequency_hz <= top_hz
            ]:
                axes.plot(places, [row] * len(places), color=colour, **style)
                kinds.add(kind)
    names = [label(each.fault) for each, _ in rows]
    axes.set_yticks(range(len(rows)), [name.split()[0] if narrow else name for name in names])
    for text, (each, _) in zip(axes.get_yticklabels(), rows, strict=True):
        if each is leader:
            text.set(color=canvas.INK, fontweight="bold")
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(axis="y")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    if key := [Line2D([], [], color=canvas.INK, **s) for k, s in _STYLES.items() if k in kinds]:
        axes.legend(
            handles=key, loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0.2
        )
