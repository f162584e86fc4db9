"""The shaft's speed against time."""

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from spallwatch.models.speed import Speed
from spallwatch.report import canvas


def speed_plot(speed: Speed) -> Markup | None:
    """In rpm, or in percent of the mean if that is unknown. None unless the speed was followed."""
    if not speed.time_s:
        return None
    mean, unit = (speed.measured_rpm, "rpm") if speed.measured_rpm else (100, "% of its mean")

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.plot(speed.time_s, mean * np.array(speed.relative), color=canvas.BLUE, linewidth=1.6)
        axes.axhline(mean, color=canvas.GREY, linestyle=(0, (4, 3)), linewidth=0.9)
        axes.set(xlabel="Time (s)", ylabel=f"Speed ({unit})", xlim=(0, None))
        axes.grid(axis="y")

    return canvas.svg(draw, canvas.COLUMN, 200, "Shaft speed against time")
