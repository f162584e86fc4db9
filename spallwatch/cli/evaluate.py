"""`spallwatch evaluate`: score the verdicts on labelled recordings."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from rich.console import Console

from spallwatch.cli.options import parameter_options
from spallwatch.cli.terminal import console, echo_json, print_table, progress_bar
from spallwatch.cli.text import printable
from spallwatch.models.parameters import Parameters
from spallwatch.report.wording import hertz

if TYPE_CHECKING:
    from spallwatch.evaluation.scores import Score, Tally


@click.command("evaluate")
@click.argument("cases", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the scores and every case as JSON.")
@parameter_options
def command(cases: Path, as_json: bool, **options: Any) -> None:
    """Diagnose the recordings that the CSV file CASES lists, and score the verdicts.

    Its columns are `file` (from the list's folder), `label`, and optionally `set`, `group` and any
    parameter. A label is healthy, outer_race, inner_race, rolling_element, cage, faulty, stopped or
    unknown. The options win over the columns. The exit status is 1 if a file could not be analysed.

    \b
    Example:
      file,label,shaft_rpm,bpfo_order,bpfi_order
      pump-3/march.wav,outer_race,1797,3.585,5.415
    """
    from spallwatch.evaluation.cases import read_cases

    asked = Parameters.parse(options)
    listed = read_cases(cases)
    if listed.ignored_columns:
        console(stderr=True).print(printable(f"Ignoring {', '.join(listed.ignored_columns)}."))

    from spallwatch.evaluation.scores import score_case, tally

    scores = []
    with progress_bar() as bar:
        task = bar.add_task("", total=len(listed.cases))
        for case in listed.cases:
            bar.update(task, description=printable(case.file))
            scores.append(score_case(case, asked))
            bar.advance(task)

    tallies = tally(scores)
    if as_json:
        groups = {group: asdict(each) for group, each in tallies.items()}
        echo_json({"groups": groups, "cases": [_as_json(each) for each in scores]})
    else:
        _print_scores(console(), tallies, scores)
    if any(each.error for each in scores):
        raise SystemExit(1)


def _as_json(score: "Score") -> dict[str, Any]:
    return {
        **{name: getattr(score.case, name) for name in ("file", "set", "group", "label")},
        "outcome": score.outcome,
        "summary": score.summary and score.summary.model_dump(mode="json"),
        "error": score.error,
    }


def _print_scores(out: Console, tallies: dict[str, "Tally"], scores: list["Score"]) -> None:
    """The cases to look at, and then the totals, which stay on the screen."""
    if notable := [each for each in scores if each.outcome not in ("right", "unscored")]:
        rows = (
            [printable(each.case.file), each.case.label, each.outcome, printable(_said(each))]
            for each in notable
        )
        print_table(out, ["File", "Label", "Outcome", "Verdict"], rows, text_columns=4)
        out.print()
    _print_counts(out, tallies, {group: each.verdicts.items() for group, each in tallies.items()})
    out.print()
    occurring = {each.outcome for each in scores}
    outcomes = {
        group: [pair for pair in each.outcomes.items() if pair[0] in occurring]
        for group, each in tallies.items()
    }
    _print_counts(out, tallies, outcomes)


def _print_counts(out: Console, tallies: dict[str, "Tally"], counts: dict[str, Any]) -> None:
    names = [name.replace("_", " ").capitalize() for name, _ in next(iter(counts.values()))]
    rows = (
        [printable(group), str(tallies[group].files), *(str(count) for _, count in pairs)]
        for group, pairs in counts.items()
    )
    print_table(out, ["Group", "Files", *names], rows, text_columns=1)


def _said(score: "Score") -> str:
    summary = score.summary
    if summary is None:
        return score.error or ""
    if summary.fault:
        return f"{summary.verdict}: {summary.fault} at {hertz(summary.fault_hz)}"
    return summary.message if summary.verdict == "inconclusive" else summary.verdict
