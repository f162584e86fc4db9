"""The client's methods for the waveform and the spectra of kept recordings."""

from datetime import datetime

from spallwatch.client.arguments import job_path, point_path, time_texts
from spallwatch.client.connection import Connection
from spallwatch.models.jobs import Job
from spallwatch.models.spectra import SpectraOverTime, Spectrum, SpectrumKind, TimeWaveform


class SpectrumMethods:
    _connection: Connection

    def spectrum(
        self,
        job: Job | str,
        kind: SpectrumKind = "envelope",
        *,
        channel: str | None = None,
        max_hz: float | None = None,
        band_low_hz: float | None = None,
        band_high_hz: float | None = None,
    ) -> Spectrum:
        """A spectrum of the job's recording, as RMS amplitudes.

        Args:
            kind: `velocity` is in mm/s, and the others are in the recording's unit.
            channel: By default the one in the job's summary.
            max_hz: The highest frequency. A lower one gives finer lines.
            band_low_hz, band_high_hz: The band that an envelope is taken of.
        """
        query = {"kind": kind, "channel": channel, "max_hz": max_hz}
        query |= {"band_low_hz": band_low_hz, "band_high_hz": band_high_hz}
        path = f"{job_path(job)}/spectrum"
        return self._connection.request("GET", path, query=query).as_model(Spectrum)

    def waveform(
        self,
        job: Job | str,
        *,
        channel: str | None = None,
        start_s: float | None = None,
        end_s: float | None = None,
    ) -> TimeWaveform:
        """A stretch of the job's recording, thinned for a plot. `recording` has every sample."""
        query = {"channel": channel, "start_s": start_s, "end_s": end_s}
        path = f"{job_path(job)}/waveform"
        return self._connection.request("GET", path, query=query).as_model(TimeWaveform)

    def spectra(
        self,
        point_id: str,
        kind: SpectrumKind = "envelope",
        *,
        since: datetime | None = None,
        until: datetime | None = None,
        limit: int | None = None,
        channel: str | None = None,
        max_hz: float | None = None,
        band_low_hz: float | None = None,
        band_high_hz: float | None = None,
    ) -> SpectraOverTime:
        """At most `limit` of the point's spectra on one axis, spread evenly over the span."""
        query = {"kind": kind, "limit": limit, "channel": channel, "max_hz": max_hz}
        query |= {"band_low_hz": band_low_hz, "band_high_hz": band_high_hz}
        query |= time_texts(since=since, until=until)
        path = f"{point_path(point_id)}/spectra"
        return self._connection.request("GET", path, query=query).as_model(SpectraOverTime)
