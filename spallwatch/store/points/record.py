"""A point as its hash holds it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Self

from pydantic import TypeAdapter

from spallwatch.models.points import (
    PRIORITIES,
    Acknowledgement,
    Baseline,
    DataStatus,
    Point,
    Span,
)
from spallwatch.monitoring.data_status import data_status_at, stale_from
from spallwatch.monitoring.memory import Condition, Marks, NormalLevels
from spallwatch.monitoring.messages import data_note
from spallwatch.monitoring.priority import Advice, advise
from spallwatch.store import records
from spallwatch.store.points.entries import Entry, trend_levels


@dataclass(frozen=True)
class Assessment:
    """What has been made of a point's history, by the rules and by people.

    Attributes:
        told_status: The data status as last logged and sent. The true one changes with time.
        normal: The span that somebody named as normal.
    """

    condition: Condition = field(default_factory=Condition)
    advice: Advice = field(default_factory=lambda: advise(Condition()))
    priority_changed_at: datetime | None = None
    told_status: DataStatus | None = None
    acknowledged_at: datetime | None = None
    acknowledgement: Acknowledgement | None = None
    normal: Span | None = None


_ASSESSMENT = TypeAdapter(Assessment)


@dataclass(frozen=True)
class PointRecord:
    """A point's hash, with what its history adds.

    Attributes:
        fields: The hash as it was read.
        assessment: None for a point of format 1, until its history has been replayed.
    """

    fields: Mapping[str, str]
    definition: Mapping[str, Any]
    assessment: Assessment | None
    measurements: int
    latest: Entry | None

    @classmethod
    def from_reply(cls, reply: Sequence[Any]) -> Self:
        """From what `described` gives in lua/points.lua."""
        flat, measurements, latest = reply
        return cls.from_fields(records.fields_of(flat), measurements, latest)

    @classmethod
    def from_fields(
        cls, fields: Mapping[str, str], measurements: int, latest: bytes | None
    ) -> Self:
        records.require_readable(fields["format"])
        assessed = fields.get("assessment")
        return cls(
            fields=fields,
            definition=json.loads(fields["definition"]),
            assessment=_ASSESSMENT.validate_json(assessed) if assessed else None,
            measurements=measurements,
            latest=Entry(latest) if latest else None,
        )

    @property
    def id(self) -> str:
        return self.fields["id"]

    @property
    def assessed(self) -> Assessment:
        return self.assessment or Assessment()

    @property
    def marks(self) -> Marks:
        repaired = self.fields.get("repaired")
        return Marks(
            repaired_at=records.from_stamp(repaired) if repaired else None,
            arrived_from=self._moment("counts_from"),
            normal=self.assessed.normal,
        )

    @property
    def stale_at(self) -> datetime | None:
        condition, hours = self.assessed.condition, self.definition.get("expected_interval_hours")
        return stale_from(condition.last_at, condition.usual_interval, hours)

    def data_status(self, now: datetime) -> DataStatus | None:
        return data_status_at(now, self.assessed.condition.signal, self.stale_at)

    def shown(self, now: datetime) -> Point:
        """What the API serves."""
        assessed, status = self.assessed, self.data_status(now)
        advice, note = assessed.advice, data_note(status, assessed.condition.last_at)
        return Point.model_validate(
            {
                **self.definition,
                **vars(advice),
                "id": self.id,
                "state_callback_url": self.fields.get("callback"),
                "state": self.fields["state"],
                "state_changed_at": self._moment("state_changed"),
                "priority_code": PRIORITIES.index(advice.priority),
                "priority_changed_at": assessed.priority_changed_at,
                "message": f"{advice.message} {note}" if note else advice.message,
                "data_status": status,
                "acknowledged_at": assessed.acknowledged_at,
                "acknowledgement": assessed.acknowledgement,
                "baselines": [*filter(None, map(_baseline, assessed.condition.baselines))],
                "baseline_span": assessed.normal,
                "repaired_at": self.marks.repaired_at,
                "created_at": self._moment("created"),
                "updated_at": self._moment("updated"),
                "measurements": self.measurements,
                "latest": self.latest and self.latest.shown(),
            }
        )

    def _moment(self, name: str) -> datetime | None:
        return records.to_moment(self.fields[name]) if name in self.fields else None


def assessment_fields(assessment: Assessment, stale_at: datetime | None) -> dict[str, str]:
    """An assessment as fields of a hash: all of it, and what the fleet is searched by."""
    condition = assessment.condition
    standing = [
        *(condition.state, assessment.advice.priority, condition.signal),
        *(stale_at and stale_at.timestamp(), assessment.acknowledged_at is not None),
    ]
    return {
        "state": condition.state,
        "assessment": _ASSESSMENT.dump_json(assessment, exclude_defaults=True).decode(),
        "standing": records.to_json(standing),
    }


def _baseline(normal: NormalLevels) -> Baseline | None:
    levels = trend_levels(normal.band, normal.levels)
    if levels is None:
        return None
    return Baseline(
        channel=normal.channel,
        shaft_rpm=normal.shaft_rpm,
        unit=normal.unit,
        levels=levels,
        since=normal.basis[0][0],
        until=normal.basis[-1][0],
        job_ids=[job_id for _, job_id in normal.basis],
    )
