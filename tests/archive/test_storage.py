import os
import shutil
import socket
import threading

import pytest

from spallwatch.archive import ArchiveError, copy_files, open_storage
from spallwatch.archive.errors import DiskFullError, UnreadableFileError
from spallwatch.archive.files import file_name, with_header
from spallwatch.settings import Settings, SettingsError
from tests.archive.s3 import running_s3
from tests.archive.steps import archive_all, end, files_in, noise

NAME = file_name("result", "0" * 32)


@pytest.fixture(scope="module")
def s3():
    with running_s3("plant") as endpoint:
        yield endpoint


@pytest.fixture(params=["folder", "bucket"])
def url(request, tmp_path):
    if request.param == "folder":
        return (tmp_path / "an archive").as_uri()
    request.getfixturevalue("s3")
    return f"s3://plant/{tmp_path.name}"


def test_a_job_goes_in_whole_comes_out_whole_and_leaves_nothing(open_store, redis_server, url):
    store = open_store(archive_url=url, keep_fresh_hours=1e-9)
    job_id = end(store)
    result = store.jobs.result(job_id)
    archive_all(store)

    assert files_in(store) == {job_id: {"recording", "result", "pictures"}}
    assert sorted(store.archive.file_names()) == sorted(store.archive.storage.names())
    for kind in "samples", "result", "pictures":
        assert not redis_server.client.exists(f"spallwatch:{kind}:{job_id}")
    assert (store.jobs.result(job_id), store.jobs.pictures(job_id)) == (result, b"pictures")
    assert store.recordings.load(job_id).channels.axes[0].samples.tobytes() == noise().tobytes()

    store.jobs.delete(job_id)
    status = store.archive.status()
    assert (files_in(store), status.recording_bytes, status.report_bytes) == ({}, 0, 0)


def test_a_missing_file_is_no_outage_and_deleting_it_is_no_error(url):
    storage = open_storage(url)
    storage.create()
    storage.check()
    storage.delete(NAME)
    with pytest.raises(UnreadableFileError, match="no file"):
        storage.read(NAME)


def test_a_copy_verifies_each_file(url, tmp_path):
    source, target = open_storage(url), open_storage(tmp_path / "copy")
    source.create()
    source.write(NAME, content := with_header(b"result"))
    assert copy_files(source, target, [NAME]) == len(content)
    assert target.read(NAME) == content

    source.write(NAME, content[:-1])
    with pytest.raises(ArchiveError, match="damaged"):
        copy_files(source, target, [NAME])
    with pytest.raises(ArchiveError, match="not the name"):
        copy_files(source, target, ["../elsewhere"])


def test_a_copy_that_is_under_way_waits_out_an_outage(tmp_path):
    folder, away = tmp_path / "archive", tmp_path / "unmounted"
    source, target = open_storage(folder), open_storage(tmp_path / "copy")
    source.create()
    source.write(NAME, content := with_header(b"result"))

    def names():
        yield NAME
        folder.rename(away)
        threading.Timer(0.1, away.rename, [folder]).start()
        yield NAME

    assert copy_files(source, target, names()) == 2 * len(content)


def test_a_bucket_that_does_not_exist_is_an_outage_that_says_so(s3):
    storage = open_storage("s3://nowhere")
    for call in storage.check, lambda: storage.read(NAME), lambda: storage.delete(NAME):
        with pytest.raises(ArchiveError, match="does not exist"):
            call()


def test_a_silent_bucket_is_given_up_and_its_address_is_not_shown(s3, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        storage = open_storage("s3://plant", timeout_s=0.05)
        for call in lambda: storage.write(NAME, b"x"), lambda: storage.read(NAME):
            with pytest.raises(ArchiveError, match="does not answer") as refusal:
                call()
            assert "127.0.0.1" not in str(refusal.value)


def test_a_bucket_without_credentials_is_refused_before_any_client_is_made(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    with pytest.raises(SettingsError, match="AWS_ACCESS_KEY_ID"):
        open_storage("s3://plant")


@pytest.mark.parametrize("url", ["ftp://localhost/a", "s3://key:hunter2@plant", "file://a/b"])
def test_a_url_that_names_no_archive_is_refused(url):
    with pytest.raises(SettingsError, match="SPALLWATCH_ARCHIVE_URL"):
        Settings.load(archive_url=url)


def test_a_folder_leaves_its_reserve_and_what_redis_needs_free(tmp_path):
    half = shutil.disk_usage(tmp_path).free * 6 // 10
    open_storage(tmp_path, reserve_bytes=half).write(NAME, b"fits")
    with pytest.raises(DiskFullError):
        open_storage(tmp_path, reserve_bytes=half, promised=lambda: half).write(NAME, b"does not")
    assert (tmp_path / NAME).read_bytes() == b"fits"


def test_what_a_killed_writer_left_goes_with_the_next_write_or_deletion(tmp_path):
    storage = open_storage(tmp_path)
    (tmp_path / "incoming").mkdir()
    for act, left in (
        (lambda: storage.write(NAME, b"x"), [NAME]),
        (lambda: storage.delete(NAME), []),
    ):
        (tmp_path / "incoming" / f"{NAME.replace('/', '-')}.0badc0de").write_bytes(b"half")
        act()
        assert list(storage.names()) == left
