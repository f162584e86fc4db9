"""Verdicts, and the evidence in the envelope spectrum that stands behind one."""

from typing import Literal

from spallwatch.models.base import Model

Verdict = Literal["healthy", "suspect", "damaged", "inconclusive"]
Fault = Literal["outer_race", "inner_race", "rolling_element", "cage", "specified", "unidentified"]
Cause = Literal["shaft", "other_order", "mains", "recorder"]

VERDICT_CODES: dict[Verdict, int] = {"inconclusive": -1, "healthy": 0, "suspect": 1, "damaged": 2}


class Line(Model):
    """One line of a fault's comb in the envelope spectrum."""

    harmonic: int
    """Multiple of the fault frequency."""
    sideband: int = 0
    """Steps of the modulating frequency away from that harmonic; 0 for the harmonic itself."""
    frequency_hz: float
    level_db: float
    """Power over the local noise floor."""
    status: Literal["seen", "absent", "set_aside"]
    """`set_aside`: there, but something else explains it, so it does not count."""
    explained_by: str | None = None
    """What explains a line that was set aside."""


class FaultEvidence(Model):
    """What speaks for one candidate fault."""

    fault: Fault
    verdict: Verdict
    """The verdict on this candidate alone."""
    expected_hz: float | None
    """The nominal fault frequency; null when it was searched for."""
    found_hz: float | None
    """The best-fitting frequency; null when this candidate could not be tested."""
    selector: str | None = None
    """The selector in which the evidence was strongest."""
    band_low_hz: float | None = None
    band_high_hz: float | None = None
    envsi: float | None = None
    significance: float | None = None
    """-log10 of the chance that noise makes such a comb anywhere in the search."""
    effect_size: float | None = None
    """How far the envelope rises at each impact, as a fraction of its mean."""
    harmonics: list[Line] = []
    sidebands: list[Line] = []
    note: str | None = None
    """Why this candidate got its verdict, in words."""


class OtherSource(Model):
    """A comb of impacts or hum that keeps exact time with something other than the bearing."""

    cause: Cause
    """`shaft`: gears, a coupling, looseness, vanes or pistons. `other_order`: one of
    `other_orders`. `mains`: hum, or a drive's switching. `recorder`: seams or lost samples."""
    frequency_hz: float
    order: float | None
    """The frequency over the shaft's speed, if that is known."""
    significance: float
    effect_size: float
    """As for a fault."""
    note: str
    """What it is, in words."""
