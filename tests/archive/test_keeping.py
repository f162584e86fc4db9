"""What the archive keeps and gives up: under its budget, in an outage, and as time passes."""

from datetime import timedelta

import pytest

from spallwatch.archive.errors import DiskFullError
from spallwatch.models.jobs import JobError
from spallwatch.store.errors import ArchiveUnavailableError, NoRecordingError, UnknownJobError
from spallwatch_worker.archiver import Archiver
from tests.archive.steps import RECORDING_BYTES, archive_all, end, files_in, noise
from tests.stack import wait_until
from tests.store.steps import SECOND_IN_DAYS, keys_of, result_with, submit


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "archive"


@pytest.fixture
def archived(open_store, folder):
    """Opens a store with an archive in `folder`."""
    return lambda **given: open_store(archive_url=str(folder), **given)


def evidence(store, point="pump"):
    """The id of a new point's first job, which changes its state."""
    store.points.put(point)
    return end(store, point=point)


def end_and_archive(store, count):
    ids = []
    for _ in range(count):
        ids.append(end(store))
        archive_all(store)
    return ids


def review(store):
    after = store.leases.review(None)
    while after:
        after = store.leases.review(after)
    store.leases.sweep()


def test_the_oldest_routine_recordings_go_first_and_every_report_stays(archived, folder):
    budget = int(3.5 * RECORDING_BYTES)
    store = archived(archive_max_bytes=budget, keep_fresh_hours=1e-9)
    first = evidence(store)
    routine = end_and_archive(store, 5)

    assert store.recordings.kept([first, *routine]) == {first, *routine[-2:]}
    assert all(store.jobs.result(job_id) == result_with() for job_id in routine)
    with pytest.raises(NoRecordingError, match="byte budget"):
        store.recordings.load(routine[0])
    status = store.archive.status()
    on_disk = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    assert on_disk == status.recording_bytes + status.report_bytes <= budget
    assert (status.evicted_total, status.warnings) == (3, ())


def test_evidence_goes_only_when_it_alone_passes_the_budget_and_that_is_reported(archived):
    store = archived(archive_max_bytes=int(2.5 * RECORDING_BYTES))
    ids = [evidence(store, point) for point in "abc"]
    archive_all(store)

    assert store.recordings.kept(ids) == set(ids[1:])
    (warning,) = store.archive.status().warnings
    assert "alone passed the archive's byte budget" in warning


def test_a_recording_that_cannot_fit_evicts_no_other(archived):
    store = archived(archive_max_bytes=2 * RECORDING_BYTES)
    small, large = end(store), end(store, noise(count=30_000))
    archive_all(store)
    assert store.recordings.kept([small, large]) == {small}


def test_a_lowered_budget_applies_with_no_new_job(archived):
    ids = end_and_archive(archived(), 3)
    archive_all(store := archived(archive_max_bytes=int(1.5 * RECORDING_BYTES)))
    archive_all(store)
    assert [job_id for job_id in ids if "recording" in files_in(store)[job_id]] == ids[-1:]


