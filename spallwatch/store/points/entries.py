"""The stored form of a history entry.

It starts with its position, by which it sorts: 20 digits of `measured_at`, then its job's id. Its
verdict's initial follows. In format 1 the rest is a JSON array. From format 2 on it is one byte of
format, eight of the samples' digest, and packed values.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, Self

from spallwatch.models.evidence import VERDICT_CODES, Verdict
from spallwatch.models.jobs import Job
from spallwatch.models.points import ChannelTrend, HistoryEntry
from spallwatch.models.result import Result
from spallwatch.models.trend import TrendLevels
from spallwatch.monitoring.measurements import (
    HIGH_FREQUENCY,
    RMS,
    Comb,
    Measurement,
    Reading,
    comb_of_verdict,
    readings_of,
)
from spallwatch.store import records
from spallwatch.store.points.packing import pack, unpack

POSITION = re.compile(r"[0-9]{20}[0-9a-f]{32}")
STAMP_LENGTH = 20

_FORMAT = 2
_POSITION_LENGTH = 52
_DIGEST_BYTES = 8
_NO_DIGEST = bytes(_DIGEST_BYTES)
_VERDICTS: dict[str, Verdict] = {verdict[0]: verdict for verdict in VERDICT_CODES}
# Values are stored by position. A later release may only append to these lists.
_VALUES = (
    *("fault", "fault_hz", "envsi", "band_low_hz", "band_high_hz", "message"),
    *("unit", "rms", "peak", "crest_factor", "kurtosis", "velocity_rms_mm_s"),
    *("shaft_rpm", "reference"),
    *("channel", "measured_rpm", "fault_amplitude", "zone", "arrived", "readings"),
)
_READING_VALUES = (
    *("verdict", "fault", "channel", "unit", "shaft_rpm", "speed_varies"),
    *("velocity_rms_mm_s", "zone", "band", "levels", "combs"),
)
_COMB_VALUES = ("fault", "hz", "verdict", "significance", "faint")


@dataclass(frozen=True)
class Entry:
    """A member of a history, which is decoded only as far as it is asked."""

    member: bytes

    @classmethod
    def of(
        cls,
        job: Job,
        result: Result,
        *,
        digest: str | None,
        asked_channels: Sequence[str] = (),
        arrived_at: datetime | None = None,
    ) -> Self:
        """A job's entry. `arrived_at` is when its recording arrived, if that was before the job."""
        facts = result.recording
        values: dict[str, Any] = {
            **dict(facts),
            **dict(result.summary),
            "shaft_rpm": result.parameters.shaft_rpm,
            "reference": job.reference,
            "arrived": arrived_at and records.to_stamp(arrived_at),
            "readings": [_listed(reading) for reading in readings_of(result, asked_channels)],
        }
        if facts.rms and facts.crest_factor == facts.peak / facts.rms:
            values["crest_factor"] = True  # It follows from the two, which saves its bytes.
        head = f"{records.to_stamp(job.measured_at)}{job.id}{result.summary.verdict[0]}".encode()
        samples = bytes.fromhex(digest)[:_DIGEST_BYTES] if digest else _NO_DIGEST
        return cls(head + bytes([_FORMAT]) + samples + pack([values[name] for name in _VALUES]))

    @property
    def position(self) -> str:
        return self.member[:_POSITION_LENGTH].decode()

    @property
    def job_id(self) -> str:
        return self.position[STAMP_LENGTH:]

    @property
    def digest(self) -> str | None:
        samples = self._body[1 : 1 + _DIGEST_BYTES]
        return None if self._is_json or samples == _NO_DIGEST else samples.hex()

    @property
    def is_reanalysis(self) -> bool:
        return bool(self._values.get("arrived"))

    @cached_property
    def measurement(self) -> Measurement:
        """What `spallwatch.monitoring` reads."""
        values = self._values
        if "readings" in values:
            readings = tuple(map(_reading_from, values["readings"]))
        else:
            readings = (_reading_of_format_1(values),)
        arrived = values.get("arrived")
        return Measurement(
            job_id=self.job_id,
            measured_at=values["measured_at"],
            arrived_at=records.from_stamp(arrived) if arrived else records.arrival_of(self.job_id),
            readings=readings,
            digest=self.digest,
        )

    def shown(self) -> HistoryEntry:
        """What the API serves."""
        readings = [each for each in self.measurement.readings if not each.verdict_only]
        # Of several channels, the summary is about the one whose RMS it has.
        own = (each.levels for each in readings if each.levels[RMS] == self._values["rms"])
        added = {
            "job_id": self.job_id,
            "high_frequency_rms": next(own, dict[str, float]()).get(HIGH_FREQUENCY),
            "trends": [*map(_trend_of, readings)],
        }
        return HistoryEntry.model_validate(self._values | added)

    @property
    def _body(self) -> bytes:
        return self.member[_POSITION_LENGTH + 1 :]

    @property
    def _is_json(self) -> bool:
        return self._body.startswith(b"[")

    @cached_property
    def _values(self) -> dict[str, Any]:
        if self._is_json:
            version, *listed = json.loads(self._body)
            records.require_readable(version)
        else:
            records.require_readable(self._body[0])
            listed = unpack(self._body[1 + _DIGEST_BYTES :])
        values = dict(zip(_VALUES, listed, strict=False))
        if values["crest_factor"] is True:
            values["crest_factor"] = values["peak"] / values["rms"]
        verdict = _VERDICTS[chr(self.member[_POSITION_LENGTH])]
        return values | {
            "measured_at": records.from_stamp(self.position[:STAMP_LENGTH]),
            "verdict": verdict,
            "verdict_code": VERDICT_CODES[verdict],
        }


