from datetime import UTC, datetime

import pytest

from spallwatch import ParameterError, Parameters, diagnose
from spallwatch.diagnosis.bearing import Machine
from tests.diagnosis.signals import ORDERS, RATE_HZ, noise

SKF_6205 = {"rolling_elements": 9, "element_diameter": 0.3126, "pitch_diameter": 1.537}


def frequencies(**values):
    machine = Machine.from_parameters(Parameters.parse(values))
    return {each.fault: each.hz for each in machine.candidates}


def test_geometry_gives_the_makers_table():
    table = {"outer_race": 3.5848, "inner_race": 5.4152, "rolling_element": 4.7135, "cage": 0.39828}
    assert frequencies(shaft_rpm=60, **SKF_6205) == pytest.approx(table, rel=1e-4)
    assert frequencies(shaft_rpm=60, **ORDERS) == pytest.approx(table, rel=2e-4)


def test_in_a_thrust_bearing_both_races_are_struck_alike():
    found = frequencies(shaft_rpm=60, contact_angle_deg=90, **SKF_6205)
    assert (found["outer_race"], found["inner_race"]) == pytest.approx((4.5, 4.5))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"shaft_rmp": 1797}, "Did you mean `shaft_rpm`"),
        ({"beta": 3}, "`beta` cannot be 3"),
        ({"rank": True}, "not a switch"),
        ({"fault_hz": float("nan")}, "`fault_hz`"),
        ({"fault_hz": 6000}, "cannot show at 12000 samples"),
        ({"fault_hz": 30, "bpfo_order": 3}, "both say where"),
        ({"bpfo_order": 3}, "Add `shaft_rpm`"),
        ({"shaft_rpm": 60, "rolling_elements": 9}, "`element_diameter` and `pitch_diameter`"),
        ({"shaft_rpm": 60, **SKF_6205, "element_diameter": 7.94}, "same unit"),
        ({"window": 1024}, "shorter than `window`"),
        ({"nfft": 8192}, "tensor"),
        ({"max_iterations": 1_000_000, "rank": 32}, "Lower `max_iterations`"),
        ({"channel": -1}, "counts from 0"),
        ({"measured_at": "20260301"}, "write a date"),
        ({"measured_at": "2026-03-01T06:00:00"}, "timezone"),
    ],
)
def test_an_impossible_parameter_is_named(values, cause):
    with pytest.raises(ParameterError, match=cause):
        diagnose(noise(), RATE_HZ, **values)


def test_text_is_read_as_a_query_string_gives_it():
    given = {"shaft_rpm": "1797", "compare": "true", "measured_at": "2026-03-01T06:00:00+02:00"}
    parsed = Parameters.parse(given)
    assert (parsed.shaft_rpm, parsed.compare) == (1797, True)
    assert parsed.measured_at == datetime(2026, 3, 1, 4, tzinfo=UTC)


def test_own_values_win_and_another_description_of_the_bearing_replaces_the_old_one_whole():
    point = Parameters.parse({"shaft_rpm": 1797, "unit": "g", **ORDERS})
    merged = Parameters.parse({"shaft_rpm": 1500, "fault_hz": 30}).over(point)
    assert merged.given() == {"shaft_rpm": 1500, "unit": "g", "fault_hz": 30}
    assert Parameters.parse({"bpfo_order": 4}).over(point).bpfi_order == ORDERS["bpfi_order"]
