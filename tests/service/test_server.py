"""HTTP itself, TLS, a proxy's path, starting and stopping."""

import shutil
import signal
import socket
import ssl
import subprocess
import sys

import httpx
import pytest

from spallwatch.settings import Settings, SettingsError
from spallwatch_service.http.listening import listen
from spallwatch_service.server import run
from tests.service.running import WAV, Api, answer_on, refusal, running_api
from tests.stack import RedisServer, is_alive, wait_until


@pytest.mark.parametrize(
    ("path", "cure"),
    [("/v2/jobs", "/docs lists"), ("/v1/jobs/", "last slash"), ("/docs/x", "/docs")],
)
def test_an_unknown_path_is_a_problem(api, path, cure):
    assert cure in refusal(api.http.get(path), 404, "not_found")


def test_a_wrong_method_is_told_all_the_right_ones(api):
    answer = api.http.post("/v1/points/p")
    refusal(answer, 405, "method_not_allowed")
    assert answer.headers["allow"] == "GET, HEAD, PUT, PATCH, DELETE"


def test_head_is_get_without_the_body(api):
    head, get = api.http.head("/healthz"), api.http.get("/healthz")
    assert (head.status_code, head.content) == (200, b"")
    assert int(head.headers["content-length"]) == len(get.content)


@pytest.mark.parametrize(
    ("head", "body"),
    [
        (["GET /v1/jobs?reference=pump 7 HTTP/1.1"], b""),
        (["POST /v1/jobs HTTP/1.1", "Content-Length: -1"], b""),
        (["POST /v1/jobs HTTP/1.1", "Transfer-Encoding: chunked"], b"no size\r\n"),
    ],
)
def test_broken_http_is_a_problem_too(api, head, body):
    with api.connection(head) as link:
        link.sendall(body)
        assert "not valid HTTP" in refusal(answer_on(link), 400, "bad_request")


def test_no_answer_may_be_framed_embedded_sniffed_or_cached(api):
    for path in ("/v1/jobs", "/nothing"):
        headers = api.http.get(path).headers
        assert "frame-ancestors 'none'" in headers["content-security-policy"]
        assert headers["cross-origin-resource-policy"] == "same-origin"
        assert headers["x-content-type-options"] == "nosniff"
        assert headers["cache-control"] == "no-store"


def test_sigterm_answers_those_who_wait_finishes_uploads_and_leaves_no_reader(tmp_path):
    with running_api(tmp_path) as api:
        path = api.accept()["links"]["self"]
        upload = ["POST /v1/jobs HTTP/1.1", f"Content-Length: {len(WAV)}", "Expect: 100-continue"]
        with (
            api.connection([f"GET {path} HTTP/1.1", "Prefer: wait=200"]) as waiting,
            api.connection(upload) as uploading,
        ):
            assert uploading.recv(100).startswith(b"HTTP/1.1 100")
            processes = api.processes()
            api.process.send_signal(signal.SIGTERM)

            assert answer_on(waiting).json()["status"] == "queued"
            uploading.sendall(WAV)
            assert answer_on(uploading).status_code == 202

        assert api.process.wait(60) == 0
        wait_until(lambda: not any(map(is_alive, processes)))
        assert api.events(level="error") == []


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_it_serves_tls_under_a_proxys_path_and_warns_of_a_careless_redis(tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    files = ["-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *request.split(), *files], check=True, capture_output=True)
    settings = {"tls_cert_file": certificate, "tls_key_file": key, "root_path": "/vibration/"}
    trusting = ssl.create_default_context(cafile=certificate)
    with (
        RedisServer(tmp_path, appendonly="no", maxmemory_policy="allkeys-lru") as redis,
        Api(tmp_path, redis, **settings).start() as api,
        httpx.Client(base_url=api.url, verify=trusting, trust_env=False, timeout=60) as http,
    ):
        answer = http.post("/v1/jobs", content=WAV)

        assert api.url.startswith("https://")
        assert answer.headers["location"] == f"/vibration/v1/jobs/{answer.json()['id']}"
        assert http.get("/v1/jobs").json()["items"][0]["links"] == answer.json()["links"]
        assert http.put("/v1/points/p", json={}).headers["location"] == "/vibration/v1/points/p"
        assert http.get("/openapi.json").json()["servers"] == [{"url": "/vibration"}]
        check = [sys.executable, "-m", "spallwatch_service.check", "/healthz"]
        subprocess.run(check, env=api.environment | {"SPALLWATCH_PORT": str(api.port)}, check=True)
        assert '"/vibration/docs/start.js"' in http.get("/docs").text
        wait_until(lambda: "evicts" in api.log and "does not persist" in api.log)


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(SettingsError, match=f"port {port}: Address already in use. Choose"):
            listen(Settings(port=port))


@pytest.mark.parametrize("name", ["tls_cert_file", "tls_key_file"])
def test_it_never_falls_back_from_tls_to_plain_http(tmp_path, name):
    with pytest.raises(SettingsError, match="SPALLWATCH_TLS_CERT_FILE"):
        run(Settings(port=0, **{name: tmp_path / "missing.pem"}))
