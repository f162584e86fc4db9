import re
from collections import Counter

import matplotlib
import pytest

from spallwatch.report import render_report
from spallwatch.report.envelope_plot import envelope_plot
from tests.report import cases
from tests.report.reading import Page

TIMES = "\N{MULTIPLICATION SIGN}"
PICTURES = ("whole raw", "Close-up", "Spectrogram", "Mean dependence")


@pytest.fixture(scope="module")
def html():
    # The fault at 30 Hz is this bearing's outer race.
    bearing = {"shaft_rpm": 502, "bpfo_order": 3.585, "bpfi_order": 5.415}
    return render_report(cases.diagnosis(**bearing, unit="g", compare=True), title="Crusher 1")


@pytest.fixture(scope="module")
def page(html):
    return Page(html)


def test_the_verdict_is_in_plain_words(page):
    assert "Damaged: Crusher 1" in page.text
    assert re.search(r"Fault Outer race Repeats at (29\.9|30\.0)\d Hz", page.text)
    assert re.search(r"Inner race Healthy 45\.31 Hz", page.text)


@pytest.mark.parametrize(
    ("plot", "axes"),
    [
        ("Envelope spectrum", ["Repetition frequency (Hz)", "Amplitude (highest line = 1)"]),
        ("each band selector", ["Frequency (kHz)", "Gain (0 to 1 in each row)"]),
        ("Mean dependence", ["Frequency (kHz)", "Dependence (0 to 1)"]),
        ("whole raw and filtered", ["Time (s)", "Amplitude (g)", "Raw", "Filtered"]),
        ("Close-up", ["Time (s)", "Amplitude (g)"]),
        ("Spectrogram", ["Time (s)", "Frequency (kHz)", "Power (dB, strongest = 0)"]),
        ("Methods ranked", ["ENVSI (share, 0 to 1)", "Kurtogram", "NTF (beta -1)"]),
        ("each method's best selector", ["Frequency (kHz)", "Spectral kurtosis"]),
    ],
)
def test_every_panel_is_there_with_units_on_its_axes(page, plot, axes):
    assert set(axes) <= set(page.plot(plot))


def test_exactly_one_selector_is_named_as_chosen(page):
    assert sum(text.endswith(", chosen") for text in page.plot("each band selector")) == 1


def test_the_file_needs_nothing_outside_itself(html, page):
    addresses = page.values("src", "href", "xlink:href", "action")
    assert addresses
    assert all(address.startswith(("#", "data:")) for address in addresses)
    assert not re.search(r"url\((?!#)|@import", html)
    assert "script" not in page.tags


def test_plots_do_not_share_ids(page):
    assert Counter(page.values("id")).most_common(1)[0][1] == 1


def places_of_texts(plot):
    return {text: float(x) for x, text in re.findall(r'<text[^>]* x="([\d.]+)"[^>]*>(.*?)<', plot)}


def test_harmonics_are_named_at_their_frequencies():
    x_of = places_of_texts(envelope_plot(cases.damaged(), 900))
    points_per_hz = (x_of["100"] - x_of["0"]) / 100
    for name, hz in ("Fault", 30), (f"2{TIMES}Fault", 60), (f"3{TIMES}Fault", 90):
        assert (x_of[name] - x_of["0"]) / points_per_hz == pytest.approx(hz, rel=0.01)


def test_no_harmonic_of_a_fault_can_be_read_as_running_speed(page):
    assert {"BPFO", f"3{TIMES}BPFO"} <= set(page.plot("Envelope spectrum"))
    assert not re.search(rf"\d{TIMES}(?!BPF|BSF|FTF)", " ".join(page.plot("Envelope spectrum")))
    assert f"3{TIMES}BPFI" in page.text


def test_a_speed_that_changed_is_plotted_and_puts_the_envelope_in_orders():
    speed = {"measured_rpm": 600, "time_s": [0, 2], "relative": [0.8, 1.2], "source": "tachometer"}
    result = cases.stored(cases.damaged(), speed=speed)
    page = Page(render_report(result))
    assert {"Speed (rpm)", "Time (s)", "500", "700"} <= set(page.plot("speed against time"))
    assert "Lowest 480.0 rpm Highest 720.0 rpm" in page.text
    x_of = places_of_texts(envelope_plot(result, 900))
    order = 10 * (x_of["Fault"] - x_of["0"]) / (x_of["10"] - x_of["0"])
    assert order == pytest.approx(3, rel=0.01)


