"""Fixtures for real parts. Each pytest process has its own, so tests may run side by side."""

import compileall
import os
import shutil
from contextlib import ExitStack
from itertools import count

import pytest

from spallwatch.settings import PREFIX, Settings
from spallwatch.store import Store
from spallwatch.supervisor import embedded
from tests.places import CHECKOUT
from tests.stack import Receiver, RedisServer, running_stack, running_worker


def pytest_configure():
    # A developer's own settings must never point a test at their real service.
    for name in [name for name in os.environ if name.upper().startswith(PREFIX)]:
        del os.environ[name]
    # Under PYTHONDONTWRITEBYTECODE, every process that a test starts would compile the source anew.
    for folder in "spallwatch", "service", "worker":
        compileall.compile_dir(CHECKOUT / folder, quiet=2)


@pytest.fixture
def redis_server(tmp_path_factory):
    """A fresh server. It survives being killed, though without fsync not a power cut."""
    with RedisServer(tmp_path_factory.mktemp("redis"), appendfsync="no") as server:
        yield server


@pytest.fixture(params=["embedded", "redis-server"])
def any_server(request, tmp_path, monkeypatch):
    """A fresh server of each make."""
    if request.param != "embedded":
        program = shutil.which(request.param) or pytest.skip("No redis-server is on the PATH.")
        monkeypatch.setattr(embedded, "server_program", lambda: program)
    with RedisServer(tmp_path, appendfsync="no") as server:
        yield server


@pytest.fixture
def settings(redis_server):
    return Settings(redis_url=redis_server.url)


@pytest.fixture
def store(settings):
    with Store(settings) as store:
        yield store


@pytest.fixture
def open_store(redis_server):
    """Opens a store on `redis_server` with the given settings."""
    with ExitStack() as stores:
        yield lambda **given: stores.enter_context(
            Store(Settings(**{"redis_url": redis_server.url} | given))
        )


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """One `spallwatch serve` on default settings. It is shared: kill nothing, use your own ids."""
    with running_stack(tmp_path_factory.mktemp("stack")) as stack:
        yield stack


@pytest.fixture
def start_stack(tmp_path):
    """Starts a `spallwatch serve` with the given settings, for this test alone."""
    numbers = count()
    with ExitStack() as stacks:
        yield lambda **given: stacks.enter_context(
            running_stack(tmp_path / f"stack{next(numbers)}", **given)
        )


@pytest.fixture
def start_worker(tmp_path, redis_server):
    """Starts a `spallwatch worker` on `redis_server` with the given settings."""
    numbers = count()
    with ExitStack() as workers:
        yield lambda **given: workers.enter_context(
            running_worker(tmp_path / f"worker{next(numbers)}", redis_server.url, **given)
        )


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver
