"""The waveforms and spectra of kept recordings, for plots."""

import asyncio
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import AwareDatetime, Field

from spallwatch.errors import ParameterError
from spallwatch.models.points import HistoryEntry
from spallwatch.models.spectra import (
    DatedSpectrum,
    SpectraOverTime,
    Spectrum,
    SpectrumKind,
    TimeWaveform,
)
from spallwatch.spectra.measurement import Measurement
from spallwatch.spectra.over_time import over_time, row_of, spread_over
from spallwatch.store import Store
from spallwatch.store.errors import NotFoundError
from spallwatch.units import units_differ
from spallwatch_service.computing import RendererDep
from spallwatch_service.http.context import StoreDep
from spallwatch_service.http.inputs import Input, StrictRoute
from spallwatch_service.http.problems import ProblemError, responses
from spallwatch_service.routes.jobs import JobId
from spallwatch_service.routes.points import PointId

router = APIRouter(prefix="/v1", responses=responses(404, 422, 429, 503), route_class=StrictRoute)

# A point's spectra are picked from this many of the newest measurements in the span.
_MOST_CANDIDATES = 2000


class WaveformQuery(Input):
    channel: str | None = Field(None, max_length=256)
    """The name of one of the job's channels. Default: the one in its summary."""
    start_s: float = Field(0, ge=0, le=1e12)
    """Seconds from the recording's start."""
    end_s: float | None = Field(None, gt=0, le=1e12)
    """Default: the recording's end."""


class SpectrumQuery(Input):
    kind: SpectrumKind = "envelope"
    """`velocity` is in mm/s, and needs the recording's `unit`."""
    channel: str | None = Field(None, max_length=256)
    """The channel's name. Default: the one in the summary."""
    max_hz: float | None = Field(None, gt=0, le=1e9)
    """The highest frequency. There are 25,600 lines at most, so a lower one gives finer lines."""
    band_low_hz: float | None = Field(None, ge=0, le=1e9)
    """Lower edge of the band that an envelope is taken of. Default: 500 Hz. With neither edge
    given, a recording that shows a fault is demodulated where it does."""
    band_high_hz: float | None = Field(None, gt=0, le=1e9)
    """Upper edge of that band. Default: half the sample rate."""


class SpectraQuery(SpectrumQuery):
    since: AwareDatetime | None = None
    """Only recordings measured at or after this time."""
    until: AwareDatetime | None = None
    """Only recordings measured before this time."""
    limit: int = Field(40, ge=1, le=100)
    """The most spectra. They are spread evenly over the newest 2,000 measurements of the span."""


@router.get(
    "/jobs/{job_id}/waveform",
    tags=["Jobs"],
    summary="Get a recording's waveform",
    response_description="The waveform, thinned for a plot.",
    responses=responses(409),
)
async def get_waveform(
    job_id: JobId, query: Annotated[WaveformQuery, Query()], store: StoreDep, renderer: RendererDep
) -> TimeWaveform:
    """A span of the kept recording, in its unit. A short span has every sample."""
    await asyncio.to_thread(store.jobs.get, job_id)
    return await renderer.compute(
        (job_id, query),
        lambda: _measurement(store, job_id, query.channel).waveform(query.start_s, query.end_s),
    )


@router.get(
    "/jobs/{job_id}/spectrum",
    tags=["Jobs"],
    summary="Get a recording's spectrum",
    response_description="The spectrum.",
    responses=responses(409),
)
async def get_spectrum(
    job_id: JobId, query: Annotated[SpectrumQuery, Query()], store: StoreDep, renderer: RendererDep
) -> Spectrum:
    """The acceleration, velocity or envelope spectrum of the kept recording, as RMS amplitudes."""
    # An answer that is at hand must not outlive its job.
    await asyncio.to_thread(store.jobs.get, job_id)
    return await renderer.compute((job_id, query), partial(_spectrum, store, job_id, query))


@router.get(
    "/points/{point_id}/spectra",
    tags=["Points"],
    summary="Get a point's spectra over time",
    response_description="The spectra, oldest first.",
)
async def get_spectra(
    point_id: PointId,
    query: Annotated[SpectraQuery, Query()],
    store: StoreDep,
    renderer: RendererDep,
) -> SpectraOverTime:
    """The spectra of the point's kept recordings, for a waterfall or a map.

    All have the axis, the unit and the band of the newest.
    """
    entries = await asyncio.to_thread(_kept_measurements, store, point_id, query)
    job_id = entries[-1].job_id
    newest = await renderer.compute((job_id, query), partial(_spectrum, store, job_id, query))
    alike = SpectrumQuery(
        **newest.model_dump(include={"kind", "band_low_hz", "band_high_hz"}),
        channel=query.channel or (newest.channel if len(entries[-1].trends) > 1 else None),
        max_hz=newest.frequency_hz[-1],
    )
    rows = []
    for entry in entries:
        # Each row waits its own turn, so that another viewer's spectrum can come between them.
        question = entry.job_id, alike, newest.unit, len(newest.frequency_hz)
        if row := await renderer.compute(question, partial(_row, store, entry, alike, newest)):
            rows.append(row)
    return await asyncio.to_thread(over_time, newest, rows, len(entries) - len(rows))


def _measurement(store: Store, job_id: str, channel: str | None) -> Measurement:
    result = store.jobs.result(job_id)
    return Measurement.of(store.recordings.load(job_id).channels.axes, result, channel)


def _spectrum(store: Store, job_id: str, query: SpectrumQuery) -> Spectrum:
    return _measurement(store, job_id, query.channel).spectrum(
        query.kind,
        max_hz=query.max_hz,
        band_low_hz=query.band_low_hz,
        band_high_hz=query.band_high_hz,
    )


def _kept_measurements(store: Store, point_id: str, query: SpectraQuery) -> list[HistoryEntry]:
    """At most `limit`, oldest first, of the channel asked for or else of the newest one's."""
    history = store.points.whole_history(
        point_id, since=query.since, until=query.until, newest_first=True
    )
    entries = list(islice(history, _MOST_CANDIDATES))[::-1]
    kept = store.recordings.kept([entry.job_id for entry in entries])
    entries = [entry for entry in entries if entry.job_id in kept]
    if query.channel is not None:
        entries = [each for each in entries if query.channel in {each.channel, *_series(each)}]
    elif entries:
        entries = [each for each in entries if _series(each) & _series(entries[-1])]
    if not entries:
        raise ProblemError(404, "No recording of this point is kept for that span and channel.")
    return spread_over(entries, query.limit)


def _series(entry: HistoryEntry) -> set[str | None]:
    return {trend.channel for trend in entry.trends} or {None}


def _row(
    store: Store, entry: HistoryEntry, query: SpectrumQuery, newest: Spectrum
) -> DatedSpectrum | None:
    """None if the recording has just gone, or has another unit or too low a sample rate."""
    with suppress(NotFoundError, ParameterError):
        spectrum = _spectrum(store, entry.job_id, query)
        if (spectrum.unit is None) == (newest.unit is None) and not units_differ(
            spectrum.unit, newest.unit
        ):
            return DatedSpectrum(
                job_id=entry.job_id,
                measured_at=entry.measured_at,
                shaft_hz=spectrum.shaft_hz,
                amplitude=row_of(spectrum, newest),
            )
    return None
