"""Measuring points, their state and their history."""

import csv
import io

import numpy as np
import pytest

from spallwatch import Parameters
from tests.service.running import COUNTS, RATE_HZ, SAMPLES, refusal, wav

BEARING = {"shaft_rpm": 1797, "bpfo_order": 3.585}


def measure(api, day, verdict="healthy", point="p", **query):
    api.accept(point=point, measured_at=f"2026-03-{day:02}T06:00:00Z", **query)
    api.end_next(verdict)


def history(api, **query):
    page = api.http.get("/v1/points/p/history", params=query).json()
    return [int(entry["measured_at"][8:10]) for entry in page["items"]], page["next"]


def exported(api, **query):
    answer = api.http.get("/v1/points/p/history", params={"format": "csv"} | query)
    return answer.content.decode("utf-8-sig")


def rows(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


@pytest.fixture
def point(api):
    return api.http.put("/v1/points/p", json={"name": "Pump 7", "parameters": BEARING})


def test_a_point_is_registered_and_read_back(api, point):
    assert (point.status_code, point.headers["location"]) == (201, "/v1/points/p")
    expected = {"id": "p", "name": "Pump 7", "parameters": BEARING, "state": "unknown"}
    assert expected.items() <= point.json().items()
    assert api.http.get("/v1/points/p").json() == point.json()


def test_registering_again_replaces_the_definition_and_keeps_the_history(api, point):
    measure(api, 1)
    # Sent as `curl -d` does, with a form's Content-Type.
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    answer = api.http.put("/v1/points/p", content='{"name": "<b>7</b>"}', headers=headers)
    assert answer.status_code == 200
    assert {
        "name": "<b>7</b>",
        "parameters": {},
        "measurements": 1,
    }.items() <= answer.json().items()


def test_a_job_takes_its_points_parameters_and_its_own_win(api, point):
    job = api.accept(point="p", shaft_rpm=1750)
    assert {"shaft_rpm": 1750, "bpfo_order": 3.585}.items() <= job["parameters"].items()
    assert "bpfo_order" not in api.accept(point="p", fault_hz=30)["parameters"]


def test_a_point_named_in_the_body_says_how_to_read_that_body(api):
    api.http.put("/v1/points/p", json={"parameters": {"channel": 1}})
    stereo = wav(np.column_stack([-COUNTS, COUNTS]))
    api.http.post("/v1/jobs", files={"file": stereo}, data={"point": "p"}).raise_for_status()
    np.testing.assert_array_equal(api.next_samples(), SAMPLES)


def test_the_speed_may_be_left_to_each_job(api):
    answer = api.http.put("/v1/points/p", json={"parameters": {"bpfo_order": 3.585}})
    assert answer.json()["parameters"] == {"bpfo_order": 3.585}
    assert "`shaft_rpm`" in refusal(api.submit(point="p"), 422)
    api.accept(point="p", shaft_rpm=1797)


@pytest.mark.parametrize(
    ("body", "status", "cure"),
    [
        ("", 400, "not JSON"),
        ("{name: 'x'}", 400, "double quotes"),
        ("[" * 50_000, 400, "nesting"),
        ('{"name": "' + "x" * 70_000 + '"}', 413, "limit"),
        ("[]", 422, "JSON object"),
        ('{"name": 7}', 422, "`name`"),
        ('{"name": "\\ud800"}', 422, "`name`"),
        ('{"name": "a", "name": "b"}', 422, "more than once"),
        ('{"paramters": {}}', 422, "Did you mean `parameters`?"),
        ('{"shaft_rpm": 1797}', 422, "inside `parameters`"),
        ('{"parameters": {"shaft_rmp": 1}}', 422, "Did you mean `shaft_rpm`?"),
        ('{"parameters": {"shaft_rpm": NaN}}', 422, "`shaft_rpm`"),
        ('{"parameters": {"rank": 33}}', 422, "the limit is 32"),
        ('{"parameters": {"rolling_elements": 9}}', 422, "`pitch_diameter`"),
        ('{"parameters": {"measured_at": "2026-03-01T06:00:00Z"}}', 422, "with the job"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_definition_is_told_the_cure(api, body, status, cure):
    assert cure in refusal(api.http.put("/v1/points/p", content=body), status)
    refusal(api.http.get("/v1/points/p"), 404)


def test_a_state_callback_to_an_unlisted_host_is_refused(api, receiver):
    answer = api.http.put("/v1/points/p", json={"state_callback_url": receiver.url})
    assert "SPALLWATCH_WEBHOOK_HOSTS" in refusal(answer, 422)


@pytest.mark.parametrize("point_id", ["a b", "-a", "a%0A", "<b>", "a" * 129])
def test_a_bad_id_is_told_the_rule(api, point_id):
    assert "128 letters" in refusal(api.http.put(f"/v1/points/{point_id}", json={}), 422)


@pytest.mark.parametrize(
    "route", ["GET ", "DELETE ", "POST /reset", "GET /history", "GET /history?format=csv"]
)
def test_a_deleted_point_is_404(api, point, route):
    assert api.http.delete("/v1/points/p").status_code == 204
    method, rest = route.split(" ")
    refusal(api.http.request(method, f"/v1/points/p{rest}"), 404, "not_found")


def test_the_fleet_is_listed_worst_first_in_pages(api):
    for name in "abc":
        api.http.put(f"/v1/points/{name}", json={})
    for day in (1, 2, 3):
        measure(api, day, "healthy", "a")
        measure(api, day, "damaged", "c")

    first = api.http.get("/v1/points?limit=2").json()
    last = api.http.get("/v1/points", params={"cursor": first["next"]}).json()
    states = [(point["id"], point["state"]) for point in first["items"] + last["items"]]
    assert states == [("c", "damaged"), ("b", "unknown"), ("a", "healthy")]
    assert last["next"] is None
    assert [p["id"] for p in api.http.get("/v1/points?state=healthy").json()["items"]] == ["a"]


@pytest.mark.parametrize("body", [None, {"repaired_at": "2026-03-03T01:00:00+01:00"}])
def test_a_reset_clears_the_state_and_keeps_the_history(api, point, body):
    measure(api, 1, "damaged")
    measure(api, 2, "damaged")
    assert api.http.get("/v1/points/p").json()["state"] == "damaged"

    after = api.http.post("/v1/points/p/reset", json=body).json()

    assert (after["state"], after["measurements"]) == ("unknown", 2)
    assert (after["repaired_at"] == "2026-03-03T00:00:00Z") == (body is not None)


def test_a_history_puts_late_arrivals_in_their_place_and_is_paged_and_filtered(api, point):
    for day in (1, 4, 2, 5, 3):
        measure(api, day)

    assert history(api) == ([1, 2, 3, 4, 5], None)
    days, cursor = history(api, limit=3, order="desc")
    assert days == [5, 4, 3]
    assert history(api, order="desc", cursor=cursor) == ([2, 1], None)
    assert history(api, since="2026-03-02T06:00:00Z", until="2026-03-04T07:00:00+01:00")[0] == [
        2,
        3,
    ]


def test_a_history_outlives_its_jobs(api, point):
    measure(api, 1, "suspect")
    (entry,) = api.http.get("/v1/points/p/history").json()["items"]
    assert api.http.delete(f"/v1/jobs/{entry['job_id']}").status_code == 204
    assert api.http.get("/v1/points/p/history").json()["items"] == [entry]


def test_the_csv_holds_what_the_json_does(api, point):
    measure(api, 1, "inconclusive", unit="m/s²", reference='Mühle "3", Nord')
    measure(api, 2)
    entries = api.http.get("/v1/points/p/history").json()["items"]

    answer = api.http.get("/v1/points/p/history", headers={"Accept": "text/csv"})

    assert answer.headers["content-type"] == "text/csv; charset=utf-8"
    assert answer.content.startswith(b"\xef\xbb\xbfpoint,measured_at,verdict,")
    assert rows(answer.content.decode("utf-8-sig")) == [
        {"point": "p"}
        | {
            name: "" if value is None else str(value)
            for name, value in entry.items()
            if name != "trends"
        }
        for entry in entries
    ]
    assert rows(exported(api))[0]["verdict_code"] == "-1"
    assert [row["verdict"] for row in rows(exported(api, order="desc", limit=1))] == ["healthy"]
    assert rows(exported(api, since="2027-01-01T00:00:00Z")) == []


def test_the_csv_goes_on_past_the_longest_page(api, point):
    parameters = Parameters(point="p", sample_rate_hz=RATE_HZ)
    for _ in range(1002):
        api.store.jobs.submit(SAMPLES[:8], parameters)
        api.end_next()
    ids = [row["job_id"] for row in rows(exported(api))]
    assert len(set(ids)) == len(ids) == 1002


@pytest.mark.parametrize(
    "text", ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "\t=1+1", " =1+1", "a;=1+1", "a\r\n=1", '"=1+1"']
)
def test_no_cell_is_a_formula_at_whichever_separator_a_spreadsheet_splits(api, point, text):
    measure(api, 1, reference=text, unit=text)
    content = exported(api)

    assert rows(content)[0]["reference"].replace("'", "") == text
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(content, newline=""), delimiter=separator):
            assert not any(cell.lstrip(' \t"').startswith(tuple("=+-@")) for cell in row)
