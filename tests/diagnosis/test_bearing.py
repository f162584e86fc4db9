"""From the description of a bearing to the frequencies that are searched for."""

import pytest

from spallwatch import ParameterError, Parameters, diagnose
from spallwatch.diagnosis.bearing import Machine
from tests.diagnosis.signals import (
    CAGE_HZ,
    INNER_HZ,
    ORDERS,
    OUTER_HZ,
    RATE_HZ,
    SHAFT_HZ,
    SPIN_HZ,
    noise,
    struck,
)

RACES = {"bpfo_order": 3.585, "bpfi_order": 5.415}
PUBLISHED_HZ = pytest.approx([OUTER_HZ, INNER_HZ, 2 * SPIN_HZ, CAGE_HZ], rel=1e-3)


def machine(**described):
    return Machine.from_parameters(Parameters(**{"shaft_rpm": 1797} | described))


@pytest.mark.parametrize(
    ("described", "warning"),
    [
        (RACES, None),
        ({"rolling_elements": 9, "element_diameter": 0.3126, "pitch_diameter": 1.537}, None),
        ({"bpfo_order": 5.415, "bpfi_order": 3.585}, "swapped"),
        (ORDERS | {"bsf_order": 4.7135}, "twice the spin"),
        ({name: order * SHAFT_HZ for name, order in ORDERS.items()}, "in Hz"),
        ({name: order * 1797 / 10 for name, order in RACES.items()} | {"shaft_rpm": 179.7}, "CPM"),
    ],
)
def test_each_description_of_the_6205_gives_its_published_frequencies(described, warning):
    described = machine(**described)
    assert [each.hz for each in described.at_speed(SHAFT_HZ).candidates] == PUBLISHED_HZ
    assert [warning in each for each in described.warnings] == [True] * bool(warning)


def test_a_slewing_ring_keeps_its_high_orders():
    slewing = machine(shaft_rpm=6, bpfo_order=58.6, bpfi_order=61.4)
    assert (slewing.candidates[0].hz, slewing.warnings) == (pytest.approx(5.86), ())


def test_a_turning_outer_ring_speeds_the_cage_and_modulates_the_outer_race():
    outer, inner, _, cage = machine(**ORDERS, rotating_ring="outer").candidates
    assert (outer.modulation_hz, inner.modulation_hz) == (pytest.approx(SHAFT_HZ), None)
    assert cage.hz == pytest.approx(SHAFT_HZ - CAGE_HZ)


def test_other_orders_need_a_speed():
    with pytest.raises(ParameterError, match="Add `shaft_rpm`"):
        Machine.from_parameters(Parameters(other_orders="0.4"))


def test_two_race_orders_are_enough_to_call_a_ball_damaged():
    samples = struck(2 * SPIN_HZ, 9, modulation_hz=CAGE_HZ)
    summary = diagnose(samples, RATE_HZ, shaft_rpm=1797, **RACES).summary
    assert (summary.verdict, summary.fault) == ("damaged", "rolling_element")


def test_a_corrected_description_is_a_warning_and_stands_in_the_message():
    result = diagnose(noise(), RATE_HZ, shaft_rpm=1797, bpfo_order=5.415, bpfi_order=3.585)
    assert result.warnings[0] in result.summary.message
