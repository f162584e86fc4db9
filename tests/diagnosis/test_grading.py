"""The grading table of docs/verdicts.md, row by row, on values alone."""

import pytest

from spallwatch.diagnosis.evidence.grading import Evidence, grade, grade_all

KNOWN = {"described": True, "races_known": True, "speed_measured": True}
OUTER = {"order": 3.585, "elements": ("outer_race",), **KNOWN}
CAGE = {"order": 0.398, "elements": ("cage",), **KNOWN}
NEVER = None


def comb(effect_size, **facts):
    return Evidence(
        **{"hz": 107.4, "significance": 50, "strength": 100} | facts, effect_size=effect_size
    )


# What is known of the comb; the effect sizes from which it is suspect and damaged; its `fault`.
TABLE = {
    "fits one element": (OUTER, 0.5, 0.75, "outer_race"),
    "fits `fault_hz`": ({"elements": ("specified",), "described": True}, 0.5, 0.75, "specified"),
    "is sharp": (OUTER | {"sharp": True}, 0.3, 0.75, "outer_race"),
    "fits two": (
        OUTER | {"elements": ("outer_race", "rolling_element")},
        0.5,
        0.75,
        "unidentified",
    ),
    "comes and goes": (
        OUTER | {"elements": ("rolling_element",), "smeared": True},
        0.3,
        0.75,
        "rolling_element",
    ),
    "has a rival speed": (OUTER | {"rival_speed": True}, 0.5, 0.75, "unidentified"),
    "modulates at FTF": (CAGE, 0.5, NEVER, "unidentified"),
    "strikes at FTF": (CAGE | {"sharp": True}, 0.3, 0.75, "cage"),
    "is among tones": (OUTER | {"among_tones": True}, 0.85, 1.275, "outer_race"),
    "fits distantly": (OUTER | {"distant": True}, 0.85, NEVER, "outer_race"),
    "fits none": ({"order": 4.2, **KNOWN}, 0.85, NEVER, "unidentified"),
    "has only a speed": ({"order": 4.2}, 0.5, 1.275, "unidentified"),
    "is too slow for a race": ({"order": 0.38}, 0.85, NEVER, "unidentified"),
    "has no speed": ({}, 0.5, NEVER, "unidentified"),
    "shows its shaft": ({"shaft_sidebands": True}, 0.5, 1.275, "unidentified"),
    "is synchronous": ({"order": 3, "source": "shaft", **KNOWN}, NEVER, NEVER, None),
    "is a synchronous race": (OUTER | {"source": "shaft"}, 0.85, NEVER, "outer_race"),
    "may be a synchronous race": ({"order": 3, "source": "shaft"}, 0.85, NEVER, "unidentified"),
    "is twice a turn": ({"order": 2, "source": "shaft"}, NEVER, NEVER, None),
    "is another shaft": (CAGE | {"source": "other_order"}, NEVER, NEVER, None),
    "is a cage at two fifths": (CAGE | {"source": "shaft"}, 0.85, NEVER, "unidentified"),
    "is a belt": ({"order": 0.87, **KNOWN}, NEVER, NEVER, None),
    "is sharp off the shaft": (
        {"order": 0.87, "sharp": True, **KNOWN},
        0.85,
        NEVER,
        "unidentified",
    ),
    "is hum": (OUTER | {"source": "mains", "smooth": True}, NEVER, NEVER, None),
    "is a race on the mains": (OUTER | {"source": "mains"}, 0.5, NEVER, "outer_race"),
    "is a drive": ({"order": 4.2, "source": "mains", **KNOWN}, NEVER, NEVER, None),
}


@pytest.mark.parametrize("row", TABLE)
def test_a_comb_is_graded_by_its_row(row):
    facts, suspect, damaged, fault = TABLE[row]
    expected = {0.01: "healthy", 100: "damaged" if damaged else "suspect" if suspect else "healthy"}
    if suspect:
        expected |= {0.99 * suspect: "healthy", 1.01 * suspect: "suspect"}
    if damaged:
        expected |= {0.99 * damaged: "suspect", 1.01 * damaged: "damaged"}
    assert {size: grade(comb(size, **facts)).verdict for size in expected} == expected
    if fault:
        assert grade(comb(100, **facts)).fault == fault


def test_doubts_multiply():
    facts = OUTER | {"among_tones": True, "source": "shaft"}
    assert [grade(comb(size, **facts)).verdict for size in (1.44, 1.45)] == ["healthy", "suspect"]


def test_a_comb_counts_from_a_significance_of_3():
    verdicts = [grade(comb(5, **OUTER, significance=each)).verdict for each in (2.9, 3)]
    assert verdicts == ["healthy", "damaged"]


@pytest.mark.parametrize(("strength", "verdict"), [(49, "healthy"), (51, "damaged")])
def test_beside_a_fault_a_comb_of_under_half_its_strength_is_a_by_product(strength, verdict):
    inner = OUTER | {"elements": ("inner_race",), "strength": strength}
    assert [each.verdict for each in grade_all([comb(2, **OUTER), comb(1, **inner)])] == [
        "damaged",
        verdict,
    ]


def test_an_element_is_no_by_product_of_a_comb_that_fits_none():
    gear, race = comb(3, order=7.3, **KNOWN, strength=900), comb(1, **OUTER)
    lead = max(grade_all([gear, race]), key=lambda each: each.rank)
    assert (lead.verdict, lead.fault) == ("damaged", "outer_race")
