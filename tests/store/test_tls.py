"""A Redis behind TLS, with a certificate of its own making."""

import shutil
import subprocess

import pytest

from spallwatch.settings import Settings
from spallwatch.store import Store
from spallwatch.store.errors import StoreUnavailableError
from spallwatch.supervisor import embedded
from tests.stack import RedisServer, free_port


@pytest.mark.skipif(not shutil.which("redis-server"), reason="The embedded server has no TLS.")
def test_an_untrusted_certificate_is_named_as_the_cause(tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "server_program", lambda: shutil.which("redis-server"))
    certificate, key, port = tmp_path / "certificate.pem", tmp_path / "key.pem", free_port()
    request = (
        "openssl req -x509 -newkey ed25519 -nodes -subj /CN=a -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([*request.split(), "-out", certificate, "-keyout", key], check=True)
    tls = {"tls_cert_file": certificate, "tls_key_file": key, "tls_auth_clients": "no"}

    def workers_at(url):
        with Store(Settings(redis_url=url)) as store:
            return store.monitoring.workers()

    with RedisServer(tmp_path, bind="127.0.0.1", tls_port=port, **tls):
        with pytest.raises(StoreUnavailableError, match=r"not trusted: self.signed.*ssl_ca_certs"):
            workers_at(f"rediss://127.0.0.1:{port}")
        with pytest.raises(StoreUnavailableError, match=r"not trusted: Hostname mismatch\. "):
            workers_at(f"rediss://localhost:{port}?ssl_ca_certs={certificate}")
        assert workers_at(f"rediss://127.0.0.1:{port}?ssl_ca_certs={certificate}") == {}
