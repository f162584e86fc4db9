"""Short recordings and their diagnoses, made once for all the tests of what people look at."""

from functools import cache

import numpy as np

from spallwatch import Parameters, Result, diagnose, simulate_crusher

RATE_HZ = 25_000
# Something for each of HTML, an attribute, Jinja, matplotlib, rich and a terminal to act on.
MARKUP = '"><img src=x onerror=alert(1)> {{7*7}} $\\bad$ [red]:fire: \x1b[2J'
MARKUP_AS_TEXT = MARKUP.replace("\x1b", "\\x1b")
MARKUP_UNIT = "</text><b>$\\bad$ 振"
# A stopped machine's job ends at once, and still has its overall levels.
STOPPED = Parameters(sample_rate_hz=8000, shaft_rpm=0)
TONE = (3 * np.sin(np.arange(4000) * np.pi / 10)).astype(np.float32)


@cache
def crusher(fault_amplitude=6.0):
    """Two seconds, with a plain fault at 30 Hz or with none."""
    return simulate_crusher(duration_s=2, fault_amplitude=fault_amplitude)


@cache
def diagnosis(fault_amplitude=6.0, **parameters):
    return diagnose(crusher(fault_amplitude), RATE_HZ, **{"max_iterations": 30} | parameters)


def damaged():
    return diagnosis(fault_hz=30, unit="g")


def flat():
    return diagnose(np.ones(5000), RATE_HZ, fault_hz=30)


def stored(result, **changes):
    """The result as it comes back from the service: with no arrays."""
    return Result.model_validate(result.model_dump() | changes)


def with_verdict(verdict, result=None, **recording):
    """A result that says `verdict`, for a page that shows only its summary and levels."""
    document = (result or damaged()).model_dump()
    code = {"inconclusive": -1, "healthy": 0, "suspect": 1, "damaged": 2}[verdict]
    document["summary"] |= {"verdict": verdict, "verdict_code": code}
    if code < 1:
        document["summary"] |= {"fault": None, "fault_hz": None}
    document["recording"] |= recording
    return Result.model_validate(document)
