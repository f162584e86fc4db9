"""`spallwatch backup` and `restore`, and the embedded server's log after a mishap."""

import json
import shutil
import threading

import pytest
from click.testing import CliRunner

from spallwatch import simulate_crusher
from spallwatch.cli import main, service_options
from spallwatch.settings import Settings
from spallwatch.store import Store
from spallwatch.supervisor.append_log import copy_log, prepare_log
from spallwatch.supervisor.embedded import scratch_server
from spallwatch.supervisor.folder import FolderError
from tests.stack import RedisServer, Stack, wait_until
from tests.store.steps import finish


@pytest.fixture
def spallwatch(monkeypatch):
    monkeypatch.setattr(service_options, "configure_logs", lambda *_: None)
    return lambda *words: CliRunner().invoke(main, [str(word) for word in words])


@pytest.fixture(scope="module")
def archived_job(stack):
    answer = stack.http.post(
        "/v1/jobs?format=float32&sample_rate_hz=25000&fault_hz=30&max_iterations=5",
        content=simulate_crusher(duration_s=1).tobytes(),
        headers={"Prefer": "wait=90"},
    )
    job_id = answer.json()["id"]
    wait_until(lambda: sum(job_id in name for name in stack.store.archive.file_names()) == 3)
    return job_id


@pytest.fixture
def backup(spallwatch, stack, archived_job, tmp_path):
    made = spallwatch("backup", tmp_path / "backup", "--data-dir", stack.data_dir)
    assert made.exit_code == 0, made.output
    return tmp_path / "backup"


@pytest.fixture
def stopped(tmp_path):
    """A data folder with three measurements, whose server was killed."""
    with RedisServer(tmp_path / "data") as server, Store(Settings(redis_url=server.url)) as store:
        store.points.put("pump")
        for _ in range(3):
            finish(store, point="pump")
    return server.folder


def measurements_in(folder):
    with scratch_server(folder) as url, Store(Settings(redis_url=url)) as store:
        return store.points.get("pump").measurements


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.suffix != ".lock"}


def test_a_running_services_backup_restores_its_jobs_and_their_recordings(
    spallwatch, stack, archived_job, backup, tmp_path
):
    restored = spallwatch("restore", backup, "--data-dir", tmp_path / "new")
    assert restored.exit_code == 0, restored.output

    archive = str(tmp_path / "new/archive")
    with (
        scratch_server(tmp_path / "new") as url,
        Store(Settings(redis_url=url, archive_url=archive)) as store,
    ):
        assert store.jobs.result(archived_job) == stack.store.jobs.result(archived_job)
        (axis,) = store.recordings.load(archived_job).channels.axes
        assert axis.samples.tobytes() == simulate_crusher(duration_s=1).tobytes()
        assert set(store.archive.storage.names()) == set(store.archive.file_names())
        assert not store.archive.end_holds()


@pytest.mark.parametrize("pattern", ["appendonlydir/*.incr.aof", "archive/recording/*/*", "*.json"])
def test_a_damaged_backup_is_refused_and_leaves_no_half_of_a_store(
    spallwatch, backup, tmp_path, pattern
):
    path = min(backup.glob(pattern))
    path.write_bytes(path.read_bytes()[:-9])
    refused = spallwatch("restore", backup, "--data-dir", tmp_path / "new")
    assert refused.exit_code == 1
    assert f"is damaged: {path.relative_to(backup)}" in refused.output
    assert all(path.suffix == ".lock" for path in tmp_path.glob("new/*"))


def test_a_file_that_the_archive_has_lost_is_reported_and_the_rest_is_kept(
    spallwatch, backup, tmp_path
):
    lost = min(backup.glob("archive/recording/*/*"))
    lost.unlink()
    made = spallwatch("backup", tmp_path / "second", "--data-dir", backup)
    assert made.exit_code == 1
    assert lost.name in made.output
    assert len(json.loads((tmp_path / "second/backup.json").read_text())["missing_files"]) == 1
    assert spallwatch("restore", tmp_path / "second", "--data-dir", tmp_path / "new").exit_code == 0


