"""Made-up histories, an hour a measurement."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count

from spallwatch.monitoring.measurements import Comb, Measurement, Reading
from spallwatch.monitoring.memory import condition_of
from spallwatch.monitoring.priority import advise

START = datetime(2026, 1, 1, tzinfo=UTC)
ARRIVAL = START + timedelta(days=200)
FLOOR = 0.08

_numbers = count(1)


def at(hour):
    return START + timedelta(hours=hour)


def reading(verdict="healthy", level=1.0, comb=None, *, growth=1.0, **more):
    """`level` is the high-frequency level, and `growth` the outer race's lines over their floor."""
    levels = {"rms": 2 * level, "high_frequency": level, "outer_race": FLOOR * growth}
    return Reading(
        verdict=verdict,
        levels=levels,
        fault=comb.fault if comb and comb.flagged else None,
        combs=(comb,) if comb else (),
        **{"unit": "g", "band": (2000.0, 9000.0), "shaft_rpm": 1800.0} | more,
    )


def sound(level=1.0, **more):
    return reading("healthy", level, **more)


def short(level=1.0, **more):
    return reading("inconclusive", level, **more)


def damaged(level=1.0, growth=4.0, hz=107.0, fault="outer_race", **more):
    comb = Comb(fault, hz, "damaged", significance=200, faint=False)
    return reading("damaged", level, comb, growth=growth, **more)


def faint(significance=12, verdict="healthy", **more):
    comb = Comb("outer_race", 107.0, verdict, significance, faint=True)
    return reading(verdict, comb=comb, **more)


def flat(**more):
    return replace(short(**more), levels={"rms": 0.0}, band=None)


def measurement(hour, *readings, **more):
    """Each has its own samples, and a later job than the one before."""
    number = next(_numbers)
    made = Measurement(f"{number:032x}", at(hour), ARRIVAL, readings, digest=f"{number:016x}")
    return replace(made, **more)


def history(readings, first_hour=0):
    return [measurement(hour, each) for hour, each in enumerate(readings, first_hour)]


def advice(readings, marks=None):
    return advise(condition_of(history(readings), marks))


def priorities(readings, marks=None):
    """The priority's initial after each reading in turn."""
    return "".join(advice(readings[: n + 1], marks).priority[0] for n in range(len(readings)))
