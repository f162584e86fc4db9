"""A job's kept recording, wherever it is: in Redis while it is new, and then in the archive."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import structlog

from spallwatch.archive.errors import UnreadableFileError
from spallwatch.archive.recordings import decode_recording
from spallwatch.models.parameters import Parameters
from spallwatch.recordings.model import ChannelSet
from spallwatch.settings import PREFIX
from spallwatch.store import records
from spallwatch.store.archive import Archive
from spallwatch.store.connection import Connection
from spallwatch.store.errors import NoRecordingError, SamplesLostError, unknown_job
from spallwatch.store.job_records import StoredJob, decode_stored_job
from spallwatch.store.samples import read_samples

log = structlog.get_logger()

_JOBS_A_STEP = 200
_WHY_GONE = {
    "evicted": "The job's recording was deleted to keep the archive within its byte budget and its "
    f"disk. To keep recordings longer, ask the operator to raise {PREFIX}ARCHIVE_MAX_BYTES.",
    "lost": "The job's recording was lost, since the archive was down or full for too long.",
}
_NEVER_KEPT = (
    "The job's recording was not kept, since its worker had no archive. To keep recordings, ask "
    f"the operator to set {PREFIX}ARCHIVE_URL."
)


@dataclass(frozen=True)
class KeptRecording:
    """A job's channels, bit for bit as they were read, before `scale`."""

    channels: ChannelSet
    stored: StoredJob

    @property
    def parameters(self) -> Parameters:
        """The job's parameters."""
        return self.stored.parameters


class Recordings:
    """The recordings of a store's jobs. Any method may raise StoreUnavailableError."""

    def __init__(self, connection: Connection, archive: Archive) -> None:
        self._redis = connection
        self._archive = archive

    def load(self, job_id: str, *, even_expired: bool = False) -> KeptRecording:
        """The recording of a job, which need not have ended.

        Raises:
            UnknownJobError, NoRecordingError, ArchiveUnavailableError
        """
        stored = self._find(job_id, even_expired)
        if stored.kept != "archived":
            with suppress(SamplesLostError):
                return KeptRecording(read_samples(self._redis, job_id, stored.outline), stored)
            stored = self._find(job_id, even_expired)  # It may have been archived meanwhile.
        if stored.job.replaces and not stored.job.ended:
            raise NoRecordingError(
                f"The job has yet to load its recording, which job {stored.job.replaces} has."
            )
        if stored.kept == "archived":
            try:
                payload = self._archive.read("recording", job_id)
                return KeptRecording(decode_recording(payload), stored)
            except UnreadableFileError as error:
                if (stored := self._find(job_id, even_expired)).kept == "archived":
                    log.error("archived file unreadable", job_id=job_id, detail=str(error))
                    raise NoRecordingError(str(error)) from None
        raise NoRecordingError(why_not_kept(stored) or _WHY_GONE["lost"])

    def kept(self, job_ids: Iterable[str]) -> set[str]:
        """Those of the jobs that have ended and still have their recording."""
        found = self.stored_jobs([*job_ids])
        return {each.job.id for each in found if each and not why_not_kept(each)}

    def stored_jobs(
        self, job_ids: Sequence[str], *, even_expired: bool = False
    ) -> list[StoredJob | None]:
        """Each job, or None where there is none."""
        ids = [job_id if records.JOB_ID.fullmatch(job_id) else "" for job_id in job_ids]
        return [
            decode_stored_job(records.fields_of(reply)) if reply else None
            for start in range(0, len(ids), _JOBS_A_STEP)
            for reply in self._redis.read(
                "get_jobs", ids=ids[start : start + _JOBS_A_STEP], even_expired=even_expired
            )
        ]

    def _find(self, job_id: str, even_expired: bool) -> StoredJob:
        (stored,) = self.stored_jobs([job_id], even_expired=even_expired)
        if stored is None:
            raise unknown_job()
        return stored


def why_not_kept(stored: StoredJob) -> str | None:
    """Why a job has no recording to analyse again, in a sentence. None if it has one."""
    if stored.kept in ("waiting", "archived"):
        return None
    if stored.job.status == "cancelled":
        return "The job was cancelled, which discards its recording. Submit it again."
    if not stored.job.ended:
        return "The job has not ended, and its recording is not at hand."
    return _WHY_GONE.get(str(stored.kept), _NEVER_KEPT)
