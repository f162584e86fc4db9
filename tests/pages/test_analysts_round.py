"""An analyst's day in a real browser: import, find, zoom, overlay, correct and acknowledge."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from playwright.sync_api import expect

from spallwatch.simulate import add_impulses, strike_times
from tests.stack import work_off

RATE_HZ, RPM, BPFO_HZ = 12_000, 1800, 3.585 * 30
NAME = "Pump <b>7</b> & fan"
UNIT = "<a href='x'>g</a>%{x}"
POINTS = (
    f"id;name;area;machine;bearing;shaft_rpm\np7;{NAME};Water;P/7;6205;{{}}\nf1;Fan;Air;;;900\n"
)
TODAY = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
# Where a frequency lies on the screen, half-way up the plot.
PLACE = """(area, x) => {
  const box = area.querySelector(".nsewdrag").getBoundingClientRect();
  const [low, high] = area.layout.xaxis.range;
  return [box.x + (box.width * (x - low)) / (high - low), box.y + box.height / 2];
}"""


def recording(seed, impact):
    samples = np.random.default_rng(seed).normal(0, 0.1, RATE_HZ)
    times_s = strike_times(1, BPFO_HZ)
    add_impulses(samples, RATE_HZ, times_s, np.full(times_s.size, impact), 3000, 900)
    return samples.astype(np.float32).tobytes()


def measure(site, impacts, **parameters):
    """One recording a day up to yesterday, diagnosed with the worker's own code."""
    query = {"point": "p7", "format": "float32", "sample_rate_hz": RATE_HZ} | parameters
    for day, impact in enumerate(impacts):
        at = (TODAY - timedelta(days=len(impacts) - day)).isoformat()
        body = recording(day, impact)
        site.http.post(
            "/v1/jobs", params=query | {"measured_at": at}, content=body
        ).raise_for_status()
    work_off(site.store)


def choose_file(page, text):
    file = {"name": "table.csv", "mimeType": "text/csv", "buffer": text.encode()}
    page.get_by_label("Choose a CSV").set_input_files(file)


def settled(form):
    expect(form).to_have_attribute("aria-busy", "false")
    form.locator(".plot").scroll_into_view_if_needed()
    return form.locator(".plot")


def click_at(page, area, x):
    # To plotly, a press within 300 ms of the last is a double click, which undoes the zoom.
    page.wait_for_timeout(400)
    page.mouse.click(*area.evaluate(PLACE, x))


def shown_range(area):
    return area.evaluate("area => area.layout.xaxis.range")


def cursors(area):
    return area.evaluate("a => a.layout.shapes.filter((s) => s.name === 'cursor').map((s) => s.x0)")


def import_the_plant(site, page):
    page.goto("/bearings")
    page.get_by_role("button", name="Add a bearing").click()
    for name, value in {"name": "6205", "bpfo_order": "3.585", "bpfi_order": "5.415"}.items():
        page.locator(f"#bearing [name={name}]").fill(value)
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("row", name="6205 3.585 5.415")).to_be_visible()

    page.goto("/import")
    choose_file(page, POINTS.format("<i>fast"))
    page.get_by_role("button", name="Import").click()
    expect(page.get_by_role("row", name=re.compile("2 F2 shaft_rpm .*<i>fast"))).to_be_visible()
    choose_file(page, POINTS.format(RPM))
    page.get_by_role("button", name="Check only").click()
    expect(page.get_by_role("status")).to_contain_text("would add 2 points")
    assert site.store.points.list().items == []
    page.get_by_role("button", name="Import").click()
    expect(page.get_by_role("status")).to_contain_text("added 2 points")


def find_the_pump(page):
    page.goto("/")
    expect(page.locator("#points .point")).to_have_count(2)
    page.get_by_role("searchbox").fill("water PUMP")
    expect(page.locator("#points .point")).to_have_count(1)
    page.get_by_role("link", name="P/7").click()
    expect(page.locator(".js-plotly-plot")).to_have_count(2)
    page.get_by_role("link", name=NAME).click()


def follow_the_trend_to_the_latest_report(page):
    trend = page.locator("[data-trend='Outer race amplitude']")
    expect(trend.locator(".legend")).to_contain_text("Baseline")
    expect(trend).to_contain_text(f"Outer race amplitude ({UNIT})")
    # Midnight in UTC, as Tokyo's clocks show it.
    expect(page.locator("#state")).to_contain_text(f"{TODAY - timedelta(days=1):%Y-%m-%d} 09:00")
    page.locator("#waterfall").scroll_into_view_if_needed()
    rows = settled(page.locator("#waterfall")).evaluate("area => area.data[0].customdata")
    assert max(rows[-1]) > 10 * max(rows[0])
    trend.locator(".point").last.click(force=True)
    expect(page).to_have_title(f"Damaged: {NAME} · Spallwatch")


