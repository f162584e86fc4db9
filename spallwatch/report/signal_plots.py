"""The plots of a report's stored pictures: the signals, the spectrogram and the dependence map."""

from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from spallwatch.models.result import Result
from spallwatch.report import canvas
from spallwatch.report.pictures import Pictures, Trace

_AS_STORED: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
_BAND_LINE: dict[str, Any] = {
    "color": "white",
    "gapcolor": "black",
    "linestyle": (0, (5, 4)),
    "linewidth": 0.9,
}


def signal_plot(result: Result, pictures: Pictures, *, close_up: bool) -> Markup:
    """The raw signal over the filtered one."""
    suffix = "_close_up" if close_up else ""
    panels = [("Raw", pictures.traces["raw" + suffix], canvas.MUTED)]
    if result.selectors:
        panels.append(("Filtered", pictures.traces["filtered" + suffix], canvas.BLUE))

    def draw(figure: Figure) -> None:
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, (title, trace, colour) in zip(column, panels, strict=True):
            _draw_trace(axes, trace, colour)
            axes.set_title(title, loc="right")
        column[-1].set_xlabel("Time (s)")
        column[-1].locator_params(axis="x", nbins=6)
        name = canvas.with_unit("Amplitude", result.recording.unit)
        figure.supylabel(name, color=canvas.MUTED, fontsize="medium")

    names = " and ".join(title.lower() for title, _, _ in panels)
    description = f"{'Close-up of the' if close_up else 'The whole'} {names} signal over time"
    return canvas.svg(draw, canvas.COLUMN, canvas.COLUMN_HEIGHT, description)


def _draw_trace(axes: Axes, trace: Trace, colour: str) -> None:
    times_s = np.linspace(trace.start_s, trace.end_s, trace.low.size, endpoint=False)
    axes.fill_between(times_s, trace.low, trace.high, color=colour, linewidth=0.5)
    reach = 1.05 * max(np.abs(trace.low).max(), np.abs(trace.high).max()) or 1
    axes.set(xlim=(trace.start_s, trace.end_s), ylim=(-reach, reach))


def spectrogram_plot(result: Result, pictures: Pictures) -> Markup | None:
    if (level_db := pictures.spectrogram_db) is None:
        return None
    extent = (0, result.recording.duration_s, 0, _top_khz(result))
    # The colours start at the noise floor, and so are all spent on what stands out of it.
    floor_db = min(-10.0, float(np.percentile(level_db, 3)))

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        image = axes.imshow(level_db, "magma", vmin=floor_db, vmax=0, extent=extent, **_AS_STORED)
        axes.set(xlabel="Time (s)", ylabel="Frequency (kHz)")
        _finish_map(figure, image, result, "Power (dB, strongest = 0)")

    return canvas.svg(
        draw, canvas.COLUMN, canvas.COLUMN_HEIGHT, "Spectrogram: power over time and frequency"
    )


def dependence_plot(result: Result, pictures: Pictures) -> Markup | None:
    if (dependence := pictures.dependence) is None:
        return None
    top_khz = _top_khz(result)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        # A weak fault's patch is faint beside the diagonal, and the square root lifts it.
        norm = PowerNorm(0.5, vmin=min(float(dependence.min()), 0.5), vmax=1)
        image = axes.imshow(dependence, "magma", norm, extent=(0, top_khz) * 2, **_AS_STORED)
        axes.set(xlabel="Frequency (kHz)", ylabel="Frequency (kHz)")
        _finish_map(figure, image, result, "Dependence (0 to 1)")

    description = "Mean dependence between each pair of frequencies"
    return canvas.svg(draw, canvas.COLUMN, canvas.COLUMN_HEIGHT, description)


def _top_khz(result: Result) -> float:
    return result.recording.sample_rate_hz / 2000


def _finish_map(figure: Figure, image: AxesImage, result: Result, scale_label: str) -> None:
    bar = figure.colorbar(image, label=scale_label, pad=0.02, aspect=24)
    bar.ax.spines[:].set_visible(False)
    for edge_hz in result.summary.band_low_hz, result.summary.band_high_hz:
        if edge_hz is not None:
            image.axes.axhline(edge_hz / 1000, **_BAND_LINE)
