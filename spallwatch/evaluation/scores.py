"""Diagnose a labelled recording, and say how the verdict compares with the label."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

from spallwatch.diagnosis.pipeline import diagnose_channels
from spallwatch.errors import SpallwatchError
from spallwatch.evaluation.cases import Case, Label
from spallwatch.models.evidence import Verdict
from spallwatch.models.parameters import Parameters
from spallwatch.models.result import Summary
from spallwatch.recordings import open_recording

# `unnamed` and `misnamed` are faults that were flagged, but with no element or the wrong one.
Outcome = Literal[
    "right", "unnamed", "misnamed", "missed", "false_alarm", "undecided", "unscored", "error"
]


@dataclass(frozen=True)
class Score:
    """How one case came out. It has a `summary`, or else an `error`."""

    case: Case
    outcome: Outcome
    summary: Summary | None = None
    error: str | None = None


@dataclass(frozen=True)
class Tally:
    """How many cases of one group got each verdict, and each outcome."""

    files: int
    verdicts: dict[Verdict, int]
    outcomes: dict[Outcome, int]


def score_case(case: Case, asked: Parameters) -> Score:
    """What is `asked` wins over the case's own parameters, and those over the file's."""
    try:
        opened = open_recording(case.path)
        parameters = asked.over(case.parameters).over(Parameters.parse(opened.parameters))
        summary = diagnose_channels(opened.read_channels(parameters), parameters).summary
    except (SpallwatchError, OSError) as error:
        return Score(case, "error", error=str(error))
    return Score(case, outcome_of(summary, case.label), summary)


def outcome_of(summary: Summary, label: Label) -> Outcome:
    if label == "unknown":
        return "unscored"
    if summary.verdict == "inconclusive":
        return "right" if label == "stopped" else "undecided"
    if summary.verdict == "healthy":
        return "right" if label == "healthy" else "missed"
    if label in ("healthy", "stopped"):
        return "false_alarm"
    if label == "faulty" or summary.fault in (label, "specified"):
        return "right"
    return "unnamed" if summary.fault == "unidentified" else "misnamed"


def tally(scores: Iterable[Score]) -> dict[str, Tally]:
    """By group, in the order of the list."""
    groups: dict[str, list[Score]] = defaultdict(list)
    for score in scores:
        groups[score.case.group].append(score)
    tallies = {}
    for group, members in groups.items():
        verdicts = Counter(each.summary.verdict for each in members if each.summary)
        outcomes = Counter(each.outcome for each in members)
        tallies[group] = Tally(
            len(members),
            {verdict: verdicts[verdict] for verdict in get_args(Verdict)},
            {outcome: outcomes[outcome] for outcome in get_args(Outcome)},
        )
    return tallies
