"""Which parameters go together, what a job takes from its point, and how answers carry them."""

import json

import pytest
from pydantic import ValidationError

from spallwatch import Limits, ParameterError, Parameters, Result, diagnose
from spallwatch.diagnosis.plan import check_point
from spallwatch.models.lenient import parse_leniently
from tests.diagnosis.signals import RATE_HZ

FLAT = [0.0] * 2000
RANGE = {"shaft_rpm_min": 900, "shaft_rpm_max": 1800}
ISO = {"iso_group": 2, "iso_support": "rigid"}
TACHO = {"tacho_channel": "key", "pulses_per_revolution": 4}


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"shaft_rpm": 1500, **RANGE}, "both give the speed"),
        ({"tacho_channel": 1, "rpm_channel": 2}, "both give the speed"),
        ({"shaft_rpm_min": 1800, "shaft_rpm_max": 900}, "is not under"),
        ({"channel": "x", "channels": "x,y"}, "both choose"),
        ({"channels": "x,y,x"}, "each channel once"),
        ({"channels": "all,x"}, "`all` alone"),
        ({"channels": [0, 1], "tacho_channel": "1"}, "also to be analysed"),
        ({"bearing": "6205", "fault_hz": 30}, "both say where"),
        ({"velocity_limits_mm_s": "1,2,3", **ISO}, "both set the vibration zones"),
        ({"velocity_limits_mm_s": "1,3,2"}, "three rising limits"),
        ({"velocity_limits_mm_s": "1,2"}, "at least 3 items"),
        ({"other_orders": "1,x"}, "cannot hold 'x'"),
        ({"other_orders": [True]}, "switches"),
        ({"scale": 0}, "`scale` cannot be 0"),
    ],
)
def test_a_contradiction_is_refused_at_once(values, cause):
    with pytest.raises(ParameterError, match=cause):
        Parameters.parse(values)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"shaft_rpm_min": 900}, "needs `shaft_rpm_max`"),
        ({"iso_support": "rigid"}, "needs `iso_group`"),
        ({"pulses_per_revolution": 2}, "needs a tachometer"),
        ({"bpfo_order": 3.5}, "Add `shaft_rpm`"),
        ({"tacho_channel": "key"}, "names a channel of a file"),
        ({"bearing": 6205}, "only the service"),
    ],
)
def test_a_point_may_hold_what_a_diagnosis_cannot_do_with_alone(values, cause):
    check_point(Parameters.parse(values), Limits())
    with pytest.raises(ParameterError, match=cause):
        diagnose(FLAT, RATE_HZ, **values)


@pytest.mark.parametrize(
    ("point", "job", "kept"),
    [
        (RANGE, {"shaft_rpm": 1500}, {}),
        (RANGE, {"shaft_rpm_max": 1000}, {"shaft_rpm_min": 900}),
        (TACHO, {"shaft_rpm": 1500}, {}),
        (TACHO, {"tacho_channel": 3}, {"pulses_per_revolution": 4}),
        ({"shaft_rpm": 1500}, RANGE, {}),
        ({"channels": ["all"], "scale": 2}, {"channel": "x"}, {"scale": 2}),
        ({"channel": "x"}, {"channels": ["x", "y"]}, {}),
        ({"bpfo_order": 3}, {"bearing": "6205"}, {}),
        ({"bearing": "6205"}, {"fault_hz": 30}, {}),
        (ISO, {"velocity_limits_mm_s": [1, 2, 3]}, {}),
        (ISO, {"iso_group": 1}, {"iso_support": "rigid"}),
    ],
)
def test_another_way_to_say_a_thing_replaces_the_points_way_whole(point, job, kept):
    assert Parameters.parse(job).over(Parameters.parse(point)).given() == kept | job


@pytest.mark.parametrize("orders", ["0.5, 23", [0.5, 23], ("0.5", "23")])
def test_a_list_may_be_text_with_commas(orders):
    assert Parameters.parse({"other_orders": orders}).other_orders == (0.5, 23)


@pytest.fixture
def answer():
    result = diagnose(FLAT, RATE_HZ, shaft_rpm=60, other_orders="2,3", scale=2)
    return json.loads(result.model_dump_json())


def test_an_answer_gives_the_new_parameters_apart_and_is_read_back_whole(answer):
    assert answer["more_parameters"] == {"scale": 2, "other_orders": [2, 3]}
    assert answer["parameters"].keys().isdisjoint(answer["more_parameters"])
    parameters = Result.model_validate(answer).parameters
    assert (parameters.shaft_rpm, parameters.scale, parameters.other_orders) == (60, 2, (2, 3))


def test_a_newer_services_fields_names_and_values_are_tolerated(answer):
    answer["summary"] |= {"verdict": "failing", "verdict_code": 3, "remaining_days": 4}
    answer["parameters"]["method"] = "autogram"
    answer["more_parameters"]["load_percent"] = 80
    result = parse_leniently(Result, answer)
    assert (result.summary.verdict, result.summary.verdict_code) == ("failing", 3)
    assert (result.parameters.method, result.parameters.scale) == ("autogram", 2)


def test_leniency_does_not_pass_a_broken_answer(answer):
    with pytest.raises(ValidationError):
        parse_leniently(Result, answer | {"recording": answer["recording"] | {"rms": "loud"}})
    with pytest.raises(ValidationError):
        parse_leniently(Result, {"summary": answer["summary"]})
