"""Replay whole lives of bearings into measuring points, and watch each point's priority.

Everything goes over HTTP, on default settings. FOLDER holds `lives/lives.csv` with the IMS, XJTU-SY
and PRONOSTIA snapshots that it lists, and `field/cases.csv` with the sound recordings of the ADI
rig. The crusher is simulated. The exit status is 1 if a target is missed.
"""

import csv
import random
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby
from pathlib import Path

import click
from rich.console import Console
from rich.table import Table

from spallwatch import Client
from spallwatch.models.parameters import ORDERS
from spallwatch.models.points import PRIORITIES, Point
from spallwatch.simulate import CRUSHER_SAMPLE_RATE_HZ, simulate_crusher
from tests.stack import running_stack

NONE, WATCH, PLAN, URGENT = range(4)
START = datetime.now(UTC).replace(microsecond=0) - timedelta(days=30)
# The first snapshots that show the outer race's fault, model-labelled from the trends.
XJTU_ONSETS = {"xjtu_1_1": 75, "xjtu_1_2": 32}
CRUSHER_TRIALS = 10

Row = dict[str, str]
# A target's wording, what was measured, and whether that meets it.
Check = tuple[str, str, bool]


@dataclass(frozen=True)
class Course:
    """A point's priority code after each snapshot."""

    codes: dict[int, int]

    def first(self, code: int) -> float:
        """The first snapshot at that priority or above."""
        return next((n for n, each in self.codes.items() if each >= code), float("inf"))

    def __str__(self) -> str:
        runs = groupby(self.codes, self.codes.__getitem__)
        return ", ".join(f"{PRIORITIES[code]} from {next(run)}" for code, run in runs)


