"""A job's hash: how a new one is filled in, and what is read from a stored one."""

import hashlib
import json
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from spallwatch.archive.recordings import layout_of, outline_of, signals_of
from spallwatch.models.jobs import Job
from spallwatch.models.parameters import Parameters
from spallwatch.recordings.model import ChannelSet
from spallwatch.settings import Settings
from spallwatch.store import records

# A job's own records count against the budget too, so that tiny recordings cannot queue for ever.
JOB_BYTES = 1024
# A recording that is older than this when it arrives was held back somewhere, and is not live.
_LIVE = timedelta(hours=1)


@dataclass(frozen=True)
class Idempotency:
    """A sender's key for one submission, and a digest of what it sent under that key."""

    key: str
    fingerprint: str


@dataclass(frozen=True)
class StoredJob:
    """A job, with what the store knows of it beyond what it serves."""

    job: Job
    outline: ChannelSet
    """Its channels, with zeros for their samples."""
    requested: frozenset[str]
    """The parameters that its request gave, as against its point or its file."""
    asked_channels: tuple[str, ...]
    """Its channels as the request or the point named them, which may not be as the file does."""
    rate_given: bool
    """Whether one of them gave its sample rate."""
    digest: str | None
    """Of its samples, once it has succeeded. A reanalysis has its source's from the start."""
    kept: str | None
    """What became of its recording when it ended, as in lua/evidence.lua. None with no archive."""
    request_id: str | None

    @property
    def parameters(self) -> Parameters:
        """The job's parameters, as a model."""
        return Parameters.parse(self.job.parameters)


def decode_stored_job(fields: records.Fields) -> StoredJob:
    """Everything in a job's hash."""
    job = records.decode_job(fields)
    layout = json.loads(fields["recording"])
    if "axes" not in layout:  # Format 1 has one channel, which the parameters describe.
        facts = {name: job.parameters.get(name) for name in ("sample_rate_hz", "unit")}
        channel = job.parameters.get("channel")
        layout = {"axes": [layout | facts | {"channel": None if channel is None else str(channel)}]}
    requested = fields["requested"].split() if "requested" in fields else job.parameters
    return StoredJob(
        job=job,
        outline=outline_of(layout),
        requested=frozenset(requested),
        asked_channels=tuple(json.loads(fields.get("asked_channels", "[]"))),
        rate_given="rate_given" in fields,
        digest=fields.get("digest"),
        kept=fields.get("kept"),
        request_id=fields.get("request_id"),
    )


@dataclass(frozen=True, kw_only=True)
class NewJob:
    """A job that is about to be stored.

    Attributes:
        channels: As read, before `scale`. For backfill, only their outline.
        parameters: The request's over its point's. What the file says is added to them.
        requested, asked_channels, rate_given: As in `StoredJob`.
        source: The job that this one analyses again.
    """

    channels: ChannelSet
    parameters: Parameters
    requested: frozenset[str]
    asked_channels: tuple[str, ...]
    rate_given: bool
    source: StoredJob | None = None
    idempotency: Idempotency | None = None
    request_id: str | None = None

    @property
    def size(self) -> int:
        """What it takes of the queue's byte budget."""
        return JOB_BYTES + sum(signal.samples.nbytes for signal in signals_of(self.channels))

    def fields(self, settings: Settings, *, backfill: bool = False) -> dict[str, str]:
        """Its hash, with a new id."""
        arrival, parameters, source = datetime.now(UTC), self.parameters, self.source
        is_late = arrival - (parameters.measured_at or arrival) > _LIVE
        if source:
            flow, deferred = "/backfill" if backfill else "/reanalysis", backfill
        elif parameters.point:
            flow, deferred = parameters.point + ("/late" if is_late else ""), is_late
        else:
            flow, deferred = "/", False
        fields = {
            "id": records.new_job_id(arrival),
            "parameters": records.to_json(parameters.for_channels(self.channels).given()),
            "requested": " ".join(sorted(self.requested)),
            "asked_channels": records.to_json(self.asked_channels) if self.asked_channels else None,
            "rate_given": 1 if self.rate_given else None,
            "recording": records.to_json(layout_of(self.channels)),
            "bytes": self.size,
            "flow": flow,
            "deferred": 1 if deferred else None,
            "keep_result": microseconds_in(settings.keep_results_days),
            "keep_pictures": microseconds_in(settings.keep_pictures_days),
            "point": parameters.point,
            "reference": text_digest(parameters.reference),
            "callback": parameters.callback_url,
            "replaces": source and source.job.id,
            "digest": source and source.digest,
            "request_id": self.request_id,
            "idempotency": self.idempotency and text_digest(self.idempotency.key),
            "fingerprint": self.idempotency and text_digest(self.idempotency.fingerprint),
        }
        return {name: str(value) for name, value in fields.items() if value is not None}


def channels_named(parameters: Parameters) -> tuple[str, ...]:
    """`channels`, or else `channel`, as text."""
    names = parameters.channels or [parameters.channel]
    return tuple(str(name) for name in names if name is not None)


def text_digest(text: str | None) -> str | None:
    """Stands for a sender's text in a key."""
    if text is None:
        return None
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]


def microseconds_in(days: float) -> int:
    """A retention in the store's unit of time."""
    return timedelta(days=days) // timedelta(microseconds=1)
