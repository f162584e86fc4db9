"""The archive as the store knows it: its files, its status, and the holds of a backup."""

import secrets
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import redis
import structlog

from spallwatch.archive import ArchiveError, Storage, open_storage
from spallwatch.archive.errors import UnreadableFileError
from spallwatch.archive.files import Kind, file_name, verified_payload
from spallwatch.settings import PREFIX
from spallwatch.store import records
from spallwatch.store.connection import Connection, plain_errors
from spallwatch.store.errors import ArchiveUnavailableError, StoreUnavailableError

log = structlog.get_logger()

# An archive that hangs can block only this many of a process's threads.
_MOST_READERS = 8
_READER_WAIT_S = 2
# How long a loss stays among the warnings. Its total stays for good.
_LOSS_SHOWN = timedelta(days=7)
# A recording is archived within seconds. This long a wait means that an archiver hangs or lags.
_LONGEST_WAIT_S = 300
# A hold on deletions outlasts a restart of Redis, and lapses soon after its backup has died.
_HOLD_S = 60


@dataclass(frozen=True)
class ArchiveStatus:
    """The archive at one moment. Totals count from the store's first day."""

    problem: str | None
    """Why it takes no files, if it is down or full."""
    budget_bytes: int
    recording_bytes: int
    evidence_bytes: int
    """The part of `recording_bytes` that is behind a baseline or a change."""
    report_bytes: int
    """Results and pictures."""
    waiting_jobs: int
    """Jobs with something still to be archived."""
    waiting_bytes: int
    """Their samples, in Redis."""
    files_to_delete: int
    evicted_total: int
    """Routine recordings given up for the budget or the disk."""
    evidence_evicted_total: int
    lost_total: int
    """Recordings given up before they could be archived."""
    warnings: tuple[str, ...]
    """What an operator should know, in sentences. Empty when all is well."""