def test_a_full_disk_costs_routine_recordings_and_then_is_reported(archived, monkeypatch):
    store = archived()
    first, routine = evidence(store), end_and_archive(store, 2)

    def refuse(*_):
        raise DiskFullError(RECORDING_BYTES // 2)

    waiting = end(store)
    monkeypatch.setattr(store.archive.storage, "write", refuse)
    Archiver(store).step()
    assert store.recordings.kept(routine) == {routine[1]}
    archive_all(store)
    assert store.recordings.kept([first, *routine, waiting]) == {first, waiting}
    assert "disk is full" in store.archive.status().problem


def test_an_outage_is_reported_and_what_waited_is_archived_after_it(archived, folder):
    store = archived(keep_fresh_hours=1e-9)
    old, doomed = end_and_archive(store, 2)
    folder.rename(away := folder.with_name("unmounted"))
    new = end(store)
    store.jobs.delete(doomed)
    archive_all(store)

    assert not folder.exists()
    assert "Mount its volume" in store.archive.status().warnings[0]
    assert (store.jobs.result(new), store.jobs.pictures(new)) == (result_with(), b"pictures")
    assert store.recordings.load(new).channels.axes[0].samples.tobytes() == noise().tobytes()
    for read in store.jobs.result, store.recordings.load:
        with pytest.raises(ArchiveUnavailableError):
            read(old)
    assert store.monitoring.metrics().queued_bytes == 0

    away.rename(folder)
    archive_all(store)
    assert files_in(store) == {job_id: {"recording", "result", "pictures"} for job_id in (old, new)}
    assert store.archive.status().warnings == ()


def test_a_long_outage_loses_old_routine_recordings_first_and_says_so(archived):
    store = archived(archive_backlog_bytes=90_000)
    first, *routine = evidence(store), end(store), end(store), end(store)

    assert [loss.job_id for loss in store.archiving.shed()] == routine[:2]
    archive_all(store)
    assert store.recordings.kept([first, *routine]) == {first, routine[2]}
    with pytest.raises(NoRecordingError, match="lost"):
        store.recordings.load(routine[0])
    assert "2 in all" in store.archive.status().warnings[0]


def test_the_backlog_leaves_redis_room_for_new_jobs(archived, redis_server):
    store = archived()
    ids = [end(store, noise(count=500_000)) for _ in range(3)]
    redis_server.client.config_set("maxmemory", 20_000_000)
    assert [loss.job_id for loss in store.archiving.shed()] == ids[:1]


def test_a_job_deleted_while_it_is_written_leaves_no_file(archived, redis_server, monkeypatch):
    store = archived()
    job_id, write = end(store), store.archive.storage.write

    def write_late(name, content):
        store.jobs.delete(job_id)
        write(name, content)

    monkeypatch.setattr(store.archive.storage, "write", write_late)
    archive_all(store)
    assert files_in(store) == {}


@pytest.mark.parametrize("deleted", [False, True])
def test_a_killed_archivers_work_is_finished_or_undone(archived, monkeypatch, deleted):
    store = archived(lease_s=1)
    job_id = end(store)
    with monkeypatch.context() as patch:
        patch.setattr(store.archiving, "settle", lambda *_: None)
        patch.setattr(store.archiving, "release", lambda *_: None)
        archive_all(store)
    assert files_in(store)
    if deleted:
        store.jobs.delete(job_id)

    def has_settled():
        archive_all(store)
        status = store.archive.status()
        return not (status.waiting_jobs or status.files_to_delete)

    wait_until(has_settled, interval_s=0.2)
    assert sorted(store.archive.storage.names()) == sorted(store.archive.file_names())
    assert len(files_in(store)) == (not deleted)


def test_a_backups_hold_keeps_deleted_files_until_it_ends(archived):
    store = archived()
    (job_id,) = end_and_archive(store, 1)
    with store.archive.holding_deletions():
        store.jobs.delete(job_id)
        archive_all(store)
        assert files_in(store) == {job_id: {"recording", "result", "pictures"}}
    archive_all(store)
    assert files_in(store) == {}


def test_a_failed_job_keeps_its_recording_and_a_cancelled_one_does_not(archived):
    store = archived()
    failed, cancelled = submit(store).id, store.jobs.cancel(submit(store).id).id
    store.leases.fail(store.leases.claim().lease, JobError(code="time_limit", detail="Slow."))
    archive_all(store)

    assert files_in(store) == {failed: {"recording"}}
    with pytest.raises(NoRecordingError, match="cancelled"):
        store.recordings.load(cancelled)


def test_with_no_archive_a_recording_goes_when_its_job_ends(store):
    with pytest.raises(NoRecordingError, match="SPALLWATCH_ARCHIVE_URL"):
        store.recordings.load(end(store))
    assert store.archive.status() is None


def test_a_damaged_file_is_an_error_and_never_other_samples(archived, folder):
    store = archived()
    (job_id,) = end_and_archive(store, 1)
    (path,) = folder.glob("recording/*/*")
    path.write_bytes(path.read_bytes()[:-100] + bytes(100))
    with pytest.raises(NoRecordingError, match="damaged"):
        store.recordings.load(job_id)


def test_evidence_outlives_its_retention_until_its_point_is_deleted(archived, redis_server):
    store = archived()
    first, routine = evidence(store), end(store)
    archive_all(store)
    review(store := archived(keep_results_days=1e-9))
    archive_all(store)

    assert files_in(store) == {first: {"recording", "result", "pictures"}}
    job = store.jobs.get(first)
    assert job.expires_at - job.created_at == timedelta(days=1826)
    assert (store.jobs.result(first), store.jobs.pictures(first)) == (result_with(), b"pictures")
    with pytest.raises(UnknownJobError):
        store.jobs.get(routine)

    store.points.delete("pump")
    store.leases.sweep()
    archive_all(store)
    assert files_in(store) == {}
    assert keys_of(redis_server) == {"archive", "tickets"}


def test_evidence_ends_with_a_shortened_history(archived):
    first = evidence(archived())
    review(archived(keep_results_days=1e-9))
    review(store := archived(keep_history_days=1e-9))
    with pytest.raises(UnknownJobError):
        store.jobs.get(first)


def test_a_deleted_points_jobs_stay_until_they_expire(archived):
    store = archived()
    first = evidence(store)
    store.points.delete("pump")
    store.leases.sweep()
    archive_all(store)
    assert (store.recordings.kept([first]), store.archive.status().evidence_bytes) == ({first}, 0)


def test_a_shorter_retention_frees_what_was_stored_under_a_longer_one(open_store, redis_server):
    job_id = end(open_store(keep_results_days=365))
    review(store := open_store())
    assert store.jobs.get(job_id).expires_at - store.jobs.get(job_id).created_at == timedelta(365)

    review(store := open_store(keep_results_days=2, keep_pictures_days=1e-6 * SECOND_IN_DAYS))
    assert store.jobs.get(job_id).expires_at - store.jobs.get(job_id).created_at == timedelta(2)
    assert (store.jobs.result(job_id), store.jobs.pictures(job_id)) == (result_with(), None)

    review(open_store(keep_results_days=1e-6 * SECOND_IN_DAYS))
    assert keys_of(redis_server) == {"tickets"}


def test_reports_from_before_the_archive_move_into_it(store, archived, redis_server):
    job_id = end(store)
    review(store := archived(keep_fresh_hours=1e-9))
    archive_all(store)

    assert not keys_of(redis_server) & {f"result:{job_id}", f"pictures:{job_id}"}
    assert (store.jobs.result(job_id), store.jobs.pictures(job_id)) == (result_with(), b"pictures")
