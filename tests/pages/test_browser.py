import io
import re

import pytest
from playwright.sync_api import expect
from scipy.io import wavfile

from spallwatch.report import render_report
from tests.pages.site import WRITE_KEY
from tests.report import cases
from tests.stack import work_off

PHONE = {"viewport": {"width": 360, "height": 740}}
# The lowest contrast of any text with the nearest plain background behind it, as WCAG defines it.
LOWEST_CONTRAST = """() => {
  const channels = (colour) => colour.match(/[\\d.]+/g).map(Number);
  const luminance = (colour) => channels(colour).slice(0, 3)
    .map((c) => (c /= 255) <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4)
    .reduce((sum, c, i) => sum + c * [0.2126, 0.7152, 0.0722][i], 0.05);
  const behind = (element) => {
    const colour = getComputedStyle(element).backgroundColor;
    return channels(colour)[3] === 0 ? behind(element.parentElement) : colour;
  };
  return Math.min(...[...document.querySelectorAll("body *:not(svg *)")]
    .filter((element) => [...element.childNodes].some((n) => n.nodeType === 3 && n.data.trim()))
    .map((element) => luminance(getComputedStyle(element).color) / luminance(behind(element)))
    .map((ratio) => Math.max(ratio, 1 / ratio)));
}"""
SMALLEST_PLOT_TEXT_PX = """() => Math.min(...[...document.querySelectorAll("svg text")]
  .filter((text) => text.getBoundingClientRect().width)
  .map((t) => parseFloat(getComputedStyle(t).fontSize) * t.ownerSVGElement.getScreenCTM().a))
"""


def upload(name="crusher.wav", content=None):
    if content is None:
        file = io.BytesIO()
        wavfile.write(file, cases.RATE_HZ, cases.crusher())
        content = file.getvalue()
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


def tab_to(page, locator):
    for _ in range(40):
        page.keyboard.press("Tab")
        if locator.evaluate("element => element === document.activeElement"):
            assert locator.evaluate("element => getComputedStyle(element).outlineStyle") == "solid"
            return
    pytest.fail(f"The Tab key never reaches {locator}.")


def test_the_keyboard_alone_takes_a_file_through_its_progress_to_its_report(site, open_page):
    page = open_page()
    page.goto("/")
    with page.expect_file_chooser() as chooser:
        tab_to(page, page.get_by_label("Drop a file here"))
        page.keyboard.press("Space")
    chooser.value.set_files(upload())
    tab_to(page, page.locator("summary", has_text="Bearing,"))
    page.keyboard.press("Enter")
    tab_to(page, page.get_by_label("fault_hz"))
    page.keyboard.type("30\n")

    expect(page.get_by_role("status")).to_contain_text("Waiting for a worker")
    lease = site.store.leases.claim().lease
    site.store.leases.report(lease, "factorization", 0.4)
    expect(page.get_by_role("status")).to_contain_text("Factorizing")
    expect(page.get_by_role("progressbar")).to_have_js_property("value", 0.4)
    site.store.leases.hand_back(lease)
    work_off(site.store)

    expect(page).to_have_title("Damaged: crusher.wav · Spallwatch")
    expect(page.get_by_role("img", name="Spectrogram")).to_be_visible()
    expect(page.get_by_role("img", name="Envelope spectrum")).to_have_count(1)
    page.go_back()
    expect(page.get_by_role("button", name="Diagnose")).to_be_enabled()


def test_a_dropped_file_that_is_refused_stays_for_a_second_try(site, open_page):
    page = open_page(key=None)
    page.goto(site.url.replace("//", f"//anyone:{WRITE_KEY}@"))
    dropped = page.evaluate_handle("""() => {
      const transfer = new DataTransfer();
      const rows = Array.from({length: 5000}, (_, i) => Math.sin(i * i).toFixed(4));
      transfer.items.add(new File([rows.join("\\n")], "<i>bare.csv"));
      return transfer;
    }""")
    page.dispatch_event("h1", "drop", {"dataTransfer": dropped})
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("sample_rate_hz")
    expect(page.get_by_label("sample_rate_hz")).to_be_focused()
    assert site.store.jobs.list().items == []

    page.keyboard.type("5000\n")
    expect(page.get_by_role("heading", level=1)).to_have_text("<i>bare.csv")
    page.get_by_role("button", name="Cancel the job").click()
    expect(page.get_by_role("status")).to_contain_text("Cancelled")


