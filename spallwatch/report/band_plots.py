"""The band selectors that competed, and the comparison of methods."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from spallwatch.models.result import ComparedMethod, Result, SelectorCurve
from spallwatch.report import canvas
from spallwatch.report.wording import band, label, share

# In points. A curve's row has its name on top and its gain below.
_LEAST_ROW_HEIGHT = 42
_NAME_HEIGHT = 20
_AXIS_HEIGHT = 42


def selector_plot(result: Result) -> Markup | None:
    """Each selector in a row of its own, so that none is told apart by colour."""
    if not result.selectors:
        return None
    chosen = next((each for each in result.selectors if each.chosen), None)
    description = "Gain of each band selector over frequency"
    if chosen:
        passed = band(chosen.band_low_hz, chosen.band_high_hz)
        description += f". {label(chosen.name)} was chosen, and passes {passed}"
    return _curves(result.frequency_hz, result.selectors, chosen, description)


def compared_curves_plot(result: Result) -> Markup | None:
    if not result.comparison:
        return None
    description = "Gain of each method's best selector over frequency"
    return _curves(result.frequency_hz, result.comparison, None, description)


def ranking_plot(result: Result) -> Markup | None:
    """The paper's bar chart."""
    if not (methods := result.comparison):
        return None
    threshold = result.parameters.envsi_threshold
    # A high score for the wrong element is no success, so each bar says which it is for.
    several = len(result.faults) > 1
    names = [
        label(m.name) + (f"\n({label(m.fault).lower()})" if several and m.fault else "")
        for m in methods
    ]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        bars = axes.barh(range(len(methods)), [m.envsi for m in methods], 0.6, color=canvas.BLUE)
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axes.bar_label(bars, [share(m.envsi) for m in methods], padding=4, bbox=backing)
        axes.set_yticks(range(len(methods)), names, color=canvas.INK)
        axes.axvline(threshold, color=canvas.INK, linestyle=(0, (4, 3)), linewidth=0.9)
        axes.text(
            threshold,
            -0.75,
            f"\N{NO-BREAK SPACE}Threshold {threshold:g}",
            va="center",
            color=canvas.MUTED,
        )
        axes.set(xlim=(0, 1.17), ylim=(len(methods) - 0.4, -1.1), xlabel="ENVSI (share, 0 to 1)")
        axes.tick_params(axis="y", length=0)

    description = f"Methods ranked by ENVSI. {label(methods[0].name)} is first"
    return canvas.svg(draw, canvas.COLUMN, _height(len(methods)), description)


def _height(rows: int) -> float:
    return max(canvas.COLUMN_HEIGHT, _AXIS_HEIGHT + _LEAST_ROW_HEIGHT * rows)


def _curves(
    frequency_hz: Sequence[float],
    curves: Sequence[SelectorCurve | ComparedMethod],
    chosen: SelectorCurve | None,
    description: str,
) -> Markup:
    khz = np.asarray(frequency_hz) / 1000
    height = _height(len(curves))
    gain_share = 1 - _NAME_HEIGHT * len(curves) / (height - _AXIS_HEIGHT)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        across = axes.get_yaxis_transform()
        if chosen:
            span = chosen.band_low_hz / 1000, chosen.band_high_hz / 1000
            axes.axvspan(*span, color=canvas.PALE_BLUE, zorder=0)
        for floor, curve in enumerate(reversed(curves)):
            is_chosen = curve is chosen
            colour = canvas.BLUE if is_chosen or not chosen else canvas.GREY
            top = floor + gain_share * np.asarray(curve.gain)
            axes.fill_between(khz, floor, top, color=colour, alpha=0.3, linewidth=0)
            axes.plot(khz, top, color=colour, linewidth=1.6 if is_chosen else 0.9)
            axes.axhline(floor, color=canvas.GRID, linewidth=0.7, zorder=1)
            name = label(curve.name) + (", chosen" if is_chosen else "")
            line, weight = floor + gain_share + 0.05, "bold" if is_chosen else "normal"
            axes.text(0.012, line, name, transform=across, weight=weight)
            score = f"ENVSI {share(curve.envsi)}"
            axes.text(1, line, score, transform=across, weight=weight, ha="right")
        axes.set(xlim=(0, khz[-1]), ylim=(0, len(curves)), yticks=[])
        axes.set(xlabel="Frequency (kHz)", ylabel="Gain (0 to 1 in each row)")

    return canvas.svg(draw, canvas.COLUMN, height, description)
