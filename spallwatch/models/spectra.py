"""A kept recording's waveform and spectra in real units, as the API serves them."""

from typing import Literal

from pydantic import AwareDatetime

from spallwatch.models.base import Model
from spallwatch.models.evidence import Fault

SpectrumKind = Literal["acceleration", "velocity", "envelope"]

FREQUENCY_NAMES: dict[Fault | None, str] = {
    "outer_race": "BPFO",
    "inner_race": "BPFI",
    "rolling_element": "BSF",
    "cage": "FTF",
}
# The name of a frequency that was given by itself, or that fits no element.
OTHER_FAULT = "Fault"


class Spectrum(Model):
    """An amplitude spectrum, taken with a Hann window."""

    kind: SpectrumKind
    channel: str | None
    unit: str | None
    """Of `amplitude`: mm/s for velocity, and else the recording's. Null if that names none."""
    frequency_hz: list[float]
    """Evenly spaced, from 0."""
    amplitude: list[float]
    """RMS. A sine's peak reads its RMS, also when it falls between two lines."""
    averages: int
    """How many overlapping stretches of the recording were averaged."""
    band_low_hz: float | None
    """Lower edge of the band that was demodulated. Null unless `kind` is `envelope`."""
    band_high_hz: float | None
    """Upper edge of that band."""
    order_tracked: bool
    """Whether a change of speed was taken out, so that every line stands at the mean speed."""
    shaft_hz: float | None
    """The running speed: as measured, or else as given."""
    fault_frequencies_hz: dict[str, float]
    """Those that are known of `BPFO`, `BPFI`, `BSF` and `FTF` at that speed, and `Fault`, which
    is a given or found frequency that belongs to no element."""


class TimeWaveform(Model):
    """A stretch of a recording, for a plot."""

    channel: str | None
    unit: str | None
    sample_rate_hz: float
    duration_s: float
    """Of the whole recording."""
    time_s: list[float]
    amplitude: list[float]
    """The samples, times `scale`."""
    thinned: bool
    """Whether only the lowest and highest sample of each short run is given."""


class DatedSpectrum(Model):
    """One measurement's row among a point's spectra."""

    job_id: str
    measured_at: AwareDatetime
    shaft_hz: float | None
    amplitude: list[float]
    """The highest RMS line around each `frequency_hz`."""


class SpectraOverTime(Model):
    """A point's spectra on one axis, in one unit and one band, for a waterfall or a map."""

    kind: SpectrumKind
    channel: str | None
    unit: str | None
    frequency_hz: list[float]
    band_low_hz: float | None
    band_high_hz: float | None
    shaft_hz: float | None
    """Of the newest measurement."""
    fault_frequencies_hz: dict[str, float]
    """Of the newest measurement."""
    spectra: list[DatedSpectrum]
    """Oldest first."""
    left_out: int
    """Recordings that were picked, but have another unit or too low a sample rate."""
