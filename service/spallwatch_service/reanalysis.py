"""Analyse kept recordings again: with which parameters, and on which of their channels."""

from dataclasses import replace
from datetime import datetime

from spallwatch.archive.recordings import Picks, signals_of
from spallwatch.diagnosis.plan import check_job
from spallwatch.errors import LimitError, ParameterError, RecordingError
from spallwatch.models.jobs import Job, Reanalysis, SkippedEntry
from spallwatch.models.parameter_rules import ALL_CHANNELS, GEOMETRY, ORDERS, inherit
from spallwatch.models.parameters import Parameters
from spallwatch.models.points import HistoryEntry
from spallwatch.store import Store
from spallwatch.store.errors import NoResultError, UnknownPointError
from spallwatch.store.job_records import Idempotency, NewJob, StoredJob, channels_named
from spallwatch.store.jobs import Submission
from spallwatch.store.recordings import why_not_kept
from spallwatch_service.http.problems import quote

# The file is gone, and only what was read from it is kept.
_READING = {"format", "byte_order", "interleaved_channels"}
_CHANNELS = {"channel", "channels"}
_BEARING = {"bearing", "fault_hz", *ORDERS, *GEOMETRY}
_MOST_SKIPPED = 100


def reanalyze_job(
    store: Store,
    job_id: str,
    changes: Parameters,
    *,
    idempotency: Idempotency | None = None,
    request_id: str | None = None,
) -> Submission:
    """Store a new job on an ended job's recording, with `changes` over its parameters."""
    if idempotency and (earlier := store.jobs.find(idempotency)):
        return Submission(earlier, created=False)
    if not (job := store.jobs.get(job_id)).ended:
        raise NoResultError(f"The job is still {job.status}. Analyse it again once it has ended.")
    store.jobs.check_room()
    kept = store.recordings.load(job_id)
    source, old = kept.stored, kept.parameters
    if old.point and not _still_has_its_point(store, source.job):
        old = Parameters.parse(old.given() | {"point": None})
    try:
        if changes.point and not old.point:
            old = old.over(store.points.get(changes.point).defaults)
        new, picks = _plan(store, source, changes, old, source.requested)
        channels = picks.take_from(kept.channels)
        return store.jobs.add(
            replace(new, channels=channels, idempotency=idempotency, request_id=request_id)
        )
    except UnknownPointError as error:
        raise ParameterError(str(error)) from None


def reanalyze_point(
    store: Store,
    point_id: str,
    changes: Parameters,
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    request_id: str | None = None,
) -> Reanalysis:
    """Queue a new job for each entry in a span of a point's history that still has its recording.

    Raises:
        ParameterError: if the parameters fit none of the recordings.
    """
    if misplaced := changes.given().keys() & {"point", "measured_at"}:
        raise ParameterError(f"`{min(misplaced)}` belongs to one recording, not to a span.")
    if since and until and since >= until:
        raise ParameterError("`since` must lie before `until`.")
    defaults = store.points.get(point_id).defaults
    entries = [*store.points.whole_history(point_id, since=since, until=until)]
    sources = store.recordings.stored_jobs([entry.job_id for entry in entries])
    planned: dict[str, tuple[NewJob, Picks]] = {}
    reasons: dict[str, str] = {}
    refusal = None
    for entry, source in zip(entries, sources, strict=True):
        if source is None:
            reasons[entry.job_id] = "The job has expired or been deleted, with its recording."
        elif reason := why_not_kept(source):
            reasons[entry.job_id] = reason
        else:
            try:
                present, own = _present_parameters(store, source, defaults)
                new, picks = _plan(store, source, changes, present, own)
                planned[entry.job_id] = replace(new, request_id=request_id), picks
            except (ParameterError, RecordingError, LimitError) as error:
                reasons[entry.job_id], refusal = str(error), error
    if refusal and not planned:
        raise refusal

    jobs = dict(zip(planned, store.jobs.add_backfill(point_id, [*planned.values()]), strict=True))
    skipped = [entry for entry in entries if not jobs.get(entry.job_id)]
    return Reanalysis(
        jobs=[job for job in jobs.values() if job],
        skipped=[_skipped(entry, reasons) for entry in skipped[-_MOST_SKIPPED:]],
        skipped_count=len(skipped),
    )


def _still_has_its_point(store: Store, job: Job) -> bool:
    """A point that was deleted and registered again may be another bearing."""
    try:
        return store.points.get(str(job.point)).created_at <= (job.finished_at or job.created_at)
    except UnknownPointError:
        return False


def _skipped(entry: HistoryEntry, reasons: dict[str, str]) -> SkippedEntry:
    detail = reasons.get(entry.job_id, "The job's recording has just been deleted.")
    return SkippedEntry(job_id=entry.job_id, measured_at=entry.measured_at, detail=detail)


def _present_parameters(
    store: Store, source: StoredJob, defaults: Parameters
) -> tuple[Parameters, frozenset[str]]:
    """A job's own parameters over its point's present ones, and the names of its own.

    A bearing belongs to the point, so the point's description wins over the job's. A span's jobs
    send no webhooks of their own unless asked to: the point's say what the outcome is.
    """
    present, old = defaults.given(), source.job.parameters
    own = source.requested - {"callback_url"} - (_BEARING if present.keys() & _BEARING else set())
    settled = _READING | _CHANNELS | {"point", "reference"}
    if not (source.rate_given and "sample_rate_hz" in present):
        settled |= {"sample_rate_hz"}
    given = Parameters.parse({name: old[name] for name in old.keys() & (own | settled)})
    inherited = {name: present[name] for name in present.keys() - settled - {"callback_url"}}
    return store.bearings.resolve(given, Parameters.parse(inherited)), own


def _plan(
    store: Store, source: StoredJob, changes: Parameters, old: Parameters, own: frozenset[str]
) -> tuple[NewJob, Picks]:
    """The job for `changes` over `old`, whose names `own` came from a request. It is checked."""
    _refuse_what_is_settled(changes, old)
    if changes.callback_url:
        store.settings.check_callback_url(changes.callback_url)
    dated = Parameters(measured_at=source.job.measured_at).over(old)
    parameters = store.bearings.resolve(changes, dated)
    picks = _pick(source, changes, parameters)
    new = NewJob(
        channels=picks.take_from(source.outline),
        parameters=parameters,
        requested=frozenset(inherit(changes.given(), dict.fromkeys(own))),
        asked_channels=channels_named(changes) or source.asked_channels,
        rate_given=source.rate_given or changes.sample_rate_hz is not None,
        source=source,
    )
    check_job(new.channels, parameters, store.settings.limits)
    store.jobs.check_size(new)
    return new, picks


def _refuse_what_is_settled(changes: Parameters, old: Parameters) -> None:
    changed = {name for name, value in changes if value not in (None, getattr(old, name))}
    if changed & _READING:
        raise ParameterError(
            f"`{min(changed & _READING)}` cannot change, since the samples are kept as they were "
            "read. Submit the file again."
        )
    if old.point and "point" in changed:
        raise ParameterError(
            "`point` cannot change. To move a recording, download it, submit it to the right "
            "point, and strike it out of this one's history."
        )


def _pick(source: StoredJob, changes: Parameters, parameters: Parameters) -> Picks:
    """The kept signals that `parameters` name. The axes stay, unless `changes` choose others."""
    tacho, rpm = (
        None if name is None else find_signal(source, str(name), speed=True)
        for name in (parameters.tacho_channel, parameters.rpm_channel)
    )
    names = channels_named(changes)
    if names in ((), (ALL_CHANNELS,)):
        axes = [*range(len(source.outline.axes))]
    else:
        axes = [find_signal(source, name) for name in names]
    axes = [index for index in dict.fromkeys(axes) if index not in (tacho, rpm)]
    if not axes:
        raise ParameterError("The speed's channel cannot also be the one that is analysed.")
    is_same_rate = parameters.sample_rate_hz == source.job.parameters.get("sample_rate_hz")
    return Picks(axes, tacho, rpm, None if is_same_rate else parameters.sample_rate_hz)


def find_signal(source: StoredJob, name: str, *, speed: bool = False) -> int:
    """The place among a job's kept signals of the one with this name.

    A signal answers to its name in the file, and to the name or index by which the job asked for
    it. Any other index would count channels of the file that were not kept.

    Raises:
        ParameterError: naming those that are kept.
    """
    outline, old = source.outline, source.job.parameters
    signals, asked = signals_of(outline), [*source.asked_channels]
    if asked == [ALL_CHANNELS] and not (outline.warnings or outline.tacho or outline.rpm):
        asked = [str(index) for index in range(len(signals))]
    if len(asked) != len(outline.axes):
        asked = [""] * len(outline.axes)
    asked += [str(old[role]) for role in ("tacho_channel", "rpm_channel") if role in old]
    for known in [signal.channel or "" for signal in signals], asked:
        for spelling in (str, str.casefold):
            if spelling(name) in (spelt := [*map(spelling, known)]):
                return spelt.index(spelling(name))
    # As in a file, any name labels a lone channel that has none.
    is_nameless = len(signals) == 1 and not signals[0].channel
    if is_nameless and not speed and (name == "0" or not name.isdecimal()):
        return 0
    kept = ", ".join(quote(signal.channel) for signal in signals if signal.channel)
    raise ParameterError(
        f"The job did not keep a channel {quote(name)}. It has {kept or 'one, without a name'}. "
        "For another, submit the file again."
    )
