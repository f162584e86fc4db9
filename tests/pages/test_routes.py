import asyncio
import signal
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import httpx
import pytest

from spallwatch.models.jobs import JobError
from spallwatch_service.app import create_app
from spallwatch_service.pages.fleet import POINTS_PER_PAGE
from spallwatch_service.pages.point import ENTRIES_PER_PAGE
from tests.pages.site import AS_BROWSER, READ_KEY
from tests.report import cases
from tests.report.reading import Page
from tests.stack import kill, wait_until


def get(site, path, **options):
    return Page(site.http.get(path, **options).raise_for_status().text)


def listed_points(page):
    return [href.split("/")[-1] for href in page.values("href") if href.startswith("/points/")]


def next_link(page):
    return next((found["href"] for _, found in page.elements if found.get("rel") == "next"), None)


def drawing_processes(site):
    return [each for each in site.api.processes() if "anyio.to_process" in each.cmdline()]


@pytest.mark.parametrize(
    "path",
    [
        "/",
        "/points/a",
        "/points/a/trend.svg",
        "/jobs/a",
        "/v1/jobs/a/report",
        "/static/live.js",
        "/import",
    ],
)
def test_every_page_needs_a_key(site, path):
    assert site.http.get(path, auth=None, headers=AS_BROWSER).status_code == 401


def test_the_fleet_is_worst_first_and_each_alarm_has_its_trend(site):
    site.add_point("a-healthy", "healthy", "healthy", "healthy")
    site.add_point("b-new")
    site.add_point("c-suspect", "suspect", "suspect")
    site.add_point("d-damaged", "damaged", "damaged")
    page = get(site, "/")
    assert listed_points(page) == ["d-damaged", "c-suspect", "b-new", "a-healthy"]
    trends = [src for src in page.values("src") if "trend.svg" in src]
    assert len(trends) == 2
    picture = ElementTree.fromstring(site.http.get(trends[0]).text)
    assert {"Given frequency amplitude (g)", "Time (UTC)"} <= set(picture.itertext())
    assert listed_points(get(site, "/?state=suspect")) == ["c-suspect"]


def test_a_large_fleet_comes_in_pages_that_keep_their_filter(site):
    names = [f"p{number:02}" for number in range(POINTS_PER_PAGE + 2)]
    for name in names:
        site.add_point(name)
    site.add_point("well", "healthy", "healthy", "healthy")
    first = get(site, "/?state=unknown")
    second = get(site, next_link(first))
    assert listed_points(first) + listed_points(second) == names
    assert next_link(second) is None
    assert site.http.get("/points?id=p26+").headers["location"] == "/points/p26"


def test_a_silent_sensor_needs_attention_and_is_never_shown_as_healthy(site):
    site.http.put("/v1/points/quiet", json={"expected_interval_hours": 1, "machine": "Fan/2"})
    for hours in 30, 29, 28:
        at = datetime.now(UTC) - timedelta(hours=hours)
        site.finish(cases.with_verdict("healthy"), point="quiet", measured_at=at)
    site.add_point("other")
    assert "Needs attention Fan/2 quiet Stale No sign" in get(site, "/").text
    assert listed_points(get(site, "/?q=&area=&data_status=stale")) == ["quiet"]
    assert "quiet Stale No sign" in get(site, "/machines?name=fan%2F2").text


def test_the_fleet_warns_before_redis_is_full(site):
    assert "memory" not in get(site, "/").text
    used = site.redis.client.info("memory")["used_memory"]
    site.redis.client.config_set("maxmemory", int(used / 0.88))
    try:
        assert "memory" in get(site, "/").text
    finally:
        site.redis.client.config_set("maxmemory", 0)


def test_a_program_gets_a_report_with_no_script_and_a_person_gets_plotly_from_us(site):
    report = site.finish(cases.damaged()).links.report
    assert "script" not in get(site, report).tags
    (plotly,) = [s for s in get(site, report, headers=AS_BROWSER).values("src") if "plotly" in s]
    script = site.http.get(plotly)
    assert "plotly.js v" in script.text[:100]
    assert "script-src 'self';" in script.headers["content-security-policy"]


def test_the_fleet_says_when_no_worker_runs(site):
    assert "No worker is running" in get(site, "/").text
    site.store.monitoring.beat("worker", 1)
    assert "No worker is running" not in get(site, "/").text


def test_a_read_key_is_offered_nothing_that_it_cannot_do(site):
    site.add_point("pump")
    for path in "/", "/points/pump", f"/jobs/{site.queue().id}":
        assert "button" in get(site, path).tags
        assert "button" not in get(site, path, auth=("", READ_KEY)).tags
    assert site.http.post("/jobs", auth=("", READ_KEY)).status_code == 403
    assert site.http.get("/points/pump/edit", auth=("", READ_KEY)).status_code == 403


