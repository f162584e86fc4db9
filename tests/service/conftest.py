"""Three APIs, each started once and emptied before every test that uses it."""

import pytest

from tests.service.running import READ_KEY, SECOND_KEY, WRITE_KEY, running_api


@pytest.fixture(scope="session")
def open_process(tmp_path_factory):
    with running_api(tmp_path_factory.mktemp("open"), allowed_hosts="vib01.plant") as api:
        yield api


@pytest.fixture(scope="session")
def keyed_process(tmp_path_factory):
    keys = {"api_keys": f"{WRITE_KEY}, {SECOND_KEY}", "read_keys": READ_KEY}
    with running_api(tmp_path_factory.mktemp("keyed"), **keys) as api:
        yield api


@pytest.fixture(scope="session")
def tight_process(tmp_path_factory):
    limits = {
        "max_bytes": 200_000,
        "max_spool_bytes": 250_000,
        "max_samples": 50_000,
        "max_queued_bytes": 300_000,
        "max_wait_s": 0.1,
        "upload_timeout_s": 2,
    }
    with running_api(tmp_path_factory.mktemp("tight"), **limits) as api:
        yield api


def _emptied(api):
    api.redis.client.flushall()
    return api


@pytest.fixture
def api(open_process):
    """No keys, and default limits."""
    return _emptied(open_process)


@pytest.fixture
def keyed(keyed_process):
    """With API keys and a read key."""
    return _emptied(keyed_process)


@pytest.fixture
def tight(tight_process):
    """With limits that are cheap to reach."""
    return _emptied(tight_process)
