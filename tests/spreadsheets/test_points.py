"""Importing and exporting points, over HTTP and from the command line."""

import csv
import gzip
import io
import json
import uuid

import pytest
from click.testing import CliRunner

from spallwatch import Client
from spallwatch.cli import main
from spallwatch.client import ServiceError
from spallwatch_service.spreadsheets import BadRowsError, ImportOptions, import_points
from tests.stack import WEBHOOK_SECRET


@pytest.fixture
def area():
    return uuid.uuid4().hex


@pytest.fixture
def client(stack, area):
    with Client(stack.url) as client:
        yield client
        for point in list(client.points(area=area)):
            client.delete_point(point.id)


def definitions(client, area):
    fields = {"id", "name", "machine", "expected_interval_hours", "parameters", "more_parameters"}
    return [point.model_dump(include=fields) for point in client.points(area=area)]


def test_one_bad_row_stops_them_all_and_each_bad_cell_is_named(client, area):
    table = f"""id,area,shaft_rpm,bearing,expected_interval_hours,iso_group,rolling_elements
{area}.1,{area},1480,,24,2,
{area}.2,{area},fast,no such bearing,-1,3,
pump 3,{area},-5,,,,

{area}.1,{area},,,,,
,{area},,,,,
{area}.4,{area},,,,,9.5
{area}.5,{area},,no such bearing,,,
"""
    with pytest.raises(ServiceError, match=r"Row 3, cell C3: `shaft_rpm` cannot be") as refusal:
        client.import_points(table.encode())
    cells = [each.cell for each in refusal.value.errors]
    assert cells == ["C3", "D3", "E3", "F3", "A4", "C4", "A6", "A7", "G8", "D9"]
    assert definitions(client, area) == []


def test_a_dry_run_stores_nothing_and_a_form_or_gzip_is_unwrapped(client, stack, area):
    table = f"id,area\n{area},{area}\n".encode()
    tried = stack.http.post("/v1/points?dry_run=true", files={"file": ("a.csv", table)}).json()
    assert (tried["dry_run"], tried["created"]) == (True, 1)
    misplaced = stack.http.post("/v1/points", files={"file": table}, data={"dry_run": "true"})
    assert "in the query" in misplaced.json()["detail"]
    assert definitions(client, area) == []
    assert stack.http.post("/v1/points", content=gzip.compress(table)).json()["created"] == 1


def test_an_empty_cell_clears_and_a_missing_column_keeps(client, area):
    client.put_bearing(area, bpfo_order=3.585)
    client.put_point(area, name="Pump", area=area, machine="M", unit="g", scale=2, bpfo_order=3)
    report = client.import_points(f"id,machine,scale,bearing\n{area},,,{area}\n".encode())
    assert (report.created, report.updated) == (0, 1)
    point = client.point(area)
    assert (point.name, point.area, point.machine) == ("Pump", area, None)
    assert point.parameters == {"unit": "g", "bearing": area}


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_an_export_changes_nothing_and_brings_deleted_points_back(client, area, kind):
    client.put_point(f"{area}.1", name='=HYPERLINK("x")\n007', area=area, machine="007")
    client.put_point(
        f"{area}.2",
        area=area,
        expected_interval_hours=0.5,
        channels=["x", "y"],
        other_orders=[7, 2.125],
        shaft_rpm=1797,
        scale=-1 / 3,
        compare=False,
        reference="-",
    )
    before, file = definitions(client, area), client.export_points(format=kind, area=area)
    assert client.import_points(file).unchanged == 2
    for each in before:
        client.delete_point(each["id"])
    assert client.import_points(file).created == 2
    assert definitions(client, area) == before


def test_a_masked_url_keeps_the_stored_one_and_is_never_written(open_store):
    store = open_store(webhook_hosts=["cmms.example"], webhook_secret=WEBHOOK_SECRET)
    real, masked = "https://cmms.example/hook?token=1", "https://cmms.example/***"

    def send(point, url, name):
        table = f"id,name,state_callback_url,callback_url\n{point},{name},{url},{url}\n"
        return import_points(store, table.encode(), ImportOptions())

    send("a", real, "Pump")
    assert send("a", masked, "Pump").unchanged == 1
    assert send("a", masked, "Fan").updated == 1
    point = store.points.get("a")
    assert (point.state_callback_url, point.parameters["callback_url"]) == (real, real)
    for url in (masked, "https://unlisted.example/"):
        with pytest.raises(BadRowsError) as refusal:
            send("b", url, "Fan")
        assert [each.cell for each in refusal.value.errors] == ["C2", "D2"]


def test_the_commands_import_name_bad_cells_and_export(client, stack, area, tmp_path):
    def run(*arguments, text=None):
        return CliRunner().invoke(main, [*map(str, arguments), "--url", stack.url], input=text)

    table = f"id;area;shaft_rpm\n{area};{area};1480\n"
    refused = run("import", "points", "-", text=f"{table}b;;\x1b[2J\n")
    assert (refused.exit_code, "\x1b" in refused.stderr) == (1, False)
    assert refused.stderr.startswith("C3: `shaft_rpm` cannot be")
    assert "nothing was stored" in run("import", "points", "-", "--dry-run", text=table).stdout
    assert run("import", "points", "-", text=table).stdout.startswith("1 point: 1 new")

    exported = run("export", "points", "--area", area).stdout_bytes.decode("utf-8-sig")
    (row,) = csv.DictReader(io.StringIO(exported))
    assert (row["id"], row["shaft_rpm"]) == (area, "1480")
    assert run("export", "points", tmp_path / "a.xlsx", "--search", area).exit_code == 0
    assert (
        json.loads(run("import", "points", tmp_path / "a.xlsx", "--json").stdout)["unchanged"] == 1
    )
    assert ".csv or .xlsx" in run("export", "points", tmp_path / "a.ods").stderr
