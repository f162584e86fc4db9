"""Keys, other sites' pages, and where the API may listen."""

import base64

import pytest

from spallwatch.settings import Settings, SettingsError
from spallwatch_service.http.listening import check_exposure
from tests.service.running import READ_KEY, SECOND_KEY, WRITE_KEY, answer_on, refusal
from tests.stack import wait_until

OPEN_PATHS = ("/healthz", "/readyz", "/docs", "/docs/start.js", "/openapi.json")


def bearer(key):
    return {"Authorization": f"Bearer {key}".encode()}


def header(key):
    return {"X-API-Key": key.encode()}


def basic(key, user="anyone"):
    return {"Authorization": b"Basic " + base64.b64encode(f"{user}:{key}".encode())}


def routes(api):
    """Every route that the spec has, and the pages, which it does not have."""
    paths = api.http.get("/openapi.json").json()["paths"]
    named = [(method.upper(), path) for path, methods in paths.items() for method in methods]
    named += [("GET", page) for page in ("/", "/points/{point_id}", "/jobs/{job_id}", "/nothing")]
    return [
        (method, path.format(job_id="0" * 32, point_id="p", name="6205"))
        for method, path in named
        if path not in OPEN_PATHS
    ]


@pytest.mark.parametrize("form", [bearer, header, basic])
def test_each_key_works_in_each_form(keyed, form):
    keyed.accept(headers=form(WRITE_KEY))
    keyed.accept(headers=form(SECOND_KEY))
    assert len(keyed.http.get("/v1/jobs", headers=form(READ_KEY)).json()["items"]) == 2


@pytest.mark.parametrize(
    "headers",
    [
        bearer(""),
        bearer(WRITE_KEY[:-1]),
        header(WRITE_KEY.upper()),
        header(f"{WRITE_KEY}, {SECOND_KEY}"),
        basic("", user=WRITE_KEY),
        {"Authorization": b"Basic \xff==="},
        {"Authorization": WRITE_KEY},
    ],
)
def test_a_wrong_key_is_401(keyed, headers):
    trimmed = {name: value.strip() for name, value in headers.items()}
    answer = keyed.submit(headers=trimmed)
    refusal(answer, 401, "unauthorized")
    challenges = answer.headers.get_list("www-authenticate")
    assert [challenge.split()[0] for challenge in challenges] == ["Basic", "Bearer"]
    assert keyed.job_count() == 0


def test_every_route_needs_a_key_but_the_probes_and_the_docs(keyed):
    for method, path in routes(keyed):
        refusal(keyed.http.request(method, path), 401)
    assert [keyed.http.get(path).status_code for path in OPEN_PATHS] == [200, 503, 200, 200, 200]
    assert keyed.http.head("/v1/jobs").status_code == 401


@pytest.mark.parametrize("path", ["/docs/../v1/jobs", "/docs/%2E%2E%2Fmetrics", "/healthz/../"])
def test_an_open_path_is_no_way_to_the_others(keyed, path):
    with keyed.connection([f"GET {path} HTTP/1.1"]) as link:
        assert answer_on(link).status_code in (401, 404)


def test_a_read_key_reads_everything_and_changes_nothing(keyed):
    for method, path in routes(keyed):
        status = keyed.http.request(method, path, headers=bearer(READ_KEY)).status_code
        assert status in ((200, 404) if method == "GET" else (403,)), (method, path)


@pytest.mark.parametrize("more", [[], ["Expect: 100-continue"]])
def test_a_stranger_is_refused_before_any_of_the_body_is_sent(keyed, more):
    with keyed.connection(["POST /v1/jobs HTTP/1.1", "Content-Length: 99000000", *more]) as link:
        assert link.recv(12) == b"HTTP/1.1 401"


def test_a_stranger_who_sends_a_large_body_first_still_hears_why(keyed):
    refusal(keyed.submit(bytes(20_000_000)), 401)


def test_no_key_reaches_the_log(keyed):
    for number, headers in enumerate([bearer(WRITE_KEY), header(READ_KEY), header("mistyped-3e1")]):
        keyed.submit(headers=headers | {"X-Request-ID": f"key-{number}"}, api_key=WRITE_KEY)
    wait_until(lambda: keyed.events("request", request_id="key-2"))
    assert not any(key in keyed.log for key in (WRITE_KEY, READ_KEY, "mistyped-3e1"))


@pytest.mark.parametrize(
    "headers",
    [
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"},
        {"Origin": "http://localhost:1"},
        {"Origin": "null"},
    ],
)
def test_another_sites_page_is_refused_even_with_a_remembered_password(api, keyed, headers):
    for service, sent in ((api, headers), (keyed, headers | basic(WRITE_KEY))):
        for answer in (
            service.submit(headers=sent),
            service.http.get("/v1/jobs", headers=sent),
            service.http.options("/v1/jobs", headers=sent),
        ):
            refusal(answer, 403, "forbidden")
            assert "access-control-allow-origin" not in answer.headers
        assert service.job_count() == 0


def test_another_site_may_link_to_a_page_but_not_post_a_form(api):
    navigation = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert api.http.get("/v1/jobs", headers=navigation).status_code == 200
    refusal(api.submit(headers=navigation), 403)


def test_the_services_own_pages_may_submit(api):
    api.accept(headers={"Sec-Fetch-Site": "same-origin", "Origin": "https://behind-a-proxy.test"})
    api.accept(headers={"Origin": api.url})


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8000", 200),
        ("[::1]:8000", 200),
        ("VIB01.plant.", 200),
        ("rebound.test:8000", 403),
        ("localhost.rebound.test", 403),
        ("127.0.0.1.rebound.test", 403),
    ],
)
def test_with_no_keys_a_name_that_another_site_points_here_is_refused(api, keyed, host, status):
    headers = {"Host": host, "Sec-Fetch-Site": "same-origin"}
    assert api.http.get("/v1/jobs", headers=headers).status_code == status
    assert keyed.http.get("/v1/jobs", headers=headers | bearer(READ_KEY)).status_code == 200


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.7", "vib01.plant"])
def test_with_no_keys_it_listens_beyond_loopback_only_when_told_outright(host):
    with pytest.raises(SettingsError, match="SPALLWATCH_ALLOW_ANONYMOUS"):
        check_exposure(Settings(host=host))
    check_exposure(Settings(host=host, allow_anonymous=True))
    check_exposure(Settings(host=host, api_keys=WRITE_KEY))