def test_neither_command_writes_over_anything(spallwatch, stopped, tmp_path):
    assert spallwatch("backup", tmp_path / "backup", "--data-dir", stopped).exit_code == 0
    before = files_in(tmp_path)
    for command in "backup", "restore":
        refused = spallwatch(command, tmp_path / "backup", "--data-dir", stopped)
        assert (refused.exit_code, "is not empty" in refused.output) == (1, True)
    assert files_in(tmp_path) == before


def test_a_folder_with_no_store_or_another_servers_is_not_backed_up(
    spallwatch, stopped, redis_server, tmp_path, monkeypatch
):
    assert "no store" in spallwatch("backup", tmp_path / "b", "--data-dir", tmp_path / "no").output
    monkeypatch.setenv("SPALLWATCH_REDIS_URL", redis_server.url)
    assert "external Redis" in spallwatch("backup", tmp_path / "b").output
    assert "is not that of" in spallwatch("backup", tmp_path / "b", "--data-dir", stopped).output
    assert spallwatch("backup", tmp_path / "b", "--data-dir", redis_server.folder).exit_code == 0


def test_metrics_show_the_archive_in_the_data_folder(stack, archived_job):
    metrics = dict(line.rsplit(" ", 1) for line in stack.http.get("/metrics").text.splitlines())
    assert metrics["spallwatch_archive_up"] == "1.0"
    size = next(stack.data_dir.glob(f"archive/recording/*/{archived_job}")).stat().st_size
    assert float(metrics['spallwatch_archive_bytes{kind="routine"}']) >= size


def test_a_log_that_is_compacted_all_the_time_is_copied_whole(store, redis_server, tmp_path):
    store.points.put("pump")
    done = threading.Event()

    def compact():
        while not done.wait(0.002):
            store.monitoring.compact_log()

    redis_server.client.config_set("hz", 500)
    compactor = threading.Thread(target=compact)
    compactor.start()
    try:
        for count in range(1, 13):
            finish(store, point="pump")
            (copy := tmp_path / str(count)).mkdir()
            copy_log(redis_server.folder, copy)
            assert measurements_in(copy) == count
    finally:
        done.set()
        compactor.join()
    assert redis_server.client.info("persistence")["aof_rewrites"] > 5


@pytest.mark.parametrize("lost", ["*.manifest", "*.base.rdb"])
def test_serve_refuses_a_log_that_lacks_a_file_and_changes_nothing(stopped, tmp_path, lost):
    (path,) = stopped.glob(f"appendonlydir/{lost}")
    path.unlink()
    before = files_in(stopped)
    with Stack(tmp_path, data_dir=stopped) as stack:
        assert stack.start(wait=False).process.wait(60) == 1
        assert f"{path}, is missing" in stack.log
    assert files_in(stopped) == before


@pytest.mark.parametrize(("cut", "measurements"), [(0, 3), (1, 2), (40, 2)])
def test_a_log_that_ends_in_zeros_is_set_aside_and_repaired(stopped, cut, measurements):
    (path,) = stopped.glob("appendonlydir/*.incr.aof")
    whole = path.read_bytes()
    path.write_bytes(damaged := whole[: len(whole) - cut] + bytes(2**20 + 4096))
    prepare_log(stopped)
    assert measurements_in(stopped) == measurements
    assert [copy.read_bytes() for copy in stopped.glob("before-repair/*")] == [damaged]


def test_damage_inside_the_log_advises_a_backup_and_no_missing_tool(stopped):
    (path,) = stopped.glob("appendonlydir/*.incr.aof")
    path.write_bytes(bytes(100) + path.read_bytes())
    prepare_log(stopped)
    with pytest.raises(FolderError, match="spallwatch restore") as refusal:
        measurements_in(stopped)
    assert "check-aof" not in str(refusal.value)


def test_a_restore_that_was_killed_is_not_taken_for_an_empty_store(stopped, tmp_path):
    shutil.copytree(stopped, tmp_path / "new/restoring")
    with pytest.raises(FolderError, match="has not finished"):
        prepare_log(tmp_path / "new")
