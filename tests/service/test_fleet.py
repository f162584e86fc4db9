"""Editing, finding and acting on points."""

import pytest

from tests.service.running import READ_KEY, WRITE_KEY, refusal

PUMP = {
    "name": "Drive end",
    "machine": "Pump 7",
    "area": "Kühlwasser",
    "expected_interval_hours": 24,
    "parameters": {"shaft_rpm": 1797, "bpfo_order": 3.585, "mains_hz": 50},
}
PATH = "/v1/points/p"


def measure(api, verdicts, point="p", first_day=1):
    ids = []
    for day, verdict in enumerate(verdicts.split(), first_day):
        ids.append(api.accept(point=point, measured_at=f"2026-03-{day:02}T06:00:00Z")["id"])
        api.end_next(verdict)
    return ids


def but_for_updated(answer):
    return answer.raise_for_status().json() | {"updated_at": None}


@pytest.fixture
def point(api):
    return api.http.put(PATH, json=PUMP).json()


def test_put_takes_what_get_gave(api, point):
    measure(api, "damaged damaged")
    read = api.http.get(PATH)
    assert read.json()["more_parameters"] == {"mains_hz": 50}
    assert but_for_updated(api.http.put(PATH, json=read.json())) == but_for_updated(read)


def test_a_put_in_the_first_releases_shape_keeps_the_newer_fields(api, point):
    put = api.http.put(PATH, json={"name": "DE", "parameters": {"fault_hz": 30}}).json()
    assert (put["machine"], put["area"], put["expected_interval_hours"]) == (
        "Pump 7",
        "Kühlwasser",
        24,
    )
    assert api.http.put(PATH, json={"machine": None}).json()["machine"] is None


def test_patch_changes_only_what_it_is_sent(api, point):
    changes = {"area": None, "parameters": {"fault_hz": 30, "mains_hz": None, "unit": "g"}}
    patched = but_for_updated(api.http.patch(PATH, json=changes))
    parameters = {"shaft_rpm": 1797, "fault_hz": 30, "unit": "g"}
    changed = {"area": None, "parameters": parameters, "more_parameters": {}, "updated_at": None}
    assert patched == point | changed
    assert "area" in api.http.get(f"{PATH}/log").json()["items"][0]["message"]
    refusal(api.http.patch("/v1/points/nobody", json={}), 404)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"expected_interval_hours": 0}, "expected_interval_hours"),
        ({"expected_interval_hours": True}, "switch"),
        ({"callback_events": ["point.exploded"]}, "callback_events"),
        ({"machin": "x"}, "`machine`"),
        ({"parameters": {"bearing": "6205"}}, "`bearing` is unknown"),
        ({"parameters": {"shaft_rmp": None}}, "`shaft_rpm`"),
        ({"state_callback_url": "http://127.0.0.1/***"}, "masked"),
    ],
)
def test_a_bad_change_is_refused_and_changes_nothing(api, point, changes, cause):
    assert cause in api.http.patch(PATH, json=changes).json()["detail"]
    assert api.http.get(PATH).json() == point


def test_the_fleet_is_searched_and_filtered_with_the_most_urgent_first(api, point):
    api.http.put("/v1/points/a.nde", json={"machine": "Pump 7", "area": "Hall"})
    api.http.put("/v1/points/fan", json={"name": "Fan 7", "area": "hall"})
    measure(api, "damaged damaged")
    measure(api, "suspect suspect", "fan")

    def found(**query):
        ids, cursor = [], None
        while True:
            query |= {"limit": 1} | ({"cursor": cursor} if cursor else {})
            page = api.http.get("/v1/points", params=query).json()
            ids, cursor = ids + [each["id"] for each in page["items"]], page["next"]
            if not cursor:
                return ids

    assert found(q="7") == found(order="priority") == ["p", "fan", "a.nde"]
    assert found(q="KÜHL  drive") == found(priority="plan") == ["p"]
    assert found(q="pump hall") == found(machine="pump 7", state="unknown") == ["a.nde"]
    assert found(area="HALL") == ["fan", "a.nde"]
    assert found(data_status="stale") == ["p", "fan"]
    assert found(q="%") == found(machine="Pump") == []
    sheet = api.http.get("/v1/points", params={"format": "csv", "area": "hall"}).text
    assert [line.split(",")[0] for line in sheet.splitlines()[1:]] == ["fan", "a.nde"]


def test_an_acknowledgement_holds_until_the_priority_rises_and_stays_in_the_log(api, point):
    measure(api, "suspect suspect")
    said = {"note": "<b>Greased</b>", "work_order": 4711}
    taken = api.http.post(f"{PATH}/acknowledge", json=said).json()
    assert taken["acknowledgement"] == said | {"work_order": "4711"}
    measure(api, "damaged", first_day=3)
    assert api.http.get(PATH).json()["acknowledged_at"] == taken["acknowledged_at"] is not None
    measure(api, "damaged", first_day=4)
    assert api.http.get(PATH).json()["acknowledged_at"] is None
    api.http.post(f"{PATH}/reset")

    first = api.http.get(f"{PATH}/log", params={"limit": 4}).json()
    rest = api.http.get(f"{PATH}/log", params={"cursor": first["next"]}).json()
    log = first["items"] + rest["items"]
    assert [(each["kind"].removesuffix("_changed"), each["value"]) for each in log[:6]] == [
        *[("priority", "none"), ("state", "unknown"), ("repaired", None)],
        *[("priority", "plan"), ("state", "damaged"), ("acknowledged", "watch")],
    ]
    assert (log[5]["note"], log[5]["work_order"]) == ("<b>Greased</b>", "4711")


def test_a_measurement_is_struck_out_and_its_job_stays(api, point):
    *_, wrong = measure(api, "healthy damaged damaged")
    assert api.http.delete(f"{PATH}/history/{wrong}").status_code == 204
    read = api.http.get(PATH).json()
    assert (read["state"], read["priority"], read["measurements"]) == ("healthy", "none", 2)
    assert read["latest"]["measured_at"].startswith("2026-03-02")
    assert api.http.get(f"/v1/jobs/{wrong}").status_code == 200
    refusal(api.http.delete(f"{PATH}/history/{wrong}"), 404)


def test_a_span_named_as_normal_must_hold_a_measurement(api, point):
    measure(api, "healthy healthy")
    span = {"since": "2026-03-02T00:00:00Z", "until": "2026-03-03T00:00:00Z"}
    assert api.http.post(f"{PATH}/baseline", json=span).json()["baseline_span"] == span
    refusal(api.http.post(f"{PATH}/baseline", json={"since": span["until"]}), 422)
    assert api.http.delete(f"{PATH}/baseline").json()["baseline_span"] is None


def test_a_read_key_may_not_act_on_a_point(keyed):
    reader, writer = ({"Authorization": f"Bearer {key}"} for key in (READ_KEY, WRITE_KEY))
    keyed.http.put(PATH, json={}, headers=writer)
    assert keyed.http.get(f"{PATH}/log", headers=reader).status_code == 200
    for method, path in ("PATCH", ""), ("POST", "/acknowledge"), ("DELETE", "/history/0"):
        refusal(keyed.http.request(method, PATH + path, json={}, headers=reader), 403)
