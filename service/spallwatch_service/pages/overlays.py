"""The measurements that a report offers to lay over its own spectrum."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from spallwatch.models.jobs import Job
from spallwatch.models.points import HistoryEntry, Point
from spallwatch.store import Store
from spallwatch.store.errors import NotFoundError
from spallwatch_service.pages.trends import baseline_of

# The point's page has a link for each older one.
_MOST_EARLIER = 200


@dataclass(frozen=True)
class Overlay:
    """One choice. The baseline's has no time."""

    job_id: str
    measured_at: datetime | None
    words: str


def overlays(store: Store, job: Job, point: Point | None, asked: str | None) -> list[Overlay]:
    """The baseline, earlier measurements newest first, and the job `asked` for: if kept."""
    choices = _from_history(store, job, point) if point else []
    if asked and all(each.job_id != asked for each in choices):
        with suppress(NotFoundError):
            other = store.jobs.get(asked)
            verdict = other.summary.verdict if other.summary else other.status
            choices.append(Overlay(other.id, other.measured_at, verdict))
    kept = store.recordings.kept([each.job_id for each in choices]) - {job.id}
    choices = [each for each in choices if each.job_id in kept]
    baselines = [each for each in choices if each.measured_at is None]
    return baselines[-1:] + [each for each in choices if each.measured_at]


def _from_history(store: Store, job: Job, point: Point) -> list[Overlay]:
    until = job.measured_at + timedelta(milliseconds=1)
    entries = store.points.history(
        point.id, until=until, newest_first=True, limit=_MOST_EARLIER
    ).items
    own = next((entry for entry in entries if entry.job_id == job.id), None)
    choices = []
    if own and own.trends:
        part = next((each for each in own.trends if each.channel == own.channel), own.trends[0])
        if baseline := baseline_of(point, own, part):
            choices = [Overlay(job_id, None, "Baseline") for job_id in baseline.job_ids]
    return choices + [Overlay(each.job_id, each.measured_at, _describe(each)) for each in entries]


def _describe(entry: HistoryEntry) -> str:
    channels = [each.channel for each in entry.trends if each.channel]
    return f"{entry.verdict}, channel {channels[0]}" if len(channels) == 1 else entry.verdict
