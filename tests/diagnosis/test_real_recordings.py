"""Public recordings, one of each kind. They cannot be shipped, so these skip without them."""

import pytest

from spallwatch import Parameters
from spallwatch.evaluation.cases import read_cases
from spallwatch.evaluation.scores import score_case
from tests.places import SHARED

LIST = SHARED / "recordings" / "cases.csv"
pytestmark = pytest.mark.skipif(not LIST.exists(), reason="The recordings are not beside the code.")


@pytest.mark.parametrize(
    ("file", "verdict", "fault"),
    [
        ("cwru/130_DE.wav", "damaged", "outer_race"),
        ("cwru/169_DE.wav", "damaged", "inner_race"),
        ("cwru/222_DE.wav", "suspect", "rolling_element"),
        ("cwru/97_DE.wav", "healthy", None),
        ("mfpt/baseline_1.wav", "healthy", None),
        ("ims/bearing1_001.wav", "healthy", None),
        ("ims/bearing1_621.wav", "damaged", "outer_race"),
    ],
)
def test_the_verdict_is_the_published_one(file, verdict, fault):
    (case,) = [each for each in read_cases(LIST).cases if each.file == file]
    summary = score_case(case, Parameters()).summary
    assert (summary.verdict, summary.fault) == (verdict, fault)
