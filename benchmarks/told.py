"""The verdict on real recordings when it is told less, and when a fault lies on the mains' lines.

CASES are lists as `spallwatch evaluate` takes them.
"""

from collections import Counter
from pathlib import Path

import click

from benchmarks.load import print_table
from benchmarks.parallel import flagged, in_parallel, processes_option
from spallwatch import diagnose, read_recording
from spallwatch.evaluation.cases import read_cases

PLAIN_FAULTS = ("clear", "fault")
SOUND = ("healthy", "in_service")
MAINS_LINES_HZ = (100, 120)
# A fault is found if it is flagged this close to the rate that the full description gives.
CLOSE = 0.03


def outcomes(case, place):
    """For each way of telling it: the verdict, and whether a fault is found at its own rate."""
    recording = read_recording(case.path)
    samples, rate_hz, known = recording.samples, recording.sample_rate_hz, case.parameters
    full = diagnose(samples, rate_hz, known).summary
    runs = {
        "All that is known": (full, full.fault_hz),
        "Only the speed": (
            diagnose(samples, rate_hz, shaft_rpm=known.shaft_rpm).summary,
            full.fault_hz,
        ),
        "Nothing": (diagnose(samples, rate_hz).summary, full.fault_hz),
    }
    if case.group in PLAIN_FAULTS and flagged(full):
        line_hz = MAINS_LINES_HZ[place % 2]
        pace = line_hz / full.fault_hz
        off = 1.02 if place // 2 % 2 else 0.98
        moved = diagnose(samples, rate_hz * pace, known, shaft_rpm=known.shaft_rpm * pace * off)
        runs["Played onto 100 or 120 Hz, speed 2% off"] = moved.summary, line_hz
    return {
        how: (each.verdict, bool(flagged(each) and hz and abs(each.fault_hz / hz - 1) < CLOSE))
        for how, (each, hz) in runs.items()
    }


@click.command(help=__doc__)
@click.argument("cases", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@processes_option
def main(cases: tuple[Path, ...], processes: int) -> None:
    verdicts = ("healthy", "suspect", "damaged", "inconclusive")
    rows = []
    for path in cases:
        for kind, groups in (("sound or in service", SOUND), ("plain faults", PLAIN_FAULTS)):
            chosen = [each for each in read_cases(path).cases if each.group in groups]
            work = [(case, place) for place, case in enumerate(chosen)]
            found = in_parallel(outcomes, work, processes, kind)
            for how in max(found, key=len):
                runs = [each[how] for each in found if how in each]
                counts = Counter(verdict for verdict, _ in runs)
                right = sum(right for _, right in runs) if groups is PLAIN_FAULTS else ""
                name = f"{path.parent.name}, {len(runs)} {kind}"
                rows.append([name, how, *(counts[each] for each in verdicts), right])
    print_table(["Recordings", "Told", *map(str.capitalize, verdicts), "At its rate"], rows)


if __name__ == "__main__":
    main()