def test_sending_again_after_a_lost_answer_makes_no_second_job(site, open_page):
    page = open_page()
    page.goto("/")
    field = page.get_by_label("Drop a file here")
    field.set_input_files(upload(content=bytes(10**6 + 1)))
    page.get_by_role("button", name="Diagnose").click()
    expect(page.get_by_role("alert")).to_contain_text("over the limit of 1,000,000 bytes")

    field.set_input_files(upload())
    # The first request goes through, and the page hears of it only as an error.
    page.evaluate("""() => {
      const send = XMLHttpRequest.prototype.send;
      XMLHttpRequest.prototype.send = function (body) {
        XMLHttpRequest.prototype.send = send;
        this.onload = this.onerror;
        send.call(this, body);
      };
    }""")
    page.get_by_role("button", name="Diagnose").click()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    (job,) = site.store.jobs.list().items
    page.get_by_role("button", name="Diagnose").click()
    expect(page).to_have_url(f"{site.url}/jobs/{job.id}")
    assert len(site.store.jobs.list().items) == 1


def test_the_form_works_with_no_scripts(site, open_page):
    page = open_page(java_script_enabled=False)
    page.goto("/")
    page.get_by_label("Drop a file here").set_input_files(upload())
    page.get_by_role("button", name="Diagnose").click()
    expect(page.get_by_role("status")).to_contain_text("Queued")
    site.store.leases.succeed(site.store.leases.claim(), cases.flat())
    expect(page).to_have_title(re.compile("^Inconclusive"))


def test_the_fleet_keeps_itself_current_and_says_when_it_cannot(site, open_page):
    site.add_point("pump")
    page = open_page()
    page.clock.install()
    page.goto("/")
    page.locator("[name=shaft_rpm]").fill("1797")
    page.get_by_role("link", name="pump").focus()
    site.add_point("pump", "damaged", "damaged")
    page.clock.run_for(15_000)
    expect(page.locator("#points .badge")).to_have_text(["Plan", "Damaged"])
    expect(page.locator("#points").get_by_role("link", name="pump")).to_be_focused()
    expect(page.locator("[name=shaft_rpm]")).to_have_value("1797")

    page.context.set_offline(True)
    page.clock.run_for(15_000)
    expect(page.get_by_role("alert")).to_contain_text("out of date")


def test_a_point_is_reset_only_once_the_repair_is_confirmed(site, open_page):
    site.add_point("pump", "damaged", "damaged")
    page = open_page()
    page.goto("/points/pump")
    page.get_by_role("button", name="Record a repair").click()
    page.keyboard.press("Escape")
    assert site.store.points.get("pump").state == "damaged"
    page.get_by_role("button", name="Record a repair").click()
    page.get_by_role("button", name="Reset the state").click()
    expect(page.locator("#state h2")).to_have_text("Unknown")


def test_on_a_phone_every_page_fits_is_legible_and_shows_markup_as_text(site, open_page):
    name = cases.MARKUP + "W" * 60
    site.add_point("pump", "healthy", "inconclusive", "suspect", name=name, unit=cases.MARKUP_UNIT)
    finished = site.finish(cases.damaged(), pictures=True, point="pump", reference=name)
    site.finish(cases.with_verdict("damaged", unit=cases.MARKUP_UNIT), point="pump")
    site.http.patch("/v1/points/pump", json={"machine": "M", "area": name}).raise_for_status()
    paths = ["/points/pump", "/points/pump/edit", "/machines?name=M", finished.links.report]
    paths += [f"/jobs/{site.queue(reference=name).id}", "/"]
    page = open_page(**PHONE)
    for path in paths:
        page.goto(path, wait_until="networkidle")
        page.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")
        expect(page.get_by_role("main")).to_contain_text(cases.MARKUP_AS_TEXT)
        assert page.locator("img[src=x]").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360, path
        assert page.evaluate(LOWEST_CONTRAST) >= 4.5, path
        assert page.evaluate(SMALLEST_PLOT_TEXT_PX) >= 8, path
    trend = page.get_by_role("img", name="Trend")
    trend.scroll_into_view_if_needed()
    assert trend.evaluate("image => image.decode().then(() => image.naturalWidth)") > 0


def test_a_saved_report_opens_offline(open_page, tmp_path):
    path = tmp_path / "report.html"
    path.write_text(render_report(cases.flat()), encoding="utf-8")
    page = open_page(offline=True)
    page.goto(path.as_uri())
    expect(page.get_by_role("heading", name="Inconclusive")).to_be_visible()
    assert page.get_by_role("img", name="whole raw").bounding_box()["height"] > 200
