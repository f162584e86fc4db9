"""A real `spallwatch api` with no worker, and what the tests send to it."""

import gzip
import io
import socket
import wave
from contextlib import contextmanager
from http.client import HTTPResponse

import httpx
import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from spallwatch.models.evidence import VERDICT_CODES
from spallwatch.models.result import Result
from spallwatch.store import Store
from tests.stack import Command, RedisServer, wait_until

RATE_HZ = 8000
WRITE_KEY, SECOND_KEY, READ_KEY = "write-0f3a9c71d2", "clé-5be8d4407a", "read-77c1e02b9f"


class Api(Command):
    """Once it is ready it has `url`, `port`, `http` (a client with no key) and `store`."""

    def __init__(self, folder, redis, **settings):
        super().__init__(folder, "api", "--port", 0, redis_url=redis.url, **settings)
        self.redis = redis

    def wait_until_ready(self):
        super().wait_until_ready()
        self.url = self.output.split()[-1]
        self.port = httpx.URL(self.url).port

    def submit(self, content=None, headers=None, **query):
        content = WAV if content is None else content
        return self.http.post("/v1/jobs", content=content, params=query, headers=headers)

    def accept(self, content=None, headers=None, **query):
        """The job that a good submission makes."""
        answer = self.submit(content, headers, **query)
        assert answer.status_code == 202, answer.text
        return answer.json()

    def job_count(self):
        return self.store.monitoring.metrics().submitted_total

    def next_samples(self):
        """The oldest queued job's samples, as a worker would get them."""
        return self.store.leases.channels(self.store.leases.claim()).axes[0].samples

    def end_next(self, verdict="healthy"):
        """Take a worker's part, and give the oldest queued job this verdict."""
        claim = self.store.leases.claim()
        nothing = dict.fromkeys(("fault", "fault_hz", "envsi", "band_low_hz", "band_high_hz"))
        summary = {"verdict": verdict, "verdict_code": VERDICT_CODES[verdict], "message": "So."}
        samples = claim.outline.axes[0].samples.size
        size = {"samples": samples, "sample_rate_hz": RATE_HZ, "duration_s": 1}
        levels = {"rms": 0.25, "peak": 1.0, "crest_factor": 4.0, "kurtosis": 3.0}
        result = Result(
            summary=summary | nothing,
            recording=size | levels | {"channel": None, "unit": claim.job.parameters.get("unit")},
            parameters=claim.job.parameters,
            version="0",
        )
        assert self.store.leases.succeed(claim, result, {"factorizing": 0.2})

    def metrics(self):
        """Each sample of /metrics, by its name and then its labels' values."""
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        return {
            " ".join([sample.name, *sample.labels.values()]): sample.value
            for family in families
            for sample in family.samples
        }

    def logged(self, answer):
        """The log's line for the request that got this answer."""
        request_id = answer.headers["x-request-id"]
        return wait_until(lambda: self.events("request", request_id=request_id))[-1]

    @contextmanager
    def connection(self, head):
        """A bare socket on which these lines have been sent, for what httpx will not do."""
        with socket.create_connection(("127.0.0.1", self.port), timeout=30) as link:
            link.sendall("\r\n".join([*head, "Host: localhost", "", ""]).encode())
            yield link


@contextmanager
def running_api(folder, **settings):
    with RedisServer(folder, appendfsync="no") as redis, Api(folder, redis, **settings) as api:
        api.start()
        with (
            httpx.Client(base_url=api.url, timeout=60, trust_env=False) as api.http,
            Store(api.settings) as api.store,
        ):
            yield api


def answer_on(link):
    """The next answer on a bare socket."""
    with HTTPResponse(link) as answer:
        answer.begin()
        return httpx.Response(answer.status, headers=answer.getheaders(), content=answer.read())


def refusal(answer, status, code=None):
    """The detail of a problem document, which is checked to be one that gives nothing away."""
    assert answer.status_code == status, answer.text
    assert answer.headers["content-type"] == "application/problem+json"
    problem = answer.json()
    assert problem["status"] == status
    assert problem["code"] == (code or problem["code"])
    assert problem["request_id"] == answer.headers.get("x-request-id")
    for secret in ("Traceback", "site-packages", ".py", "/tmp", ".sock", WRITE_KEY, READ_KEY):
        assert secret not in answer.text
    if status in (429, 503):
        assert int(answer.headers["retry-after"]) >= 1
    return problem["detail"]


def wav(counts, rate_hz=RATE_HZ):
    """16-bit samples, one column a channel, as the standard library writes them."""
    counts = np.asarray(counts, "<i2")
    file = io.BytesIO()
    with wave.open(file, "wb") as writer:
        writer.setparams((counts[0].size, 2, rate_hz, 0, "NONE", ""))
        writer.writeframes(counts.tobytes())
    return file.getvalue()


COUNTS = np.random.default_rng(0).normal(0, 3000, RATE_HZ).astype("<i2")
SAMPLES = COUNTS / 2**15
WAV = wav(COUNTS)
# A billion zeros in a megabyte.
GZIP_BOMB = gzip.compress(bytes(10**6)) * 1000
