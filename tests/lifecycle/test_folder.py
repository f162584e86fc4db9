"""The supervisor ends a process only with proof that it is its own folder's."""

import shutil
import socket
import subprocess
from contextlib import ExitStack

import pytest

from spallwatch.supervisor import folder as folder_module
from spallwatch.supervisor.folder import MARK, DataFolder, FolderError


@pytest.fixture
def sleeper():
    """Starts a process as the supervisor starts a part."""
    with ExitStack() as processes:

        def start(environment, **options):
            command = [shutil.which("sleep"), "600"]
            process = subprocess.Popen(command, env=environment, start_new_session=True, **options)
            processes.enter_context(process)
            processes.callback(process.kill)
            return process

        yield start


def test_only_a_recorded_process_with_the_folders_mark_is_ended(tmp_path, sleeper):
    with DataFolder(tmp_path / "other") as other, DataFolder(tmp_path / "data") as folder:
        leftover, unmarked = sleeper({MARK: folder.mark}), sleeper({})
        another_folders = sleeper({MARK: other.mark})
        folder.record([unmarked.pid, another_folders.pid, leftover.pid])
        record = (folder.path / "parts.json").read_text()
    (folder.path / "parts.json").write_text(record)  # As a killed supervisor leaves it.

    with DataFolder(folder.path):
        assert leftover.wait(60) == -9
        assert (unmarked.poll(), another_folders.poll()) == (None, None)


def test_a_copy_of_a_folder_in_use_touches_nothing_of_the_original(tmp_path, sleeper):
    with DataFolder(tmp_path / ("long" * 30)) as folder, socket.socket(socket.AF_UNIX) as server:
        part = sleeper({MARK: folder.mark})
        folder.record([part.pid])
        path = folder.make_socket_path()
        server.bind(str(path))
        server.listen()
        shutil.copytree(folder.path, tmp_path / "copy", symlinks=True)

        with DataFolder(tmp_path / "copy"):
            assert part.poll() is None
            assert path.exists()
    assert not path.parent.exists()


def test_a_server_that_cannot_be_proven_ours_is_spared_and_bars_the_folder(
    tmp_path, sleeper, monkeypatch
):
    monkeypatch.setattr(folder_module, "_LEFTOVERS_END_S", 0.05)
    with DataFolder(tmp_path) as folder:
        server = sleeper({}, pass_fds=[folder.store_lock])
    (tmp_path / "parts.json").write_text("{damaged")

    with pytest.raises(FolderError, match=r"store\.lock"), DataFolder(tmp_path):
        pass
    assert server.poll() is None


def test_a_folder_that_cannot_be_made_says_why(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(FolderError, match="Not a directory"), DataFolder(tmp_path / "file" / "a"):
        pass