def test_a_read_key_does_not_see_the_token_in_a_callback_url(site):
    result = cases.flat()
    hook = result.parameters.model_copy(update={"callback_url": "https://cmms.plant/?t=hidden"})
    report = site.finish(result.model_copy(update={"parameters": hook})).links.report
    assert "t=hidden" in site.http.get(report).text
    assert "t=hidden" not in site.http.get(report, auth=("", READ_KEY), headers=AS_BROWSER).text


def test_a_long_history_comes_in_pages_and_a_change_of_unit_is_no_trend(site):
    site.store.points.put("pump")
    start = datetime.now(UTC) - timedelta(days=30)
    in_g, in_si = (cases.with_verdict("healthy", cases.flat(), unit=u) for u in ("g", "m/s2"))
    for hour in range(ENTRIES_PER_PAGE + 1):
        result = in_si if hour > ENTRIES_PER_PAGE - 3 else in_g
        site.finish(result, point="pump", measured_at=start + timedelta(hours=hour))
    newest = get(site, "/points/pump")
    assert newest.plot("RMS (m/s2) over 3 measurements")
    assert f"Leaves out {ENTRIES_PER_PAGE - 3} measurements in another unit" in newest.text
    assert get(site, next_link(newest)).plot("RMS (g) over 1 measurement")


def test_a_report_outlives_its_pictures_and_its_point(site):
    site.add_point("pump", name="Pump 1")
    job = site.finish(cases.damaged(), point="pump")
    site.store.points.delete("pump")
    page = get(site, job.links.report)
    assert "Damaged: pump" in page.text
    assert page.plot("Envelope spectrum")
    assert not page.plot("Spectrogram")


def test_an_unfinished_report_is_a_409_for_a_program_and_a_progress_page_for_a_person(site):
    job = site.queue()
    as_java = {"Accept": "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2"}
    assert site.http.get(job.links.report, headers=as_java).json()["code"] == "no_result"
    page = get(site, job.links.report, headers=AS_BROWSER, follow_redirects=True)
    assert "Waiting for a worker" in page.text


def test_a_failed_job_shows_its_reason(site):
    job = site.queue()
    error = JobError(code="time_limit", detail="It took too long. Lower `rank`.")
    site.store.leases.fail(site.store.leases.claim().lease, error)
    page = get(site, f"/jobs/{job.id}")
    assert "Failed It took too long. Lower rank." in page.text
    assert "data-refresh-s" not in {name for _, found in page.elements for name in found}


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/jobs/gone", 404, "may have expired"),
        ("/points/<b>", 404, "no measuring point '<b>'"),
        ("/machines?name=<b>", 404, "the machine '<b>'"),
        ("/?state=broken", 422, "one of damaged, suspect"),
        ("/?cursor=%00", 422, "not from this list"),
    ],
)
def test_an_error_is_a_page_for_a_person_and_a_problem_for_a_program(site, path, status, words):
    for_person, for_program = site.http.get(path, headers=AS_BROWSER), site.http.get(path)
    assert for_person.status_code == for_program.status_code == status
    assert words in Page(for_person.text).text
    assert words in for_program.json()["detail"]


def test_polls_are_answered_while_drawing_is_stuck_and_a_dead_drawer_is_replaced(site):
    site.add_point("first", "healthy")
    site.add_point("second", "damaged")
    drawn_before = site.http.get("/points/first/trend.svg").text
    (drawer,) = drawing_processes(site)
    drawer.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor() as pool:
        stuck = pool.submit(site.http.get, "/points/second/trend.svg")
        try:
            assert site.http.get(site.queue().links.self).json()["status"] == "queued"
            assert listed_points(get(site, "/")) == ["second", "first"]
            assert site.http.get("/points/first/trend.svg").text == drawn_before
            assert not stuck.done()
        finally:
            kill(drawer)
        assert stuck.result().status_code == 200
    wait_until(lambda: len(drawing_processes(site)) == 1)


def test_every_link_lies_under_the_path_where_a_proxy_mounts_the_service(site):
    site.add_point("pump", "healthy")
    site.add_point("new")
    paths = [
        "/",
        "/points/new",
        f"/jobs/{site.queue().id}",
        "/bearings",
        "/import",
        "/points/pump/edit",
    ]
    paths.append("/jobs/gone")
    app = create_app(site.api.settings)

    async def fetch():
        transport = httpx.ASGITransport(app, root_path="/plant")
        async with httpx.AsyncClient(transport=transport, auth=site.http.auth) as http:
            return [await http.get(f"{site.url}/plant{p}", headers=AS_BROWSER) for p in paths]

    with app.state.store:
        answers = asyncio.run(fetch())
    assert [answer.status_code for answer in answers] == [200] * 6 + [404]
    for answer in answers:
        links = Page(answer.text).values("href", "src", "action", "data-api", "data-then")
        links += [call.split()[1] for call in Page(answer.text).values("data-call")]
        assert all(link.startswith(("/plant/", "#", "data:")) for link in links)