class Replay:
    def __init__(self, client: Client, folder: Path, seed: int) -> None:
        self.client, self.folder, self.seed = client, folder, seed

    def rows(self, listing: str) -> list[Row]:
        with (self.folder / listing).open(newline="") as file:
            return [*csv.DictReader(file)]

    def post(self, point: str, recording: object, minutes: float, **given: object) -> Point:
        measured_at = START + timedelta(minutes=minutes)
        self.client.wait(
            self.client.submit(recording, point=point, measured_at=measured_at, **given)
        )
        return self.client.point(point)

    def life(self, name: str, channels: Sequence[int] = (0,), order: str = "") -> list[Course]:
        """Each channel is a point of one machine. With `order`, the snapshots arrive shuffled."""
        rows = [row for row in self.rows("lives/lives.csv") if row["life"] == name]
        bearing = {each: rows[0][each] for each in ("shaft_rpm", *ORDERS) if rows[0][each]}
        points = {f"{name}{order}.{channel}": channel for channel in channels}
        for point, channel in points.items():
            self.client.put_point(
                point, machine=name + order, channel=channel, unit="g", seed=self.seed, **bearing
            )
        if order:
            random.Random(self.seed).shuffle(rows)
        courses = {point: Course({}) for point in points}
        for row in rows:
            # The neighbours go first, so that they never have the source's latest word.
            for point in reversed(points):
                read = self.post(point, self.folder / "lives" / row["file"], float(row["minutes"]))
                courses[point].codes[int(row["snapshot"])] = read.priority_code
        return [*courses.values()]

    def ims(self) -> Iterator[Check]:
        failing, *neighbours = self.life("ims", channels=range(4))
        watch, plan, urgent = map(failing.first, (WATCH, PLAN, URGENT))
        stays = all(code >= PLAN for n, code in failing.codes.items() if n >= plan)
        yield (
            "IMS 0: none to 529, watch by 553, plan by 633 for good, urgent in 690 to 976",
            str(failing),
            529 < watch <= 553 and plan <= 633 and stays and 690 <= urgent <= 976,
        )
        for channel, course in enumerate(neighbours, 1):
            yield f"IMS {channel}: watch at most before 950", str(course), course.first(PLAN) >= 950
        self.life("ims", order="-shuffled")
        ends = [self.client.point(point) for point in ("ims.0", "ims-shuffled.0")]
        in_order, shuffled = ((end.state, end.priority, end.message) for end in ends)
        yield "IMS 0, shuffled: the same end", " ".join(shuffled), in_order == shuffled

    def xjtu(self) -> Iterator[Check]:
        for name, onset in XJTU_ONSETS.items():
            (course,) = self.life(name)
            settled = name != "xjtu_1_2" or course.codes[29] == NONE
            in_time = onset <= course.first(PLAN) <= onset + 30
            yield (
                f"{name}: plan in {onset} to {onset + 30}, urgent before {max(course.codes)}",
                str(course),
                settled and in_time and course.first(URGENT) < max(course.codes),
            )

    def pronostia(self) -> Iterator[Check]:
        lengths = {row["life"]: int(row["snapshots"]) for row in self.rows("lives/lives.csv")}
        for name, last in lengths.items():
            if name.startswith("pronostia"):
                (course,) = self.life(name)
                plan = course.first(PLAN)
                target = f"{name}: plan from 40% of life, and before {last}"
                yield target, f"{course} (plan at {plan / last:.0%})", 0.4 * last <= plan < last

    def crusher(self) -> Iterator[Check]:
        early = caught = 0
        for trial in range(CRUSHER_TRIALS):
            point = f"crusher.{trial}"
            self.client.put_point(point, fault_hz=30, sample_rate_hz=CRUSHER_SAMPLE_RATE_HZ)
            codes = []
            for hour, amplitude in enumerate([0] * 10 + [0.8] * 4):
                seed = 1000 * self.seed + 100 * trial + hour
                samples = simulate_crusher(fault_amplitude=amplitude, seed=seed)
                codes.append(self.post(point, samples, 60 * hour).priority_code)
            early += any(codes[:10])
            caught += codes[-1] == WATCH
        yield (
            "Crusher, 10 sound and 4 at A_CI 0.8: watch 9 times in 10, never before",
            f"watch {caught} times in {CRUSHER_TRIALS}, before the fault {early} times",
            caught >= 0.9 * CRUSHER_TRIALS and not early,
        )

    def speeds(self) -> Iterator[Check]:
        rows = [row for row in self.rows("field/cases.csv") if row["set"] == "adi"]
        sound = [row for row in rows if row["label"] == "healthy"]
        random.Random(self.seed).shuffle(sound)
        self.client.put_point("adi", **{name: sound[0][name] for name in ORDERS})
        course = Course({})
        for hour, row in enumerate(sound, 1):
            file = self.folder / "field" / row["file"]
            read = self.post("adi", file, 60 * hour, shaft_rpm=row["shaft_rpm"])
            course.codes[hour] = read.priority_code
        target = f"ADI, {len(sound)} sound recordings at jumping speeds: never plan"
        yield target, str(course), max(course.codes.values()) < PLAN


PARTS: dict[str, Callable[[Replay], Iterator[Check]]] = {
    part.__name__: part
    for part in (Replay.ims, Replay.xjtu, Replay.pronostia, Replay.crusher, Replay.speeds)
}


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--only", multiple=True, type=click.Choice([*PARTS]), help="Replay only this part.")
@click.option("--seed", default=0, help="Of the factorization, the crusher and the shuffling.")
def main(folder: Path, only: tuple[str, ...], seed: int) -> None:
    table, misses = Table("Target", "Measured", "Met", box=None), 0
    with (
        tempfile.TemporaryDirectory() as scratch,
        running_stack(scratch) as stack,
        Client(stack.url) as client,
    ):
        for name in only or PARTS:
            for target, measured, met in PARTS[name](Replay(client, folder, seed)):
                table.add_row(target, measured, "yes" if met else "NO")
                misses += not met
    Console().print(table)
    raise SystemExit(bool(misses))


if __name__ == "__main__":
    main()
