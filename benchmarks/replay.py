"""Replay a bearing's whole life into a measuring point, and watch the point's state.

The recordings are snapshots of bearing 1 in test 2 of the IMS Center, University of Cincinnati,
whose outer race failed at snapshot 984. FOLDER holds them as `ims/bearing1_NNN.wav`, with their
speed and orders in `cases.csv`. The exit status is 1 if a target is missed.
"""

import csv
import random
import tempfile
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby
from pathlib import Path

import click
from rich.console import Console
from rich.progress import track
from rich.table import Table

from spallwatch import Client, Parameters
from spallwatch.client import Job
from spallwatch.models.parameters import ORDERS
from tests.stack import running_stack

NEVER_DAMAGED_UP_TO = 500
DAMAGED_BY = 621
LAST_SNAPSHOT = 984
SNAPSHOT_INTERVAL = timedelta(minutes=10)


@dataclass(frozen=True)
class Step:
    """A snapshot's verdict, and the point's state once it was in."""

    snapshot: int
    verdict: str
    fault: str | None
    state: str


def find_snapshots(folder: Path) -> tuple[dict[int, Path], Parameters]:
    """The files by snapshot, in order, and the bearing's description."""
    with (folder / "cases.csv").open(newline="") as cases:
        rows = [row for row in csv.DictReader(cases) if row["file"].startswith("ims/bearing1_")]
    if not rows:
        raise click.UsageError(f"{folder / 'cases.csv'} lists no ims/bearing1_NNN.wav.")
    files = {int(Path(row["file"]).stem.split("_")[1]): folder / row["file"] for row in rows}
    bearing = Parameters.parse({name: rows[0][name] for name in ("shaft_rpm", *ORDERS)})
    return dict(sorted(files.items())), bearing


def missed_targets(steps: list[Step]) -> list[str]:
    first = next((step.snapshot for step in steps if step.state == "damaged"), None)
    if first is None:
        return ["The point was never damaged."]
    misses = []
    if first <= NEVER_DAMAGED_UP_TO:
        misses.append(f"Damaged at snapshot {first}: not before {NEVER_DAMAGED_UP_TO} is wanted.")
    if first > DAMAGED_BY:
        misses.append(f"Damaged only at snapshot {first}: by {DAMAGED_BY} is wanted.")
    if lapses := [s.snapshot for s in steps if s.snapshot > first and s.state != "damaged"]:
        misses.append(f"No longer damaged at snapshot {lapses[0]}.")
    return misses


def print_states(console: Console, steps: list[Step]) -> None:
    table = Table("State", "Snapshots", "Hours to the end", "Their verdicts", box=None)
    for state, run in groupby(steps, lambda step: step.state):
        stretch = list(run)
        verdicts = Counter(" ".join(filter(None, (s.verdict, s.fault))) for s in stretch)
        left = (LAST_SNAPSHOT - stretch[0].snapshot) * SNAPSHOT_INTERVAL
        table.add_row(
            state,
            f"{stretch[0].snapshot} to {stretch[-1].snapshot}",
            f"{left / timedelta(hours=1):.0f}",
            ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()),
        )
    console.print(table)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--seed", default=0, help="Of the factorization, and of the shuffled order.")
def main(folder: Path, seed: int) -> None:
    files, bearing = find_snapshots(folder)
    start = datetime.now(UTC) - LAST_SNAPSHOT * SNAPSHOT_INTERVAL
    with (
        tempfile.TemporaryDirectory() as scratch,
        running_stack(scratch) as stack,
        Client(stack.url) as client,
    ):

        def post(point: str, snapshot: int) -> Job:
            measured_at = start + snapshot * SNAPSHOT_INTERVAL
            return client.wait(client.submit(files[snapshot], point=point, measured_at=measured_at))

        for point in "in-order", "shuffled":
            client.put_point(point, bearing, seed=seed)
        steps = []
        for snapshot in track(files, "In order", transient=True):
            summary = post("in-order", snapshot).summary
            state = client.point("in-order").state
            steps.append(Step(snapshot, summary.verdict, summary.fault, state))
        shuffled = random.Random(seed).sample([*files], len(files))
        for snapshot in track(shuffled, "Shuffled", transient=True):
            post("shuffled", snapshot)
        shuffled_state = client.point("shuffled").state

    console = Console()
    print_states(console, steps)
    console.print(f"With the {len(files)} snapshots arriving shuffled, it ends {shuffled_state}.")
    misses = missed_targets(steps)
    if shuffled_state != steps[-1].state:
        misses.append("The order of arrival changed the final state.")
    console.print("\n".join(misses) or "Every target is met.")
    raise SystemExit(bool(misses))


if __name__ == "__main__":
    main()
