"""Start the parts in order, restart any that dies, and stop them in reverse order."""

import os
import select
import signal
import socket
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack

import structlog

from spallwatch.errors import SpallwatchError
from spallwatch.settings import PREFIX, Settings
from spallwatch.supervisor import embedded
from spallwatch.supervisor.append_log import prepare_log
from spallwatch.supervisor.folder import ARCHIVE, MARK, DataFolder
from spallwatch.supervisor.part import Part, adopt_orphans

log = structlog.get_logger()

_POLL_S = 0.5
# What a part gets to stop in, on top of the running jobs' grace, before it is killed.
_STOP_S = 10


class StartError(SpallwatchError):
    """A part of the service cannot start."""


def serve(
    settings: Settings,
    listen: Callable[[], socket.socket],
    on_ready: Callable[[socket.socket], None],
) -> None:
    """Run the whole service until SIGINT, SIGTERM or SIGHUP.

    Args:
        settings: Without `redis_url`, an embedded server keeps its data in `data_dir`.
        listen: Binds the API's socket. It is held here, so requests wait while the API restarts.
        on_ready: Called with that socket once a job can run.

    Raises:
        FolderError, SettingsError, StartError
    """
    with ExitStack() as stack:
        folder, store, environment = None, [], dict(os.environ)
        if settings.redis_url is None:
            folder = stack.enter_context(DataFolder(settings.data_dir))
            log.info("data folder opened", path=str(folder.path))
            environment[MARK] = folder.mark
            path = folder.make_socket_path()
            command = embedded.server_command(folder.path, path, settings.embedded_memory_bytes)
            variables = embedded.SERVER_ENVIRONMENT | {MARK: folder.mark}
            lock = [folder.store_lock]
            store = [Part("redis", command, variables, on_line=_log_server_line, descriptors=lock)]
            in_folder = {
                "redis_url": f"unix://{path}",
                "data_dir": folder.path,
                "archive_url": settings.archive_url or str(folder.path / ARCHIVE),
            }
            settings = settings.model_copy(update=in_folder)
        elif "data_dir" in settings.model_fields_set:
            log.warning("data folder unused", detail=f"The data is at {PREFIX}REDIS_URL.")
        environment |= settings.environment()
        # -P keeps a checkout in the working directory from shadowing the installed package.
        python = [sys.executable, "-P", "-m", "spallwatch"]
        # After the folder is ours, since the previous run's API may have held the port till then.
        listener = stack.enter_context(listen())
        descriptor = listener.fileno()
        api = [*python, "api", "--listener", str(descriptor)]
        services = [
            Part("worker", [*python, "worker"], environment, on_line=_says_ready),
            Part("api", api, environment, on_line=_says_ready, descriptors=[descriptor]),
        ]
        supervisor = _Supervisor(store, services, folder)
        supervisor.run(lambda: on_ready(listener), settings.shutdown_grace_s + _STOP_S)


def _says_ready(line: str) -> bool:
    return " is ready" in line


def _log_server_line(line: str) -> bool:
    if warning := embedded.warning_in(line):
        log.warning("redis warns", detail=warning)
    return embedded.says_ready(line)


class _Supervisor:
    def __init__(self, store: list[Part], services: list[Part], folder: DataFolder | None) -> None:
        self._store, self._services, self._folder = store, services, folder
        self._parts = [*store, *services]
        self._stop_requests = 0

    def run(self, on_ready: Callable[[], None], stop_s: float) -> None:
        adopt_orphans()
        # Any signal, a child's death included, ends the wait in `_wait`.
        self._wakeup, theirs = os.pipe()
        os.set_blocking(theirs, False)
        signal.set_wakeup_fd(theirs)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._request_stop)
        try:
            self._keep_running(on_ready)
        finally:
            log.info("stopping")
            self._stop(self._services, stop_s)
            self._stop(self._store, _STOP_S)

    def _request_stop(self, *_: object) -> None:
        self._stop_requests += 1
        if self._stop_requests > 1:  # A second Ctrl-C ends the jobs' grace.
            for part in self._services:
                part.send(signal.SIGTERM)

    def _keep_running(self, on_ready: Callable[[], None]) -> None:
        announced = False
        while not self._stop_requests:
            for part in self._parts:
                if (status := part.reap()) is not None:
                    if not announced and status != -signal.SIGKILL:
                        raise StartError(f"The {part.name} could not start; the log says why.")
                    log.error("part died", name=part.name, status=status)
                store_is_up = part in self._store or all(each.ready for each in self._store)
                if part.pid is None and store_is_up and time.monotonic() >= part.start_at:
                    self._start(part)
            if not announced and all(part.ready for part in self._parts):
                announced = True
                on_ready()
            self._wait()

    def _start(self, part: Part) -> None:
        if self._folder and part in self._store:
            prepare_log(self._folder.path)
        part.start()
        log.info("part started", name=part.name, part_pid=part.pid)
        if self._folder:
            try:
                self._folder.record(each.pid for each in self._parts if each.pid)
            except OSError as error:  # A full disk is no reason to stop what still works.
                log.error("cannot record the parts", detail=error.strerror)

    def _wait(self) -> None:
        outputs = [part.output for part in self._parts if part.output is not None]
        if self._wakeup in select.select([self._wakeup, *outputs], [], [], _POLL_S)[0]:
            os.read(self._wakeup, 2**10)
        for part in self._parts:
            part.read()

    def _stop(self, parts: Sequence[Part], seconds: float) -> None:
        for number in signal.SIGTERM, signal.SIGKILL:
            for part in parts:
                part.send(number)
            deadline = time.monotonic() + seconds
            while time.monotonic() < deadline:
                for part in parts:
                    part.reap()
                if all(part.pid is None for part in parts):
                    return
                self._wait()
