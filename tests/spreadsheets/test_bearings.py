"""The plant's bearing table, over HTTP."""

import json
import uuid

import pytest

from spallwatch import Client, ParameterError, Parameters
from spallwatch.client import ServiceError
from spallwatch.store.errors import FormatError
from spallwatch_service.bearing_table import checked_bearing
from tests.report.cases import STOPPED, TONE

GEOMETRY = {"rolling_elements": 9, "element_diameter": 7.94, "pitch_diameter": 39.04}


@pytest.fixture
def client(stack):
    with Client(stack.url) as client:
        yield client


@pytest.fixture
def name():
    return f"6205-2Z/C3 {uuid.uuid4().hex}"


def test_a_name_with_a_slash_is_found_in_any_case_and_its_answer_can_be_sent_back(stack, name):
    created = stack.http.put(f"/v1/bearings/{name}", json=GEOMETRY)
    assert created.status_code == 201
    found = stack.http.get(created.headers["location"].lower()).json()
    assert found.items() >= (GEOMETRY | {"name": name}).items()
    again = stack.http.put(f"/v1/bearings/{name.upper()}", json=found | {"note": "Measured"})
    assert (again.status_code, again.json()["name"]) == (200, name)
    assert stack.http.delete(f"/v1/bearings/{name.upper()}").status_code == 204
    assert stack.http.get(f"/v1/bearings/{name}").status_code == 404


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({}, "no figures"),
        ({"rolling_elements": 9}, "incomplete"),
        (GEOMETRY | {"bpfo_order": 3.585}, "both say"),
        (GEOMETRY | {"element_diameter": 79.4}, "does not fit"),
        ({"bpfo_oder": 3.585}, "Did you mean `bpfo_order`"),
        ({"bpfo_order": True}, "not a switch"),
        ({"bpfo_order": 3.585, "name": "6206"}, "Leave it out"),
    ],
)
def test_a_bearing_that_cannot_be_is_refused(stack, name, body, words):
    answer = stack.http.put(f"/v1/bearings/{name}", json=body)
    assert (answer.status_code, words in answer.json()["detail"]) == (422, True), answer.text


def test_swapped_orders_are_kept_with_a_warning(client, name):
    (warning,) = client.put_bearing(name, bpfo_order=5.415, bpfi_order=3.585).warnings
    assert "swapped" in warning


def test_a_correction_reaches_the_points_and_a_bearing_in_use_stays(client, name):
    point = name.split()[1]
    with pytest.raises(ServiceError, match="PUT /v1/bearings") as unknown:
        client.put_point(point, bearing=name)
    assert unknown.value.status == 422
    client.put_bearing(name, **GEOMETRY)
    client.put_point(point, STOPPED, bearing=name.lower())
    assert client.submit(TONE, point=point).parameters["rolling_elements"] == 9

    client.put_bearing(name, bpfo_order=3.585)
    corrected = client.submit(TONE, point=point).parameters
    assert (corrected["bpfo_order"], "rolling_elements" in corrected) == (3.585, False)
    with pytest.raises(ServiceError, match=f"in use at 1 point: {point}") as in_use:
        client.delete_bearing(name)
    assert in_use.value.status == 409
    client.delete_point(point)
    client.delete_bearing(name)


def test_the_table_is_imported_whole_or_not_at_all_and_exported_again(client, name):
    rows = [f"{name} a;3,585;5,415", f"{name} b;3,052;4,948"]
    table = "\n".join(["Bearing;BPFO;BPFI", *rows])
    with pytest.raises(ServiceError) as refusal:
        client.import_bearings(f"{table}\n{name} A;3;5\n;3;5\nc;0;x\nd;;".encode())
    cells = [(each.row, each.cell) for each in refusal.value.errors]
    assert cells == [(4, "A4"), (5, "A5"), (6, "B6"), (6, "C6"), (7, "B7")]
    assert client.import_bearings(table.encode(), dry_run=True).created == 2
    assert list(client.bearings(q=name)) == []

    assert client.import_bearings(table.encode()).created == 2
    stored = list(client.bearings(q=name))
    assert [each.bpfo_order for each in stored] == [3.585, 3.052]
    for kind in ("csv", "xlsx"):
        assert client.import_bearings(client.export_bearings(format=kind, q=name)).unchanged == 2
    assert list(client.bearings(q=name)) == stored


def test_a_name_is_looked_up_afresh_unless_the_request_describes_the_bearing(store):
    store.bearings.put([checked_bearing("NU 210", {"bpfo_order": 7})])
    earlier = store.bearings.resolve(Parameters(bearing="nu\u00a0210"))
    store.bearings.put([checked_bearing("NU 210", {"bpfo_order": 6})])
    assert store.bearings.resolve(Parameters(), earlier).bpfo_order == 6
    assert store.bearings.resolve(Parameters(fault_hz=30), earlier).given() == {"fault_hz": 30}
    with pytest.raises(ParameterError, match="both say"):
        store.bearings.resolve(earlier)
    with pytest.raises(ParameterError, match="it has 'NU 210'"):
        store.bearings.resolve(Parameters(bearing="NU210 ECP"))
    store.bearings.delete("NU 210")
    assert store.bearings.resolve(Parameters(), earlier) == earlier


def test_pages_hold_each_bearing_once_and_a_newer_format_is_refused(store, redis_server):
    store.bearings.put([checked_bearing(name, GEOMETRY) for name in ("b", "C", "a")])
    first = store.bearings.page(limit=2)
    last = store.bearings.page(limit=2, cursor=first.next)
    assert ([each.name for each in first.items + last.items], last.next) == (["a", "b", "C"], None)
    redis_server.client.hset("spallwatch:bearings", "a", json.dumps({"format": 99}))
    with pytest.raises(FormatError, match="Upgrade"):
        store.bearings.get("a")
