from datetime import UTC, datetime, timedelta

import pytest

from spallwatch.report import wording


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0 g"),
        (0.07351, "0.0735 g"),
        (1.5, "1.50 g"),
        (25_600.4, "25,600 g"),
        (3.21e-9, "3.21e-09 g"),
        (1e140, "1.00e+140 g"),
        (None, "\N{EN DASH}"),
    ],
)
def test_a_quantity_has_three_digits_and_never_rounds_to_nothing(value, text):
    assert wording.quantity(value, "g") == text


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(59, "just now"), (60, "1 minute ago"), (3 * 86_400, "3 days ago"), (-7200, "in 2 hours")],
)
def test_an_age_is_rough_and_shows_a_clock_that_runs_ahead(seconds, text):
    now = datetime(2026, 3, 1, tzinfo=UTC)
    assert wording.age(now - timedelta(seconds=seconds), now) == text


def test_a_percentage_is_rounded_down():
    assert [*map(wording.percent, (0.4499, 0.29, 0.0129, 0))] == ["44%", "29%", "1.2%", "0%"]


def test_only_what_would_act_on_a_screen_is_spelled_out():
    assert wording.printable("a\x1b[2J\n\u202e\udcff") == "a\\x1b[2J\\n\\u202e\\udcff"
    assert wording.printable("Łożysko 振動 m/s²") == "Łożysko 振動 m/s²"


def test_a_rolling_elements_harmonics_are_even_multiples_of_its_spin():
    names = [wording.harmonic_name(n, "rolling_element") for n in (1, 2)]
    assert names == ["2\N{MULTIPLICATION SIGN}BSF", "4\N{MULTIPLICATION SIGN}BSF"]