def zoom_read_and_overlay(page):
    viewer = page.locator("#viewer")
    area = settled(viewer)
    expect(area).to_contain_text(f"Envelope ({UNIT} RMS)")
    assert area.locator("a").count() == 0
    labels = set(area.locator(".annotation-text").all_text_contents())
    assert {"BPFO", "BPFI", "BSF", "FTF", "2\N{MULTIPLICATION SIGN}BPFO"} <= labels

    page.mouse.move(*area.evaluate(PLACE, 50))
    page.mouse.down()
    page.mouse.move(*area.evaluate(PLACE, 350), steps=3)
    page.mouse.up()
    page.wait_for_function("() => document.querySelector('#viewer .plot').layout.xaxis.range[0]")
    assert shown_range(area) == pytest.approx([50, 350], abs=3)
    click_at(page, area, BPFO_HZ + 1)
    expect(viewer.locator(".readout")).to_contain_text(
        re.compile(r"107\.5\d Hz6,45\d CPM3\.58\d orders")
    )
    viewer.get_by_label("Harmonics").check()
    assert cursors(area) == pytest.approx([n * BPFO_HZ for n in (1, 2, 3)], abs=0.2)
    viewer.get_by_label("Sidebands").check()
    assert sorted(cursors(area))[:3] == pytest.approx(BPFO_HZ + np.array([-30, 0, 30]), abs=0.2)

    viewer.get_by_label("Overlay").select_option(label="Baseline")
    expect(viewer.locator(".readout")).to_contain_text(re.compile(r"\d\d+ times the overlay"))
    viewer.get_by_label("Axis").select_option("orders")
    assert shown_range(area) == pytest.approx([50 / 30, 350 / 30], abs=0.1)
    viewer.get_by_label("Velocity").check()
    expect(viewer.get_by_role("alert")).to_contain_text("needs the recording's unit")
    viewer.get_by_label("Waveform").check()
    settled(viewer)
    viewer.get_by_role("button", name="Zoom in").click()
    expect(viewer.locator(".caption")).to_have_text("Every sample.")


def correct_the_unit(site, page):
    page.get_by_role("button", name="Analyse again").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Speed, rpm").fill("fast")
    dialog.get_by_role("button", name="Analyse").click()
    expect(dialog.get_by_label("Speed, rpm")).to_have_attribute("aria-invalid", "true")
    dialog.get_by_label("Speed, rpm").fill("")
    dialog.locator("summary", has_text="Recording").click()
    dialog.get_by_label("Unit, such as g").fill("g")
    dialog.get_by_role("button", name="Analyse").click()
    expect(page.get_by_role("status")).to_contain_text("Waiting for a worker")
    work_off(site.store)
    page.get_by_label("Velocity", exact=True).check()
    expect(page.locator("#viewer .plot")).to_contain_text("Velocity (mm/s RMS)")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the recording").click()
    assert download.value.path().read_bytes()[:4] == b"RIFF"


def acknowledge_and_strike_out(site, page):
    page.get_by_role("link", name="The point's history").click()
    page.get_by_role("button", name="Acknowledge").click()
    page.get_by_label("Work order").fill("WO-<1>")
    page.get_by_role("textbox", name="Note").fill("<script>alert(1)</script>")
    page.get_by_role("dialog").get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#acknowledged")).to_contain_text("WO-<1>: <script>alert(1)</script>")
    expect(page.locator("#log")).to_contain_text("WO-<1>")

    before = site.store.points.get("p7").measurements
    page.locator("#measurements").get_by_role("button", name="Strike out").first.click()
    page.get_by_role("dialog").get_by_role("button", name="Strike out").click()
    expect(page.locator("#measurements tbody tr")).to_have_count(before - 1)


def test_an_analyst_goes_from_a_spreadsheet_to_a_work_order(site, open_page):
    page = open_page(timezone_id="Asia/Tokyo")
    import_the_plant(site, page)
    measure(site, [0] * 6 + [1, 1.5, 2], unit=UNIT)
    find_the_pump(page)
    follow_the_trend_to_the_latest_report(page)
    zoom_read_and_overlay(page)
    correct_the_unit(site, page)
    acknowledge_and_strike_out(site, page)


def test_a_point_is_added_and_an_edit_keeps_what_the_form_does_not_show(site, open_page):
    site.http.put("/v1/points/old", json={"parameters": {"rank": 3, "shaft_rpm": 900, "unit": "g"}})
    page = open_page()
    page.goto("/new-point?machine=Mill")
    page.get_by_label("Id, which").fill("old")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("alert")).to_contain_text("exists already")
    page.get_by_label("Id, which").fill("new")
    page.get_by_label("Hours between").fill("24")
    page.get_by_role("button", name="Save").click()
    expect(page).to_have_url(f"{site.url}/points/new")
    added = site.store.points.get("new")
    assert (added.machine, added.expected_interval_hours) == ("Mill", 24)

    page.goto("/points/old/edit")
    page.get_by_label("Speed, rpm").fill("")
    page.get_by_label("Area").fill("North")
    page.get_by_role("button", name="Save").click()
    expect(page).to_have_url(f"{site.url}/points/old")
    edited = site.store.points.get("old")
    assert (edited.area, edited.parameters) == ("North", {"rank": 3, "unit": "g"})
