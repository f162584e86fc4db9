"""The verdict on every labelled public recording, so that a change shows as a diff.

The recordings cannot be shipped, so this skips without them. After a change that is meant,
`python -m tests.diagnosis.test_real_recordings` writes verdicts.csv again.
"""

import csv
from functools import cache
from pathlib import Path

import pytest

from spallwatch import Parameters
from spallwatch.evaluation.cases import read_cases
from spallwatch.evaluation.scores import score_case
from tests.places import SHARED

EXPECTED = Path(__file__).with_name("verdicts.csv")
LISTS = [SHARED / folder / "cases.csv" for folder in ("recordings", "field")]
PARTS = 8


@cache
def cases():
    return [case for path in LISTS for case in read_cases(path).cases]


def row_of(case):
    summary = score_case(case, Parameters()).summary
    return [case.file, case.label, summary.verdict, summary.fault or ""]


@pytest.mark.skipif(not all(map(Path.exists, LISTS)), reason="The recordings are not here.")
@pytest.mark.parametrize("part", range(PARTS))
def test_each_verdict_is_the_pinned_one(part):
    _, *expected = csv.reader(EXPECTED.read_text().splitlines())
    assert [row_of(case) for case in cases()[part::PARTS]] == expected[part::PARTS]


if __name__ == "__main__":
    rows = [["file", "label", "verdict", "fault"], *map(row_of, cases())]
    EXPECTED.write_text("".join(",".join(row) + "\n" for row in rows))
