import ssl

import pytest
from celery import Celery

from spallwatch.settings import Settings
from spallwatch_worker.broker import broker_settings


def connection_for(redis_url):
    """Never connected."""
    app = Celery(set_as_current=False, fixups=[])
    app.conf.update(broker_settings(Settings(redis_url=redis_url)))
    return app.connection_for_read()


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("redis://localhost", ("localhost", 6379, None, None, "0")),
        ("redis://me:a%40%2F%2541@[::1]:7000/3", ("::1", 7000, "me", "a@/%41", "3")),
        ("redis://localhost?db=2&password=a", ("localhost", 6379, None, "a", "2")),
    ],
)
def test_celery_finds_the_server_that_the_store_finds(url, expected):
    found = connection_for(url)
    assert (
        found.hostname,
        found.port,
        found.userid,
        found.password,
        found.virtual_host,
    ) == expected


def test_celery_checks_the_servers_certificate():
    assert connection_for("rediss://localhost?ssl_ca_certs=ca.pem").ssl == {
        "ssl_cert_reqs": ssl.CERT_REQUIRED,
        "ssl_ca_certs": "ca.pem",
    }
