"""The report: one result as one self-contained page."""

from dataclasses import dataclass
from functools import cache

from jinja2 import Template
from markupsafe import Markup

from spallwatch.errors import SpallwatchError
from spallwatch.models.evidence import FaultEvidence
from spallwatch.models.result import Diagnosis, Result
from spallwatch.report import band_plots, canvas, signal_plots
from spallwatch.report.envelope_plot import envelope_plot, leading_fault
from spallwatch.report.pictures import draw_pictures, read_pictures
from spallwatch.report.speed_plot import speed_plot
from spallwatch.report.templating import Surroundings, environment

_EXPIRED = "They are kept for less time than the result, and are gone."


@dataclass(frozen=True)
class _Channel:
    """One channel's result, with its envelope spectrum for a wide screen and for a phone."""

    result: Result
    leader: FaultEvidence | None
    wide: Markup | None
    narrow: Markup | None

    @classmethod
    def of(cls, result: Result) -> "_Channel":
        wide, narrow = (envelope_plot(result, w) for w in (canvas.FULL_WIDTH, canvas.COLUMN))
        return cls(result, leading_fault(result), wide, narrow)


def render_report(
    result: Result,
    pictures: bytes | None = None,
    *,
    title: str = "Bearing report",
    surroundings: Surroundings | None = None,
) -> str:
    """The report as HTML that by itself needs no other file, no script and no network.

    Args:
        result: Fresh from `diagnose`, or as the service returns it.
        pictures: From `draw_pictures`. A fresh diagnosis needs none. For any other result, the
            page then goes without the signals, the spectrogram and the dependence map.
        title: Names the recording.
        surroundings: Added by the service. Without them the page has no link to anything.
    """
    if pictures is None and isinstance(result, Diagnosis):
        pictures = draw_pictures(result)
    plots = {
        "speed": speed_plot(result.speed),
        "selectors": band_plots.selector_plot(result),
        "ranking": band_plots.ranking_plot(result),
        "compared_curves": band_plots.compared_curves_plot(result),
    }
    why_no_pictures = _EXPIRED if pictures is None else None
    if pictures is not None:
        try:
            plots |= _signal_plots(result, pictures)
        except SpallwatchError as error:
            why_no_pictures = str(error)
    return _template().render(
        result=result,
        channels=[_Channel.of(each) for each in _worst_first(result)],
        plots={name: plot for name, plot in plots.items() if plot},
        why_no_pictures=why_no_pictures,
        parameters=result.parameters.model_dump(mode="json", exclude_none=True),
        title=title,
        surroundings=surroundings,
        root=surroundings and surroundings.root,
    )


def _worst_first(result: Result) -> list[Result]:
    worst = result.recording.channel
    return sorted(result.each_channel, key=lambda each: each.recording.channel != worst)


def _signal_plots(result: Result, stored: bytes) -> dict[str, Markup | None]:
    pictures = read_pictures(stored)
    return {
        "signal": signal_plots.signal_plot(result, pictures, close_up=False),
        "close_up": signal_plots.signal_plot(result, pictures, close_up=True),
        "spectrogram": signal_plots.spectrogram_plot(result, pictures),
        "dependence": signal_plots.dependence_plot(result, pictures),
    }


@cache
def _template() -> Template:
    return environment().get_template("report.html")
