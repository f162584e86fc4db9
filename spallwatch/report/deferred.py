"""Drawing, as functions that one process can name and another can run.

Each imports matplotlib only when it is called, so the process that hands them over never loads it.
"""

from collections.abc import Sequence
from datetime import datetime

from markupsafe import Markup

from spallwatch.models.result import Result
from spallwatch.report.templating import Surroundings
from spallwatch.report.trends import Trend


def report(result: Result, pictures: bytes | None, title: str, surroundings: Surroundings) -> str:
    from spallwatch.report.page import render_report

    return render_report(result, pictures, title=title, surroundings=surroundings)


def small_trend(trend: Trend) -> Markup:
    from spallwatch.report.trend_plots import small_trend_plot

    return small_trend_plot(trend)


def history(trends: Sequence[Trend], repaired_at: datetime | None) -> list[Markup]:
    from spallwatch.report.trend_plots import trend_plot

    return [trend_plot(trend, repaired_at) for trend in trends]