def test_each_channel_has_its_verdict_and_its_evidence():
    dead, damaged = (
        cases.with_verdict(verdict, result, channel=name).model_dump()
        for verdict, result, name in [("inconclusive", cases.flat(), "Y"), ("damaged", None, "X")]
    )
    page = Page(
        render_report(cases.stored(cases.flat(), **damaged | {"channels": [dead, damaged]}))
    )
    assert re.search("Y Inconclusive .* X Damaged .* Evidence in channel X", page.text)
    assert page.plot("of channel X")


def test_without_its_pictures_the_page_shows_the_rest():
    page = Page(render_report(cases.stored(cases.damaged())))
    assert not any(map(page.plot, PICTURES))
    assert "They are kept for less time than the result" in page.text
    assert page.plot("Envelope spectrum")
    assert page.plot("each band selector")
    assert "Overall levels" in page.text
    assert "Comparison" not in page.text


def test_damaged_pictures_cost_only_themselves():
    page = Page(render_report(cases.stored(cases.flat()), b"not an archive"))
    assert "The stored pictures are damaged." in page.text
    assert "Inconclusive" in page.text


def test_a_flat_signal_gets_a_page_that_claims_no_filter():
    page = Page(render_report(cases.flat()))
    assert "This recording says nothing about the bearing" in page.text
    assert "Filtered" not in page.plot("whole raw")
    assert not page.plot("Envelope spectrum")
    assert "None" not in page.text


def test_a_blind_search_with_no_ntf_has_a_spectrogram_and_no_map():
    page = Page(render_report(cases.diagnosis(method="cffsgram")))
    assert "Searched for" in page.text
    assert page.plot("Spectrogram")
    assert not page.plot("Mean dependence")
    assert "factorization took" not in page.text


def test_the_papers_rule_is_named_and_its_harmonics_marked():
    result = cases.stored(cases.diagnosis(fault_hz=30, method="ntf", rule="envsi"))
    page = Page(render_report(result))
    assert "an ENVSI over 0.1 means damage" in page.text
    assert f"5{TIMES}Fault" in page.plot("Envelope spectrum")
    assert "Significance" not in page.text


def test_a_healthy_bearing_has_no_comb_drawn_on_its_spectrum():
    page = Page(render_report(cases.stored(cases.diagnosis(0, fault_hz=30))))
    assert "A fault could have been seen in this recording, and was not." in page.text
    assert "Fault" not in page.plot("Envelope spectrum")
    assert "Repeats at" not in page.text


def test_a_line_that_was_set_aside_says_why():
    line = {"harmonic": 2, "frequency_hz": 60, "level_db": 21.04, "status": "set_aside"}
    fault = {"fault": "cage", "verdict": "suspect", "expected_hz": 30, "found_hz": 30}
    faults = [fault | {"harmonics": [line | {"explained_by": "mains hum"}]}]
    result = cases.stored(cases.with_verdict("suspect", cases.flat()), faults=faults)
    text = Page(render_report(result)).text
    assert "60.00 Hz 21.0 dB Set aside: mains hum" in text
    assert "significant, but small or ambiguous" in text


def test_markup_in_any_name_stays_text_whatever_matplotlib_is_set_to():
    flat = cases.flat()
    recording = flat.recording.model_copy(
        update={"unit": cases.MARKUP_UNIT, "channel": cases.MARKUP}
    )
    result = flat.model_copy(update={"recording": recording, "warnings": [f"`{cases.MARKUP}`"]})
    with matplotlib.rc_context({"text.usetex": True}):
        html = render_report(result, title=cases.MARKUP + "\udcff")
        assert matplotlib.rcParams["text.usetex"]
    page = Page(html.encode().decode())
    assert page.tags.isdisjoint({"img", "b"})
    assert page.text.count(cases.MARKUP_AS_TEXT) == 4
    assert f"Amplitude ({cases.MARKUP_UNIT})" in page.plot("whole raw")


def test_what_is_not_the_bearing_is_named_with_its_order():
    source = {"cause": "shaft", "frequency_hz": 60, "order": 2, "significance": 40}
    source |= {"effect_size": 1.5, "note": "Impacts twice a turn."}
    text = Page(render_report(cases.stored(cases.damaged(), other_sources=[source]))).text
    assert "Shaft 60.00 Hz 2.000 40 150% Impacts twice a turn." in text
