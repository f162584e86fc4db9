"""The fleet in the order of an analyst's round: by area and machine, most urgent first."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from spallwatch.models.points import PRIORITIES, WORST_FIRST, Point, PointOutline

# A sensor in one of these can warn of nothing. A stopped machine is no fault of its sensor.
SILENT = ("stale", "no_signal")


@dataclass
class Section:
    """Points by area and then by machine. None stands for the points that name none."""

    title: str
    areas: dict[str | None, dict[str | None, list[Point]]] = field(default_factory=dict)


def needs_attention(point: Point | PointOutline) -> bool:
    return point.priority != "none" or point.data_status in SILENT


def by_machine(outlines: Iterable[PointOutline]) -> list[tuple[str, bool]]:
    """Each point's id, and whether its machine needs attention, with a machine's points together.

    Machines come in the order of their most urgent points, so the first page has the worst of
    every area. A point that names no machine is ranked by itself.
    """
    machines: dict[object, list[PointOutline]] = {}
    for outline in sorted(outlines, key=_urgency):
        key = (_folded(outline.area), _folded(outline.machine)) if outline.machine else outline.id
        machines.setdefault(key, []).append(outline)
    return [(each.id, needs_attention(some[0])) for some in machines.values() for each in some]


def sections(order: Sequence[tuple[str, bool]], points: Iterable[Point]) -> list[Section]:
    """One page of `by_machine`, with the machines that need attention set apart."""
    found = {True: Section("Needs attention"), False: Section("No action needed")}
    attention = dict(order)
    spellings: dict[str, str | None] = {}
    for point in points:
        area, machine = (spellings.setdefault(_folded(n), n) for n in (point.area, point.machine))
        machines = found[attention[point.id]].areas.setdefault(area, {})
        machines.setdefault(machine, []).append(point)
    return [section for section in found.values() if section.areas]


def _urgency(point: PointOutline) -> tuple[int, bool, bool, int, str, str, str]:
    return (
        -PRIORITIES.index(point.priority),
        point.acknowledged and point.priority != "none",
        point.data_status not in SILENT,
        WORST_FIRST.index(point.state),
        _folded(point.area),
        _folded(point.machine),
        point.id,
    )


def _folded(name: str | None) -> str:
    """Letter case does not tell two machines or areas apart."""
    return (name or "").casefold()
