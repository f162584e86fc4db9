import io

import httpx
import numpy as np
import pytest
from scipy.io import wavfile

RATE_HZ = 8000
TONE = np.sqrt(2) * np.sin(2 * np.pi * 50 * np.arange(RATE_HZ) / RATE_HZ).astype(np.float32)


@pytest.fixture(scope="module")
def http(stack):
    with httpx.Client(base_url=stack.url, timeout=90, trust_env=False) as http:
        yield http


def post(http, samples, **query):
    file = io.BytesIO()
    wavfile.write(file, RATE_HZ, samples)
    # A stopped machine's job ends at once.
    query = {"shaft_rpm": 0, "unit": "g"} | query
    job = http.post("/v1/jobs", params=query, content=file.getvalue()).raise_for_status().json()
    http.get(job["links"]["result"], headers={"Prefer": "wait=30"}).raise_for_status()
    return job["links"]["self"]


def test_each_channel_of_a_kept_recording_is_served_in_its_scaled_unit(http):
    job = post(http, np.stack([TONE, 3 * TONE], axis=1), channels="all", scale=0.1)
    velocity = http.get(f"{job}/spectrum?kind=velocity&channel=1").json()
    assert velocity["unit"] == "mm/s"
    at_50_hz = velocity["amplitude"][velocity["frequency_hz"].index(50)]
    assert at_50_hz == pytest.approx(0.3 * 9806.65 / (2 * np.pi * 50), rel=0.002)
    waveform = http.get(f"{job}/waveform?channel=0&end_s=0.1").json()
    assert waveform["amplitude"][:800] == pytest.approx(0.1 * TONE[:800], abs=1e-6)
    assert "Choose one of '0', '1'" in http.get(f"{job}/spectrum?channel=z").json()["detail"]
    assert http.get(f"{job}/spectrum?kind=cepstrum").status_code == 422

    http.delete(job)
    assert http.get(f"{job}/spectrum?kind=velocity&channel=1").status_code == 404


def test_a_points_spectra_come_oldest_first_and_leave_out_another_unit(http):
    point = "spectra-over-time"
    http.put(f"/v1/points/{point}", json={})
    assert http.get(f"/v1/points/{point}/spectra").status_code == 404
    for day, rms, unit in [(3, 4, "g"), (1, 1, "g"), (2, 20, "m/s2")]:
        post(http, rms * TONE, point=point, unit=unit, measured_at=f"2026-03-0{day}T06:00:00Z")
    spectra = http.get(f"/v1/points/{point}/spectra?kind=acceleration").json()
    rows = [row["amplitude"] for row in spectra["spectra"]]
    assert [max(row) for row in rows] == pytest.approx([1, 4], rel=0.002)
    assert spectra["frequency_hz"][np.argmax(rows[0])] == pytest.approx(50, abs=3)
    assert spectra["left_out"] == 1