class Archive:
    """The archive at `settings.archive_url`, if any. Any method may raise StoreUnavailableError."""

    def __init__(self, connection: Connection) -> None:
        self._redis = connection
        self._settings = settings = connection.settings
        self._readers = threading.BoundedSemaphore(_MOST_READERS)
        self.storage: Storage | None = None
        if settings.has_archive:
            self.storage = open_storage(
                str(settings.archive_url),
                timeout_s=settings.archive_timeout_s,
                reserve_bytes=settings.archive_reserve_bytes,
                promised=self._log_rewrite_bytes,
            )

    def status(self) -> ArchiveStatus | None:
        """The status, from Redis alone. None if no archive is set."""
        if not self.storage:
            return None
        reply, problem, waiting, trash, waited_s = self._redis.read("archive_status")
        totals = {name: int(value) for name, value in records.fields_of(reply).items()}
        budget = self._settings.archive_max_bytes
        problem = problem and problem.decode()
        return ArchiveStatus(
            problem=problem,
            budget_bytes=budget,
            recording_bytes=totals.get("recording_bytes", 0),
            evidence_bytes=totals.get("evidence_bytes", 0),
            report_bytes=totals.get("report_bytes", 0),
            waiting_jobs=waiting,
            waiting_bytes=totals.get("waiting_bytes", 0),
            files_to_delete=trash,
            evicted_total=totals.get("evicted", 0),
            evidence_evicted_total=totals.get("evidence_evicted", 0),
            lost_total=totals.get("lost", 0),
            warnings=tuple(_warnings(problem, totals, budget, waited_s)),
        )

    def read(self, kind: Kind, job_id: str) -> memoryview:
        """What a job's file holds.

        Raises:
            ArchiveUnavailableError: if the archive is down, or this process has none.
            UnreadableFileError: if the file is missing or damaged.
        """
        if not self.storage:
            raise ArchiveUnavailableError(
                f"This job's {kind} went to an archive. Ask the operator to give the API the "
                f"workers' {PREFIX}ARCHIVE_URL."
            )
        if not self._readers.acquire(timeout=_READER_WAIT_S):
            raise ArchiveUnavailableError("The archive is slow to answer. Try again shortly.")
        name = file_name(kind, job_id)
        try:
            return verified_payload(name, self.storage.read(name))
        except UnreadableFileError:
            raise
        except ArchiveError as error:
            log.warning("archive unavailable", detail=str(error), cause=str(error.__cause__))
            raise ArchiveUnavailableError(
                f"This job's {kind} is in the archive, which is down. Try again later."
            ) from error
        finally:
            self._readers.release()

    def empty_trash(self, files: Sequence[str] | None = None) -> bool:
        """Delete files that no job names any more, and say whether there were any.

        Args:
            files: Only these, each as `kind:job_id`. Otherwise the first few hundred.

        Raises:
            ArchiveError
        """
        assert self.storage
        deleted = {}
        try:
            for file, score in self._redis.read("trash", files=files):
                self.storage.delete(file_name(*file.decode().split(":")))
                deleted[file.decode()] = score.decode()
        finally:
            if deleted:
                self._redis.change("forget_trash", deleted=deleted)
        return bool(deleted)

    def delete_files_of(self, job_id: str) -> None:
        """Delete an erased job's files now, if the archive is up. Otherwise an archiver will."""
        with suppress(ArchiveError, StoreUnavailableError):
            if (status := self.status()) and not status.problem:
                self.empty_trash(
                    [f"{kind}:{job_id}" for kind in ("recording", "result", "pictures")]
                )

    def file_names(self) -> Iterator[str]:
        """The name of every file that a job has in the archive."""
        after = None
        while True:
            files, last = self._redis.read("archived_files", after=after)
            yield from (file_name(*file.decode().split(":")) for file in files)
            if not last:
                return
            after = last.decode()

    @contextmanager
    def holding_deletions(self) -> Iterator[None]:
        """Keep every file that a job names from now on in the archive, until the block ends."""
        holder, stop = secrets.token_hex(8), threading.Event()

        def hold(seconds: float) -> None:
            self._redis.change("hold_deletions", holder=holder, hold_s=seconds)

        def renew() -> None:
            while not stop.wait(_HOLD_S / 12):
                with suppress(StoreUnavailableError):
                    hold(_HOLD_S)

        hold(_HOLD_S)
        renewing = threading.Thread(target=renew, name="archive-hold")
        renewing.start()
        try:
            yield
        finally:
            stop.set()
            renewing.join()
            with suppress(StoreUnavailableError):
                hold(0)

    def end_holds(self) -> bool:
        """In a copy of the store, end every hold on deletions, and say whether one was in force."""
        return bool(self._redis.change("end_holds"))

    def _log_rewrite_bytes(self) -> int:
        """A Redis on this machine may share the disk, and writes all its data anew to compact."""
        if not str(self._settings.redis_url).startswith("unix://"):
            return 0
        return redis_memory(self._redis, "used_memory")


def redis_memory(connection: Connection, name: str) -> int:
    """A figure of `INFO memory` in bytes, or 0 if Redis refuses to say."""
    info: Any = {}
    with plain_errors(), suppress(redis.exceptions.NoPermissionError):
        info = connection.client.info("memory")
    return int(info.get(name, 0))


def _warnings(
    problem: str | None, totals: dict[str, int], budget: int, waited_s: int
) -> Iterator[str]:
    def latest(loss: str) -> str | None:
        moment = records.to_moment(totals.get(f"{loss}_at", 0))
        return f"{moment:%Y-%m-%d %H:%M} UTC" if datetime.now(UTC) - moment < _LOSS_SHOWN else None

    if problem:
        yield f"{problem} Verdicts go on, and recordings wait in Redis meanwhile."
    elif waited_s > _LONGEST_WAIT_S:
        yield (
            f"A recording has waited {waited_s // 60} minutes for the archive. Check that a worker "
            "runs, and that the archive answers."
        )
    if moment := latest("lost"):
        yield (
            f"Recordings were lost before the archive could take them: {totals['lost']:,} in all, "
            f"the last at {moment}. Their results are kept."
        )
    if moment := latest("evidence_evicted"):
        yield (
            "The recordings behind baselines and alarms alone passed the archive's byte budget, so "
            f"the oldest were deleted: {totals['evidence_evicted']:,} in all, the last at "
            f"{moment}. Raise {PREFIX}ARCHIVE_MAX_BYTES."
        )
    elif totals.get("report_bytes", 0) + totals.get("evidence_bytes", 0) > budget:
        yield (
            "Reports and the recordings behind baselines and alarms fill the archive's byte "
            f"budget, so no routine recording is kept. Raise {PREFIX}ARCHIVE_MAX_BYTES."
        )
