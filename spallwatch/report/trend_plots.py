"""A measuring point's history over time. Each verdict has its own marker shape."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime

from markupsafe import Markup
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spallwatch.models.evidence import Verdict
from spallwatch.report import canvas
from spallwatch.report.trends import Reading, Trend
from spallwatch.report.wording import count, label

# The shapes of the badges on the pages, lowest verdict first: marker, scale, edge and fill.
_MARKS: dict[Verdict, tuple[str, float, str, str]] = {
    "inconclusive": ("s", 1.0, canvas.MUTED, "white"),
    "healthy": ("o", 0.9, canvas.GREEN, canvas.GREEN),
    "suspect": ("d", 1.4, canvas.AMBER, canvas.AMBER),
    "damaged": ("^", 1.3, canvas.RED, canvas.RED),
}
_ZONE_COLOURS = ("#e5f5ec", "#f4f9e6", "#ffeadb", "#fbdcd9")
_SMALL_SIZE = (270, 84)
# One measurement alone, or several at one moment, stand in the middle of an hour.
_LEAST_MARGIN_DAYS = 1 / 48


def small_trend_plot(trend: Trend) -> Markup:
    """For a row of the fleet."""

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        _draw(axes, trend, ticks=4, size=3.5)
        axes.locator_params(axis="y", nbins=2)
        axes.tick_params(labelsize=9, length=2, pad=2)
        axes.set_title(_axis(trend), fontsize=9, color=canvas.MUTED, pad=2)
        axes.set_title("Time (UTC)", loc="right", fontsize=9, color=canvas.MUTED, pad=2)

    return canvas.svg(draw, *_SMALL_SIZE, _describe(trend))


def trend_plot(trend: Trend, repaired_at: datetime | None = None) -> Markup:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        _draw(axes, trend, ticks=6, size=4.5)
        _name_zones(axes, trend)
        axes.set(ylabel=_axis(trend), xlabel=f"Measured (UTC), {_day_of(trend.readings)}")
        axes.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0.2, fontsize=10
        )
        _mark_repair(axes, repaired_at)

    return canvas.svg(draw, canvas.COLUMN, 230, _describe(trend))


def _axis(trend: Trend) -> str:
    return canvas.with_unit(trend.name, trend.unit)


def _describe(trend: Trend) -> str:
    return f"{_axis(trend)} over {count(len(trend.readings), 'measurement')}"


def _day_of(readings: Sequence[Reading]) -> str:
    """Ticks show only the hour or the day, and this says where they end."""
    return f"to {readings[-1].measured_at.astimezone(UTC):%Y-%m-%d}"


def _draw(axes: Axes, trend: Trend, *, ticks: int, size: float) -> None:
    readings = trend.readings
    days = [_days(each.measured_at) for each in readings]
    for (_, low, high), colour in zip(trend.zones, _ZONE_COLOURS, strict=False):
        axes.axhspan(low, high, color=colour, linewidth=0, zorder=0)
    axes.plot(days, [each.value for each in readings], color=canvas.GREY, linewidth=0.9)
    if any(each.baseline for each in readings):
        baselines = [each.baseline or math.nan for each in readings]
        axes.step(days, baselines, "--", where="mid", color=canvas.BLUE, label="Baseline", lw=1.1)
    axes.set_ylim(0, trend.top)
    for verdict, (marker, scale, edge, fill) in _MARKS.items():
        spots = [(d, r.value) for d, r in zip(days, readings, strict=True) if r.verdict == verdict]
        if spots:
            (line,) = axes.plot(*zip(*spots, strict=True), marker, mec=edge, mfc=fill)
            line.set(label=label(verdict), clip_on=False, markersize=scale * size)
    span = days[-1] - days[0]
    # Under a few seconds, ticks would need fractions of one.
    margin = 0.03 * span if span > 10 / 86_400 else _LEAST_MARGIN_DAYS
    axes.set_xlim(days[0] - margin, days[-1] + margin)
    locator = dates.AutoDateLocator(UTC, minticks=2, maxticks=ticks + 1)  # type: ignore[no-untyped-call]
    formatter = dates.ConciseDateFormatter(locator, UTC, show_offset=False)  # type: ignore[no-untyped-call]
    formatter.formats[2] = "%b-%d"
    formatter.formats[5] = formatter.zero_formats[5] = "%H:%M:%S"
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)
    axes.grid(axis="y")


def _name_zones(axes: Axes, trend: Trend) -> None:
    for name, low, high in trend.zones:
        axes.text(1.01, (low + high) / 2, name, transform=axes.get_yaxis_transform(), va="center")


def _mark_repair(axes: Axes, repaired_at: datetime | None) -> None:
    first, last = axes.get_xlim()
    if repaired_at and first < (day := _days(repaired_at)) < last:
        axes.axvline(day, color=canvas.INK, linestyle=(0, (4, 3)), linewidth=0.9)
        axes.text(day, 0.99, "Repair ", transform=axes.get_xaxis_transform(), ha="right", va="top")


def _days(when: datetime) -> float:
    return float(dates.date2num(when))  # type: ignore[no-untyped-call]
