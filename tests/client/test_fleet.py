"""The client's methods for running a fleet, and its reading of a newer service."""

import io
import json
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import wavfile

from spallwatch import Client, ParameterError, simulate_crusher
from spallwatch.cli import main
from tests.client.gateway import Answer
from tests.report.cases import STOPPED, TONE

# Routes whose methods have shorter names than their operations.
RENAMED = {
    "submit_job": "submit",
    "cancel_job": "cancel",
    "reanalyze_job": "reanalyze",
    "patch_point": "update_point",
    "acknowledge_point": "acknowledge",
}


def test_every_route_of_the_api_has_a_method(stack):
    paths = stack.http.get("/openapi.json").json()["paths"]
    names = {
        operation["operationId"]
        for path, operations in paths.items()
        if path.startswith("/v1/")
        for operation in operations.values()
    }
    methods = {RENAMED.get(name, re.sub("^(get|list)_", "", name)) for name in names}
    assert methods - set(dir(Client)) == set()


def test_lists_reach_the_service_and_come_back_among_the_parameters(client):
    axes = np.stack([TONE, 2 * TONE, 3 * TONE], axis=1)
    job = client.submit(axes, STOPPED, channels=[0, 2], velocity_limits_mm_s=(2.8, 4.5, 7.1))
    assert job.parameters["velocity_limits_mm_s"] == [2.8, 4.5, 7.1]
    levels = [each.recording.peak for each in client.result(client.wait(job)).channels]
    assert levels == pytest.approx([3, 9], rel=0.01)


def test_the_submit_command_takes_axes_a_scale_and_a_bearing_s_name(client, stack, name, tmp_path):
    client.put_bearing(name, bpfo_order=3.585)
    wavfile.write(tmp_path / "axes.wav", 8000, np.stack([TONE, TONE], axis=1))
    options = f"--channels all --scale -2 --other-orders 7,2.5 --shaft-rpm 0 --bearing {name}"
    arguments = ["submit", str(tmp_path / "axes.wav"), "--url", stack.url, "--json"]
    job = json.loads(CliRunner().invoke(main, [*arguments, *options.split()]).stdout)["job"]
    assert job["parameters"]["bpfo_order"] == 3.585
    assert job["more_parameters"]["other_orders"] == [7, 2.5]
    levels = [each.recording.peak for each in client.result(job["id"]).channels]
    assert levels == pytest.approx([6, 6], rel=0.01)


def test_a_kept_recording_is_downloaded_plotted_and_analysed_again(client, name):
    client.put_point(name, sample_rate_hz=25_000, fault_hz=41, unit="g")
    samples = simulate_crusher(duration_s=2, fault_amplitude=8, impact_amplitude=0)
    first = client.wait(client.submit(samples, point=name))
    assert np.array_equal(wavfile.read(io.BytesIO(client.recording(first)))[1], samples)
    assert client.waveform(first, end_s=0.001).amplitude[:3] == pytest.approx(samples[:3], rel=1e-3)
    envelope = client.spectrum(first, "envelope", max_hz=50)
    assert envelope.frequency_hz[np.argmax(envelope.amplitude)] == pytest.approx(30, abs=0.5)
    assert [each.job_id for each in client.spectra(name).spectra] == [first.id]

    second = client.wait(client.reanalyze(first, fault_hz=30))
    assert (second.summary.fault, second.replaces) == ("specified", first.id)
    (third,) = client.reanalyze_point(name, since=first.measured_at, rank=3).jobs
    assert client.wait(third).parameters["rank"] == 3
    assert [entry.job_id for entry in client.history(name)] == [third.id]
    client.strike_out(name, third)
    assert client.point(name).measurements == 0
    client.delete_point(name)


def test_a_point_is_changed_found_and_acknowledged(client, name):
    client.put_point(name, sample_rate_hz=25_000, unit="g", area="Kiln", machine=f"Fan {name}")
    point = client.update_point(name, area=None, unit=None, fault_hz=30, expected_interval_hours=9)
    assert (point.area, point.machine, point.expected_interval_hours) == (None, f"Fan {name}", 9)
    assert point.parameters == {"sample_rate_hz": 25_000, "fault_hz": 30}
    with pytest.raises(ParameterError, match="Did you mean `shaft_rpm`"):
        client.update_point(name, shaft_rmp=None)

    start = datetime.now(UTC) - timedelta(hours=9)
    for hours, amplitude in enumerate((0, 0, 0, 8, 8)):
        samples = simulate_crusher(
            duration_s=1.5, fault_amplitude=amplitude, impact_amplitude=0, seed=hours
        )
        client.wait(client.submit(samples, point=name, measured_at=start + timedelta(hours=hours)))
    until = start + timedelta(hours=2.5)
    assert client.set_baseline(name, since=start, until=until).baseline_span.until == until
    point = client.clear_baseline(name)
    assert point.baseline_span is None
    found = client.points(q=f"FAN {name}", priority=point.priority, data_status="fresh")
    assert [each.id for each in found] == [name]
    assert list(client.points(q=name, priority="none")) == []
    assert client.acknowledge(name, note="Seen", work_order="WO-1").acknowledged_at
    assert next(client.log(name)).work_order == "WO-1"
    client.delete_point(name)


def test_a_newer_service_s_fields_parameters_and_values_are_no_error(client, gateway):
    job = client.wait(client.submit(TONE, STOPPED))
    result = client.result(job).model_dump(mode="json")
    result["summary"] |= {"verdict": "worn", "remaining_days": 9}
    result["more_parameters"] |= {"lubricant": "grease"}
    newer = job.model_dump(mode="json") | {"status": "paused", "summary": result["summary"]}
    gateway.script = [
        Answer(200, json.dumps(each).encode())
        for each in (result, {"items": [newer], "next": None})
    ]
    with Client(gateway.url) as through_gateway:
        assert through_gateway.result(job).parameters.shaft_rpm == 0
        (listed,) = through_gateway.jobs()
    assert (listed.status, listed.summary.verdict) == ("paused", "worn")
    assert listed.created_at == job.created_at