def trend_levels(band: tuple[float, float], levels: dict[str, float]) -> TrendLevels | None:
    """A reading's or a baseline's levels as the API serves them."""
    if HIGH_FREQUENCY not in levels:
        return None
    elements = {name: level for name, level in levels.items() if name not in (RMS, HIGH_FREQUENCY)}
    return TrendLevels.model_validate(
        {
            "band_low_hz": band[0],
            "band_high_hz": band[1],
            "high_frequency_rms": levels[HIGH_FREQUENCY],
            "envelope_amplitudes": elements,
        }
    )


def _trend_of(reading: Reading) -> ChannelTrend:
    return ChannelTrend(
        channel=reading.channel,
        verdict=reading.verdict,
        unit=reading.unit,
        rms=reading.levels[RMS],
        velocity_rms_mm_s=reading.velocity_rms_mm_s,
        levels=reading.band and trend_levels(reading.band, dict(reading.levels)),
    )


def _listed(reading: Reading) -> list[object]:
    combs = [[getattr(comb, name) for name in _COMB_VALUES] for comb in reading.combs]
    values = vars(reading) | {"combs": combs}
    return [values[name] for name in _READING_VALUES]


def _reading_from(listed: list[Any]) -> Reading:
    values = dict(zip(_READING_VALUES, listed, strict=False))
    values["band"] = values["band"] and tuple(values["band"])
    values["combs"] = tuple(
        Comb(**dict(zip(_COMB_VALUES, comb, strict=False))) for comb in values["combs"]
    )
    return Reading(**values)


def _reading_of_format_1(values: dict[str, Any]) -> Reading:
    fault, hz, verdict = values["fault"], values["fault_hz"], values["verdict"]
    return Reading(
        verdict=verdict,
        levels={RMS: values["rms"]},
        fault=fault,
        combs=(comb_of_verdict(verdict, fault, hz),) if fault else (),
        unit=values["unit"],
        shaft_rpm=values["shaft_rpm"],
        velocity_rms_mm_s=values["velocity_rms_mm_s"],
        verdict_only=True,
    )
