"""The tokens in callback URLs, and hosts that the operator has struck off the list."""

import pytest

from spallwatch.errors import ParameterError
from spallwatch.models.callback_urls import mask, unmasked
from spallwatch.models.parameters import Parameters
from spallwatch.settings import Settings
from spallwatch.store import Store
from tests.service.running import READ_KEY, WRITE_KEY, refusal
from tests.stack import WEBHOOK_SECRET

TOKEN = "t0ken-91c4"
JOB_URL, STATE_URL = f"https://hooks.test/{TOKEN}", f'https://hooks.test:8443?key={TOKEN}&q="'
READER, WRITER = {"X-API-Key": READ_KEY}, {"X-API-Key": WRITE_KEY}


@pytest.fixture
def job(keyed):
    """A job of a point that was registered while its webhooks' host was listed."""
    earlier = {"webhook_hosts": "hooks.test", "webhook_secret": WEBHOOK_SECRET}
    with Store(Settings(redis_url=keyed.redis.url, **earlier)) as store:
        parameters = Parameters(callback_url=JOB_URL)
        store.points.put("pump", parameters=parameters, state_callback_url=STATE_URL)
    job = keyed.accept(headers=WRITER, point="pump")
    keyed.end_next()
    return job


def test_a_struck_off_host_is_refused_in_a_request_but_stops_none_of_its_points(keyed, job):
    assert job["parameters"]["callback_url"] == JOB_URL
    assert "not allowed" in refusal(keyed.submit(headers=WRITER, callback_url=JOB_URL), 422)
    assert keyed.http.patch("/v1/points/pump", json={"name": "Pump"}, headers=WRITER).is_success


def test_no_route_shows_a_read_key_a_token(keyed, job):
    def shows_token(path, key):
        return TOKEN in keyed.http.get(path, headers=key).text

    documented = keyed.http.get("/openapi.json").json()["paths"]
    paths = {
        path.replace("{job_id}", job["id"]).replace("{point_id}", "pump")
        for path, methods in documented.items()
        if "get" in methods
    } | {"/", "/v1/points?format=csv", "/points/pump", f"/jobs/{job['id']}"}
    holding = {path for path in paths if shows_token(path, WRITER)}
    assert holding >= {
        "/v1/jobs",
        job["links"]["result"],
        "/v1/points/pump",
        "/v1/points?format=csv",
    }
    assert [path for path in holding if shows_token(path, READER)] == []


def test_a_masked_url_is_never_stored(keyed, job):
    point = keyed.http.get("/v1/points/pump", headers=READER).json()
    assert point["state_callback_url"] == "https://hooks.test:8443/***"

    kept = keyed.http.put("/v1/points/pump", json=point, headers=WRITER).json()
    assert (kept["parameters"]["callback_url"], kept["state_callback_url"]) == (JOB_URL, STATE_URL)
    copy = {"state_callback_url": point["state_callback_url"]}
    assert "masked" in refusal(keyed.http.put("/v1/points/fan", json=copy, headers=WRITER), 422)
    assert "masked" in refusal(keyed.submit(headers=WRITER, **point["parameters"]), 422)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("http://a.test", "http://a.test"),
        ("http://a.test/", "http://a.test/"),
        ("http://a.test#token", "http://a.test/***"),
        ("http://[::1]:80/a//b?c=http://d", "http://[::1]:80/***"),
    ],
)
def test_a_mask_keeps_the_host_alone_and_stands_only_for_its_own_url(url, shown):
    assert mask(url) == shown
    assert unmasked(shown, url) == url
    with pytest.raises(ParameterError, match="masked"):
        unmasked("http://other.test/***", url)
