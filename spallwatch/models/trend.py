"""The levels that a trend follows."""

from spallwatch.models.base import Model
from spallwatch.models.evidence import Fault


class TrendLevels(Model):
    """Levels in the recording's unit, in bands that depend on the sample rate alone.

    The band in which a verdict is reached moves from one recording to the next, and its ENVSI and
    effect size saturate. These levels keep growing with the damage.
    """

    band_low_hz: float
    band_high_hz: float
    high_frequency_rms: float
    """The RMS of the signal in that band."""
    envelope_amplitudes: dict[Fault, float]
    """For each element, the RMS of its first three lines in the envelope spectrum, in whichever
    fixed band they stand highest. Where they do not stand out, it is that of the noise there."""
