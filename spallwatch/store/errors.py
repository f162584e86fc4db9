"""What the store refuses. No message holds an address, a path or a key, so callers may show it."""

from spallwatch.errors import SpallwatchError


class StoreError(SpallwatchError):
    """The root of the store's errors."""


class TryLaterError(StoreError):
    """The same request may succeed after `retry_after_s` seconds."""

    retry_after_s = 5


class StoreUnavailableError(TryLaterError):
    """Redis is down, still loading, too slow, or unable to write."""


class StoreFullError(StoreUnavailableError):
    """Redis has reached its memory limit. Reads work, and queued jobs still run."""

    retry_after_s = 30


class ArchiveUnavailableError(TryLaterError):
    """What was asked for is in the archive, which is down. Verdicts go on meanwhile."""


class QueueFullError(TryLaterError):
    """The byte budget for queued samples is spent."""


class IdempotencyConflictError(StoreError):
    """An idempotency key was used before, with another payload."""


class NotFoundError(StoreError):
    """What was asked for never existed, has expired, or was deleted."""


class UnknownJobError(NotFoundError):
    """There is no such job."""


class UnknownPointError(NotFoundError):
    """There is no such measuring point."""


class NoRecordingError(NotFoundError):
    """The job exists, but its recording is not kept. The message says why."""


class NoResultError(StoreError):
    """The job exists but has not succeeded."""


class SamplesLostError(StoreError):
    """A claimed job's samples are gone."""


class FormatError(StoreError):
    """A record was written by a newer release."""


def unknown_job() -> UnknownJobError:
    """The refusal of an id that names no job."""
    return UnknownJobError("There is no job with this id. It may have expired or been deleted.")
