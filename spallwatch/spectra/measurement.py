"""One channel of a diagnosed recording, and its waveform and spectra in real units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.errors import ParameterError
from spallwatch.models.result import Result
from spallwatch.models.spectra import Spectrum, SpectrumKind, TimeWaveform
from spallwatch.recordings import Recording
from spallwatch.spectra.amplitude import (
    AmplitudeSpectrum,
    amplitude_spectrum,
    at_even_angles,
    envelope,
    extremes,
)
from spallwatch.spectra.marks import fault_frequencies_hz, running_speed_hz
from spallwatch.units import mm_s2_per_unit, mm_s_per_unit

_FEWEST_SAMPLES = 16
_FEWEST_LINES = 4
# Twice the columns of a wide screen.
_WAVEFORM_RUNS = 4000
# Integration turns a sensor's drift into a steep slope near 0 Hz, so analysers cut that off.
_LOWEST_VELOCITY_HZ = 2.0
# Analysers demodulate from about here up, to leave out the shaft's own vibration.
_LOWEST_DEMODULATED_HZ = 500.0
_SHOWN_HARMONICS = 5.5
_ENVELOPE_TOP_HZ = 1000.0
# Samples of the envelope to a period, so that order tracking's interpolation loses under 2%.
_TRACKED_OVERSAMPLING = 16


@dataclass(frozen=True)
class Measurement:
    """A channel's samples with their diagnosis, which knows their unit, speed and bearing.

    Attributes:
        samples: Shape (n,), in the unit of `result.recording`: any `scale` has been applied.
        result: That channel's own result.
    """

    samples: FloatArray
    result: Result

    @classmethod
    def of(cls, axes: Sequence[Recording], result: Result, channel: str | None = None) -> Self:
        """A job's channel of that name, by default the worst, from its `axes` as they were read."""
        names = [each.recording.channel for each in result.each_channel]
        wanted = result.recording.channel if channel is None else channel
        if wanted not in names:
            known = ", ".join(f"{name!r}" for name in names if name is not None)
            cure = f"Choose one of {known}." if known else "Leave `channel` out."
            raise ParameterError(f"The job has no `channel` {wanted!r}. {cure}")
        index = names.index(wanted)
        samples = axes[index].samples
        if (scale := result.parameters.scale) is not None:
            samples = np.multiply(samples, scale, dtype=np.float64)
        return cls(samples, result.each_channel[index])

    @property
    def sample_rate_hz(self) -> float:
        return self.result.recording.sample_rate_hz

    def waveform(self, start_s: float = 0, end_s: float | None = None) -> TimeWaveform:
        """The samples of a span, thinned to its extremes if a screen could not show them all."""
        recording, rate_hz = self.result.recording, self.sample_rate_hz
        duration_s = self.samples.size / rate_hz
        end_s = duration_s if end_s is None else min(end_s, duration_s)
        if start_s >= end_s:
            raise ParameterError(
                f"`start_s` should lie before `end_s`, and within the recording's {duration_s:g} s."
            )
        first = min(int(start_s * rate_hz), self.samples.size - 1)
        span = self.samples[first : int(end_s * rate_hz) + 2]
        thinned = span.size > 2 * _WAVEFORM_RUNS
        shown = extremes(span, _WAVEFORM_RUNS) if thinned else np.arange(span.size)
        return TimeWaveform(
            channel=recording.channel,
            unit=recording.unit,
            sample_rate_hz=rate_hz,
            duration_s=duration_s,
            time_s=rounded((first + shown) / rate_hz, 10),
            amplitude=rounded(span[shown], 7),
            thinned=thinned,
        )

    def spectrum(
        self,
        kind: SpectrumKind,
        *,
        max_hz: float | None = None,
        band_low_hz: float | None = None,
        band_high_hz: float | None = None,
    ) -> Spectrum:
        """The RMS spectrum up to `max_hz`. The band is the one to demodulate for an envelope.

        Raises:
            ParameterError: if the recording cannot give that spectrum.
        """
        if self.samples.size < _FEWEST_SAMPLES:
            raise ParameterError("The recording is too short for a spectrum.")
        if max_hz is not None and max_hz < self._narrowest_hz:
            raise ParameterError(f"`max_hz` should be {self._narrowest_hz:.3g} at least.")
        unit, band_hz = self.result.recording.unit, None
        if kind == "envelope":
            band_hz = self._band_hz(band_low_hz, band_high_hz)
            lines = self._envelope_spectrum(band_hz, max_hz)
        elif band_low_hz is None and band_high_hz is None:
            lines = amplitude_spectrum(self.samples, self.sample_rate_hz, max_hz or np.inf)
            lines, unit = self._converted(lines, kind)
        else:
            raise ParameterError("Only `kind=envelope` takes `band_low_hz` and `band_high_hz`.")
        return Spectrum(
            kind=kind,
            channel=self.result.recording.channel,
            unit=unit,
            frequency_hz=rounded(lines.frequency_hz, 9),
            amplitude=rounded(lines.amplitude, 5),
            averages=lines.averages,
            band_low_hz=band_hz[0] if band_hz else None,
            band_high_hz=band_hz[1] if band_hz else None,
            order_tracked=kind == "envelope" and bool(self.result.speed.time_s),
            shaft_hz=running_speed_hz(self.result),
            fault_frequencies_hz=fault_frequencies_hz(self.result),
        )

    @property
    def _narrowest_hz(self) -> float:
        return _FEWEST_LINES * self.sample_rate_hz / self.samples.size

    def _converted(
        self, lines: AmplitudeSpectrum, kind: SpectrumKind
    ) -> tuple[AmplitudeSpectrum, str | None]:
        """The spectrum integrated or differentiated to `kind`, with its unit."""
        unit, radians_s = self.result.recording.unit, 2 * np.pi * lines.frequency_hz
        if mm_s := mm_s_per_unit(unit):
            if kind == "velocity":
                return lines.times(mm_s), "mm/s"
            return lines.times(mm_s / 1000 * radians_s), "m/s2"
        if kind == "acceleration":
            return lines, unit
        if not (mm_s2 := mm_s2_per_unit(unit)):
            raise ParameterError(
                "A velocity spectrum needs the recording's `unit`, such as g, m/s2 or mm/s. "
                "Analyse the recording again with it, and with `scale` if the samples are counts."
            )
        lowest_hz = min(_LOWEST_VELOCITY_HZ, (running_speed_hz(self.result) or np.inf) / 2)
        radians_s[lines.frequency_hz < max(lowest_hz, 1.5 * lines.resolution_hz)] = np.inf
        return lines.times(mm_s2 / radians_s), "mm/s"

    def _band_hz(self, low_hz: float | None, high_hz: float | None) -> tuple[float, float]:
        """The band as given. Else the verdict's if it found a fault, and else all but the lowest.

        The verdict's band is widened where it would not hold the fault's first harmonics.
        """
        summary, top_hz = self.result.summary, self.sample_rate_hz / 2
        usual = min(_LOWEST_DEMODULATED_HZ, top_hz / 4), top_hz
        given = low_hz is not None or high_hz is not None
        if not given and summary.fault_hz and summary.band_high_hz:
            edges = summary.band_low_hz or 0, summary.band_high_hz
            reach = max(edges[1] - edges[0], _SHOWN_HARMONICS * summary.fault_hz) / 2
            usual = max(sum(edges) / 2 - reach, edges[0] / 2), min(sum(edges) / 2 + reach, top_hz)
        low_hz, high_hz = usual[0] if low_hz is None else low_hz, high_hz or usual[1]
        if high_hz > top_hz or (given and high_hz - low_hz < self._narrowest_hz):
            raise ParameterError(
                f"The band cannot run from {low_hz:g} to {high_hz:g} Hz. Put `band_low_hz` under "
                f"`band_high_hz`, which is {top_hz:g} at most: half the sample rate."
            )
        return low_hz, high_hz

    def _envelope_spectrum(
        self, band_hz: tuple[float, float], max_hz: float | None
    ) -> AmplitudeSpectrum:
        speed, width_hz = self.result.speed, band_hz[1] - band_hz[0]
        if max_hz is None:
            fastest_hz = max(fault_frequencies_hz(self.result).values(), default=0)
            wanted_hz = _SHOWN_HARMONICS * fastest_hz or _ENVELOPE_TOP_HZ
            max_hz = max(wanted_hz, min(width_hz, _ENVELOPE_TOP_HZ), self._narrowest_hz)
        max_hz = min(max_hz, self.sample_rate_hz / 2)
        least_rate_hz = (_TRACKED_OVERSAMPLING if speed.time_s else 2.56) * max_hz
        values, rate_hz = envelope(self.samples, self.sample_rate_hz, band_hz, least_rate_hz)
        if speed.time_s:
            relative = np.interp(np.arange(values.size) / rate_hz, speed.time_s, speed.relative)
            # The envelope may lack the last few percent, and so have another mean speed.
            values, rate_hz = at_even_angles(values, relative), rate_hz / float(relative.mean())
        return amplitude_spectrum(values, rate_hz, max_hz)


def rounded(values: FloatArray, digits: int) -> list[float]:
    """To that many significant digits, which keeps the JSON short."""
    return [float(f"{value:.{digits}g}") for value in values.tolist()]
