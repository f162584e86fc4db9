"""A point's spectra on one axis, for a waterfall or a map."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from spallwatch.models.spectra import DatedSpectrum, SpectraOverTime, Spectrum
from spallwatch.spectra.amplitude import AmplitudeSpectrum, highest_around
from spallwatch.spectra.measurement import rounded

Item = TypeVar("Item")

# About the columns of a screen.
_MOST_LINES = 800


def spread_over(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of `items`, evenly spread and in order, with the last always among them."""
    places = np.linspace(len(items) - 1, 0, min(most, len(items))).round().astype(int)
    return [items[place] for place in places[::-1]]


def row_of(spectrum: Spectrum, newest: Spectrum) -> list[float]:
    """The amplitudes of `spectrum` on the axis that `over_time` takes from `newest`."""
    lines = AmplitudeSpectrum(np.array(spectrum.amplitude), spectrum.frequency_hz[1], 1)
    return rounded(highest_around(lines, *_axis(newest)), 4)


def over_time(newest: Spectrum, rows: list[DatedSpectrum], left_out: int) -> SpectraOverTime:
    """The rows, oldest first, with the axis, the unit and the marks of `newest`."""
    step_hz, lines = _axis(newest)
    return SpectraOverTime(
        **newest.model_dump(exclude={"frequency_hz", "amplitude", "averages", "order_tracked"}),
        frequency_hz=rounded(np.arange(lines) * step_hz, 7),
        spectra=rows,
        left_out=left_out,
    )


def _axis(newest: Spectrum) -> tuple[float, int]:
    lines = min(len(newest.frequency_hz), _MOST_LINES)
    return newest.frequency_hz[-1] / (lines - 1), lines
