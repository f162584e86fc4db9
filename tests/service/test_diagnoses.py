"""Recordings go in over HTTP to the whole service, and the right verdicts come out."""

import pytest

from spallwatch import Result, diagnose, simulate_crusher
from tests.diagnosis.signals import PAPER
from tests.places import SHARED
from tests.stack import wait_until

RECORDINGS = SHARED / "recordings"
CRUSHER = {"format": "float32", "sample_rate_hz": 25_000, "fault_hz": 30}


def analysed(stack, content, **query):
    answer = stack.http.post(
        "/v1/jobs", content=content, params=query, headers={"Prefer": "wait=80"}
    )
    assert (answer.status_code, answer.json()["status"]) == (200, "succeeded"), answer.text
    return answer.json()


@pytest.mark.parametrize("beta", [-1, 0, 1])
def test_the_papers_method_finds_the_crushers_fault_at_its_resonance(stack, beta):
    samples = simulate_crusher(fault_amplitude=4, impact_amplitude=20)
    summary = analysed(stack, samples.tobytes(), beta=beta, **CRUSHER, **PAPER)["summary"]

    assert (summary["verdict"], summary["fault"]) == ("damaged", "specified")
    assert summary["envsi"] > 0.98
    assert 1500 < summary["band_low_hz"] < 2500 < summary["band_high_hz"] < 3500


@pytest.mark.parametrize("mode", [PAPER, {}], ids=["paper", "default"])
def test_rocks_alone_are_no_fault(stack, mode):
    samples = simulate_crusher(fault_amplitude=0)
    assert analysed(stack, samples.tobytes(), **CRUSHER, **mode)["summary"]["verdict"] == "healthy"


@pytest.mark.skipif(not RECORDINGS.is_dir(), reason="the labelled recordings are not here")
@pytest.mark.parametrize("mode", [PAPER, {}], ids=["paper", "default"])
@pytest.mark.parametrize(
    ("file", "machine", "fault"),
    [
        ("cwru/105_DE.wav", (1797, 3.585, 5.415, 2.357, 0.3983), "inner_race"),
        ("mfpt/OuterRaceFault_1.wav", (1500, 3.245, 4.755, 2.5564, 0.4056), "outer_race"),
    ],
)
def test_a_real_fault_is_named(stack, file, machine, fault, mode):
    names = ("shaft_rpm", "bpfo_order", "bpfi_order", "bsf_order", "ftf_order")
    query = dict(zip(names, machine, strict=True)) | mode
    summary = analysed(stack, (RECORDINGS / file).read_bytes(), **query)["summary"]
    assert (summary["verdict"], summary["fault"]) == ("damaged", fault)


def test_the_result_is_the_librarys_and_both_logs_name_the_request(stack):
    samples = simulate_crusher(duration_s=4)
    job = analysed(stack, samples.tobytes(), **CRUSHER)
    served = Result.model_validate_json(stack.http.get(job["links"]["result"]).content)
    local = diagnose(samples, 25_000, fault_hz=30)

    assert served.summary.model_dump() == job["summary"]
    assert served.summary.verdict == local.summary.verdict == "damaged"
    assert served.summary.envsi == pytest.approx(local.summary.envsi, rel=1e-3)
    assert [curve.chosen for curve in served.selectors].count(True) == 1
    assert {len(curve.gain) for curve in served.selectors} == {len(served.frequency_hz)}
    (submitted,) = wait_until(lambda: stack.events("request", job_id=job["id"], method="POST"))
    assert stack.events("job started", job_id=job["id"], request_id=submitted["request_id"])
