"""Real parts for tests and benchmarks: a Redis server, a worker, the whole service, a receiver.

Everything listens on loopback or a Unix socket, and ends when its `with` block does.
"""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import psutil
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from spallwatch.settings import PREFIX, Settings
from spallwatch.store import Store
from spallwatch.supervisor.embedded import SERVER_ENVIRONMENT, server_command

WEBHOOK_SECRET = "whsec_" + "dGVzdCBzZWNyZXQs" * 3
# The first start on a machine compiles the kernels.
START_TIMEOUT_S = 170


def wait_until(condition, timeout_s=60, interval_s=0.02):
    """The first true value that `condition()` returns."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Still false after {timeout_s} s: {condition}")
        time.sleep(interval_s)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_alive(process):
    """Whether a psutil process still runs; a zombie does not."""
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def kill(*processes):
    """SIGKILL psutil processes, and wait for their end."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    wait_until(lambda: not any(map(is_alive, processes)))


def work_off(store):
    """Run every queued job in this process, with the worker's own code."""
    from spallwatch_worker.task import analyse_next

    while analyse_next(store, lambda *report: None):
        pass


class RedisServer:
    """The embedded server, set up as `spallwatch serve` does it, but for `options`.

    It starts when it is made, on a Unix socket or with `tcp=True` on a loopback port.
    """

    def __init__(self, folder, *, tcp=False, **options):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self._sockets = Path(tempfile.mkdtemp(prefix="spallwatch-test-", dir="/tmp"))
        self.url = f"unix://{self._sockets / 'redis.sock'}"
        self.client = redis.Redis.from_url(
            self.url, password=options.get("requirepass"), protocol=2, retry=Retry(NoBackoff(), 0)
        )
        if tcp:
            options = {"bind": "127.0.0.1", "port": free_port()} | options
            self.url = f"redis://127.0.0.1:{options['port']}/0"
        self._command = server_command(self.folder, self._sockets / "redis.sock")
        for name, value in options.items():
            words = value if isinstance(value, list) else [value]
            self._command += [f"--{name.replace('_', '-')}", *map(str, words)]
        self.process = None
        self.start()

    def start(self):
        """Start it, or start it again at the same address with what it had on disk."""
        with (self.folder / "redis.log").open("a") as log:
            self.process = subprocess.Popen(self._command, stdout=log, env=SERVER_ENVIRONMENT)

        def answers():
            assert self.process.poll() is None, (self.folder / "redis.log").read_text()
            with suppress(redis.ConnectionError):
                return self.client.ping()

        wait_until(answers, interval_s=0.002)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        self.kill()
        shutil.rmtree(self._sockets)


class Command:
    """A `spallwatch` command that runs until it is stopped, with its output in `folder`."""

    def __init__(self, folder, *arguments, **settings):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.program = [sys.executable, "-P", "-m", "spallwatch"]
        self.arguments = [str(argument) for argument in arguments]
        self.settings = Settings(**settings)
        given = {PREFIX + name.upper() for name in settings}
        self.environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith(PREFIX)},
            **{name: value for name, value in self.settings.environment().items() if name in given},
        }
        self._stdout, self._stderr = (self.folder / f"{arguments[0]}.{n}" for n in ("out", "log"))
        self._seen = set()
        self.process = None

    def start(self, *, wait=True):
        """Start it, or start it again. The log goes on; the standard output starts afresh."""
        with self._stdout.open("w") as stdout, self._stderr.open("a") as stderr:
            self.process = subprocess.Popen(
                [*self.program, *self.arguments],
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
            )
        if wait:
            self.wait_until_ready()
        return self

    def wait_until_ready(self):
        def is_ready():
            assert self.process.poll() is None, self.log
            return self.output.endswith("\n")

        wait_until(is_ready, START_TIMEOUT_S)

    @property
    def output(self):
        return self._stdout.read_text()

    @property
    def log(self):
        return self._stderr.read_text()

    def events(self, event=None, **facts):
        """The log's lines, parsed: all, or those of one event with these facts."""
        wanted = (facts if event is None else facts | {"event": event}).items()
        lines = [json.loads(line) for line in self.log.split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if wanted <= line.items()]

    def processes(self):
        """It and all that it has started, as psutil processes."""
        first = psutil.Process(self.process.pid)
        processes = [first, *first.children(recursive=True)]
        self._seen.update(processes)
        return processes

    def process_of(self, job_id, attempt=1):
        """The pool child that runs this attempt at a job, once one does."""
        started = wait_until(lambda: self.events("job started", job_id=job_id, attempt=attempt))
        return psutil.Process(started[-1]["pid"])

    def stop(self, number=signal.SIGTERM):
        """Signal it, and return its exit status."""
        self.process.send_signal(number)
        return self.process.wait(60)

    def kill(self):
        """SIGKILL it and all that it has started, at once."""
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGSTOP)  # So that it restarts nothing meanwhile.
            kill(*reversed(self.processes()))
            self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        kill(*self._seen)


