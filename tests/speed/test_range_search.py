import pytest

from spallwatch import diagnose
from tests.diagnosis.signals import INNER_HZ, ORDERS, OUTER_HZ, RATE_HZ, SHAFT_HZ
from tests.speed.machines import machine


def in_range(samples, lowest=1000, highest=2000):
    speed = {"shaft_rpm_min": lowest, "shaft_rpm_max": highest}
    return diagnose(samples, RATE_HZ, max_iterations=2, **speed, **ORDERS)


@pytest.mark.parametrize(
    ("course", "content", "fault"),
    [
        ("steady", {"fault": "bpfo_order", "tones": 0.2}, "outer_race"),
        ("steady", {"fault": "bpfi_order"}, "inner_race"),
        ("ramp", {"fault": "bpfi_order"}, "inner_race"),
        ("steady", {"tones": 1, "hum": 0.4}, None),
    ],
)
def test_the_shafts_lines_or_sidebands_give_the_speed(course, content, fault):
    summary = in_range(machine(course, **content)[0]).summary
    assert summary.fault == fault
    assert summary.measured_rpm == pytest.approx(60 * SHAFT_HZ, rel=0.003)


def test_a_comb_that_fits_two_elements_at_two_speeds_is_unidentified():
    result = in_range(machine("steady", "bpfo_order")[0])
    assert (result.summary.verdict, result.summary.fault) == ("damaged", "unidentified")
    as_inner_race = 60 * SHAFT_HZ * OUTER_HZ / INNER_HZ
    assert pytest.approx(as_inner_race, rel=0.01) in result.speed.rival_rpm


def test_a_comb_alone_names_the_only_element_that_the_range_allows():
    assert in_range(machine("steady", "bpfo_order")[0], 1600, 3200).summary.fault == "outer_race"


def test_in_a_wide_range_a_fault_does_not_pass_for_the_shaft():
    assert in_range(machine("steady", "bpfo_order")[0], 1600, 8000).summary.verdict == "damaged"


def test_noise_shows_no_speed_and_is_healthy():
    summary = in_range(machine()[0]).summary
    assert (summary.verdict, summary.measured_rpm) == ("healthy", None)
