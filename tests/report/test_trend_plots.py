import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from spallwatch.report.trend_plots import small_trend_plot, trend_plot
from spallwatch.report.trends import Reading, Trend
from tests.report.reading import Page

START = datetime(2026, 3, 1, 6, tzinfo=UTC)


def trend(step, verdicts=("healthy", "damaged"), value=1.0):
    readings = (Reading(START + n * step, verdict, value) for n, verdict in enumerate(verdicts))
    return Trend("RMS", "g", tuple(readings))


@pytest.mark.parametrize("seconds", [0, 1e-3, 11, 200, 7000, 1e5, 1e6, 1e7, 1e8, 3e10])
def test_any_span_of_time_gets_a_few_ticks(seconds):
    texts = Page(small_trend_plot(trend(timedelta(seconds=seconds), value=0))).plot("RMS (g)")
    times = [
        text for text in texts if re.fullmatch(r"\d{4}|\d\d:[\d:]+|[A-Z][a-z]{2}(-\d+)?", text)
    ]
    assert 1 <= len(times) <= 6


def test_each_verdict_has_a_shape_of_its_own():
    plot = small_trend_plot(
        trend(timedelta(days=1), ("healthy", "suspect", "damaged", "inconclusive"))
    )
    outlines = set(re.findall(r'<path id="m\w+" d="([^"]*z\s*)"', plot))
    assert len(outlines) == 4


@pytest.mark.parametrize(("hours", "marked"), [(12, True), (-100, False)])
def test_a_repair_is_marked_if_it_falls_within_the_plot(hours, marked):
    plot = trend_plot(trend(timedelta(days=1)), START + timedelta(hours=hours))
    assert ("Repair" in Page(plot).text) == marked


def test_the_axis_reaches_the_alarm_limit_and_shows_only_the_zones_under_its_top():
    low, high = (replace(trend(timedelta(days=1), value=v), zone_limits=(1, 2, 4)) for v in (1, 5))
    assert [zone[:2] for zone in low.zones] == [("A", 0), ("B", 1), ("C", 2)]
    assert {"A", "B", "C", "D"} <= set(Page(trend_plot(high)).plot("RMS (g)"))