class Stack(Command):
    """`spallwatch serve` on a free port, with one worker unless told otherwise.

    Attributes, once it is ready:
        url: As it printed it.
        http: A client on that URL, with no key.
        store: On the same Redis.
    """

    def __init__(self, folder, *, port=0, workers=1, data_dir=None, **settings):
        self.data_dir = Path(data_dir or Path(folder, "data"))
        options = ["--port", port, "--workers", workers, "--data-dir", self.data_dir]
        super().__init__(folder, "serve", *options, **settings)
        self.http = self.store = None

    def wait_until_ready(self):
        super().wait_until_ready()
        self._disconnect()
        self.url = self.output.split()[-1]
        self.http = httpx.Client(base_url=self.url, timeout=90, trust_env=False)
        if PREFIX + "REDIS_URL" not in self.environment:
            url = f"unix://{(self.data_dir / 'redis.sock').resolve()}"
            archive = self.settings.archive_url or str(self.data_dir / "archive")
            defaults = {"redis_url": url, "archive_url": archive}
            self.settings = self.settings.model_copy(update=defaults)
        self.store = Store(self.settings)

    def part(self, name):
        """The first process of `api`, `worker` or `redis`, as last started."""
        return psutil.Process(self.events("part started", name=name)[-1]["part_pid"])

    def _disconnect(self):
        if self.http:
            self.http.close()
            self.store.close()

    def __exit__(self, *_):
        self._disconnect()
        super().__exit__()
        link = self.data_dir / "redis.sock"
        if self.http and link.is_symlink():  # One that never ran has no socket of its own.
            shutil.rmtree(link.readlink().parent, ignore_errors=True)


@contextmanager
def running_stack(folder, **settings):
    """A `Stack` that is ready."""
    with Stack(folder, **settings) as stack:
        yield stack.start()


@contextmanager
def running_worker(folder, redis_url, *, workers=1, **settings):
    """`spallwatch worker`, ready, as a `Command`."""
    with Command(folder, "worker", redis_url=redis_url, workers=workers, **settings) as worker:
        yield worker.start()


@dataclass(frozen=True)
class Delivery:
    path: str
    headers: dict
    body: bytes
    time: float

    @property
    def json(self):
        return json.loads(self.body)


class Receiver:
    """Takes webhooks on loopback.

    Attributes:
        host: Its entry for `webhook_hosts`.
        deliveries: Every request so far, however it was answered.
        answers: The next answers, each a status or (status, headers). After them it says 204.
        answering: Clear this event to leave requests hanging.
    """

    def __init__(self):
        self.deliveries, self.answers = [], []
        self.answering = threading.Event()
        self.answering.set()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                headers = {name.lower(): value for name, value in self.headers.items()}
                answer = receiver.answers.pop(0) if receiver.answers else 204
                receiver.deliveries.append(Delivery(self.path, headers, body, time.monotonic()))
                receiver.answering.wait()
                status, headers = answer if isinstance(answer, tuple) else (answer, {})
                with suppress(ConnectionError):
                    self.send_response(status)
                    for name, value in headers.items():
                        self.send_header(name, value)
                    self.end_headers()

            def do_GET(self):  # What a followed redirect would send.
                self.do_POST()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler, bind_and_activate=False)
        self._server.request_queue_size = 64
        self._server.server_bind()
        self._server.server_activate()
        self.host = f"127.0.0.1:{self._server.server_port}"
        self.url = f"http://{self.host}/hook"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def wait_for(self, count=1):
        """The deliveries, once there are at least `count`."""
        wait_until(lambda: len(self.deliveries) >= count)
        return list(self.deliveries)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()
