"""The walk-through, the recipes and examples/, run as they stand against a service on loopback."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import httpx
import psutil
import pytest
from scipy.io import wavfile

from spallwatch import Client, simulate_crusher
from tests.client.gateway import LOSE_THE_ANSWER, Answer, Gateway
from tests.places import CHECKOUT
from tests.report import cases
from tests.stack import is_alive, wait_until

START, INTEGRATE = (
    (CHECKOUT / "docs" / name).read_text("utf-8") for name in ("start.md", "integrate.md")
)


def code_by_heading(text):
    return {
        section.partition("\n")[0]: re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)
        for section in re.split(r"\n###? ", text)[1:]
    }


SECTIONS = code_by_heading(START) | code_by_heading(INTEGRATE)
NODE_RED = shutil.which("node-red")
WALK_THROUGH = "From a spreadsheet to a work order"


@pytest.fixture
def client(stack, tmp_path, monkeypatch):
    """The surroundings that the pages describe, with their point registered."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPALLWATCH_URL", stack.url)
    monkeypatch.setenv("SPALLWATCH_API_KEY", "")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    wavfile.write("crusher.wav", cases.RATE_HZ, cases.crusher())
    with Client(stack.url) as client:
        client.put_point("crusher-1", fault_hz=30)
        yield client
        client.delete_point("crusher-1")


def run_python(heading, **names):
    exec(compile(SECTIONS[heading][-1], heading, "exec"), names)
    return names


def test_every_recipe_is_run_here():
    recipes = code_by_heading(INTEGRATE.partition("\n## Recipes")[2])
    assert list(recipes) == ["PI Web API", "Ignition", "Node-RED", "A CMMS meter reading"]
    headings = (WALK_THROUGH, "Three calls", "Python", *recipes)
    assert [len(SECTIONS[each]) for each in headings] == [3, 3, 1, 1, 1, 0, 1]


def test_a_spreadsheet_leads_to_one_work_order(client, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    output = [
        subprocess.check_output(["sh", "-ec", code], text=True)
        for code in SECTIONS[WALK_THROUGH][:2]
    ]
    assert "2 points: 2 new" in output[0]
    with Gateway(upstream=None) as cmms:
        # The shared service may hold other tests' alarms too.
        cmms.script = [Answer(201, b'{"number": 4711}')] * 1000
        monkeypatch.setenv("CMMS_ORDERS_URL", cmms.url)
        for _ in range(2):
            run_python(WALK_THROUGH)
    (order,) = [each for each in map(json.loads, cmms.bodies) if each["asset"] == "Pump 7"]
    assert order["title"] == "Pump 7, drive end"
    assert order["priority"] in ("plan", "urgent")
    assert "outer" in order["description"].lower()
    assert httpx.get(order["link"]).status_code == 200
    assert client.point("pump-7.de").acknowledgement.work_order == "4711"
    for point in client.points(machine="Pump 7"):
        client.delete_point(point.id)
    client.delete_bearing("6205-2z/c3")


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not on the PATH.")
def test_curl(client):
    point, job, history = (
        subprocess.check_output(["sh", "-c", code], text=True) for code in SECTIONS["Three calls"]
    )
    assert json.loads(point)["name"] == "Crusher 1, drive end"
    assert json.loads(job)["summary"]["verdict"] == "damaged"
    (row,) = csv.DictReader(history.splitlines())
    assert (row["verdict"], row["unit"]) == ("damaged", "g")


def short_crusher(seed, fault_amplitude):
    return simulate_crusher(
        duration_s=2, fault_amplitude=fault_amplitude, impact_amplitude=0, seed=seed
    )


def test_python(client, capsys):
    client.wait(client.submit(short_crusher(1, 8), sample_rate_hz=25_000, point="crusher-1"))
    run_python("Python")
    lines = capsys.readouterr().out.splitlines()
    assert re.fullmatch(r"damaged (29\.9|30\.0)\d* http://127\S+/report", lines[0])
    assert any(line.startswith("Crusher 1, drive end plan ") for line in lines)


def test_the_cmms_gets_a_remark_that_agrees_with_its_value(client, receiver, monkeypatch):
    monkeypatch.setenv("CMMS_URL", receiver.url)

    def reading_after(*recordings, **parameters):
        for samples in recordings:
            job = client.submit(samples, sample_rate_hz=25_000, point="crusher-1", **parameters)
            client.wait(job)
        receiver.deliveries.clear()
        run_python("A CMMS meter reading")
        readings = (each.json for each in receiver.deliveries)
        return next((each for each in readings if each["asset"] == "crusher-1"), None)

    assert reading_after() is None
    client.update_point("crusher-1", expected_interval_hours=24)
    long_ago = datetime.now(UTC) - timedelta(days=30)
    assert reading_after(short_crusher(0, 0), measured_at=long_ago) is None
    assert reading_after(short_crusher(1, 0))["value"] == 0

    reading = reading_after(short_crusher(2, 8), short_crusher(3, 8), short_crusher(4, 0))
    point = client.point("crusher-1")
    assert point.latest.verdict == "healthy"
    assert reading["value"] >= 2
    assert reading["remark"] == point.message != point.latest.message


def test_pi_web_api(client, monkeypatch, capsys):
    items = [
        {"Timestamp": f"2026-03-01T06:00:{n / cases.RATE_HZ:010.7f}Z", "Value": value, "Good": True}
        for n, value in enumerate(cases.crusher().tolist())
    ]
    with Gateway(upstream=None) as pi:
        pi.script = [Answer(200, json.dumps({"Links": {}, "Items": items}).encode())]
        monkeypatch.setenv("PI_STREAM", f"{pi.url}/piwebapi/streams/F1")
        monkeypatch.setenv("PI_USER", "reader")
        monkeypatch.setenv("PI_PASSWORD", "unchecked")
        run_python("PI Web API")
    assert pi.requests[0][1].startswith("/piwebapi/streams/F1/recorded?startTime=")
    assert capsys.readouterr().out == "damaged\n"
    assert client.point("crusher-1").latest.measured_at == datetime(2026, 3, 1, 6, tzinfo=UTC)


def keys_of_posts(gateway, point):
    return [
        headers["Idempotency-Key"]
        for method, path, headers in gateway.requests
        if method == "POST" and point in path
    ]


def ignition_stand_in(samples, written, warnings):
    """The parts of Ignition's `system` that the script uses, as its manual describes them."""

    def send(method, url, *, headers, timeout, data=None):
        try:
            answer = httpx.request(method, url, headers=headers, json=data, timeout=timeout / 1000)
        except httpx.TransportError as error:
            raise OSError(f"Unable to {method} {url}") from error
        status = answer.status_code
        return Mock(good=status < 400, statusCode=status, text=answer.text, json=answer.json())

    system, waveform = Mock(), Mock(value=samples.tolist())
    waveform.timestamp.toInstant().toString.return_value = datetime.now(UTC).isoformat()
    system.net.httpClient.return_value = Mock(get=partial(send, "GET"), post=partial(send, "POST"))
    system.tag.readBlocking.return_value = [waveform]
    system.tag.writeBlocking = lambda paths, values: written.update(zip(paths, values, strict=True))
    system.util.getLogger().warn = warnings.append
    return system


def test_ignition_makes_one_job_of_a_waveform_however_often_it_is_sent(client, stack, monkeypatch):
    monkeypatch.setitem(sys.modules, "java.io", Mock(IOException=OSError))
    written, warnings = {}, []
    script = run_python("Ignition", system=ignition_stand_in(cases.crusher(), written, warnings))
    with Gateway(stack.http) as gateway:
        gateway.script = [Answer(429, b"{}"), LOSE_THE_ANSWER]
        script |= {"URL": gateway.url, "time": Mock(time=time.time)}
        for point in ("crusher-1", "crusher-1", "never-registered"):
            script["diagnose"]("Crusher1/", point, cases.RATE_HZ)
    assert written["Crusher1/VerdictCode"] == 2
    assert len(gateway.requests) == 5
    assert client.point("crusher-1").measurements == 1
    assert len(set(keys_of_posts(gateway, ""))) == 2
    (warning,) = warnings
    assert "no measuring point" in warning


@pytest.mark.skipif(not (NODE_RED or os.environ.get("CI")), reason="node-red is not on the PATH.")
def test_node_red_outlasts_a_full_queue_and_a_lost_answer_and_tells_of_errors(
    client, stack, tmp_path, monkeypatch
):
    flow = (CHECKOUT / "examples/node-red.json").read_text("utf-8")
    # With no time to wait in a call, the flow has to ask again.
    nodes = json.loads(flow.replace("wait=30", "wait=0"))
    start = nodes[1]
    for filename, point in (("missing.wav", "crusher-1"), ("crusher.wav", "never-registered")):
        props = [{"p": "filename", "v": filename}, {"p": "point", "v": point}]
        nodes.append(start | {"id": f"start {filename}", "props": props, "onceDelay": 2})
    (tmp_path / "flow.json").write_text(json.dumps(nodes))
    settings, log = tmp_path / "settings.js", tmp_path / "node-red.log"
    settings.write_text("module.exports = {httpAdminRoot: false, httpNodeRoot: false};")
    command = [NODE_RED, "--no-telemetry", "-u", tmp_path, "-s", settings, "flow.json"]
    with Gateway(stack.http) as gateway, log.open("w") as output:
        gateway.script = [
            Answer(429, b'{"detail": "Full."}', (("Retry-After", 0),)),
            LOSE_THE_ANSWER,
        ]
        monkeypatch.setenv("SPALLWATCH_URL", gateway.url)
        with subprocess.Popen(command, stdout=output, stderr=output) as red:
            try:
                wait_until(lambda: len(re.findall(r"\[debug:|\[error\]", log.read_text())) >= 3)
            finally:
                red.kill()
    told = log.read_text()
    assert "verdict: 'damaged'" in told
    assert re.search("No verdict for missing.wav: .*ENOENT", told)
    assert "No verdict for crusher.wav: There is no measuring point" in told
    keys = keys_of_posts(gateway, "crusher-1")
    assert (len(keys), len(set(keys))) == (3, 1)
    assert client.point("crusher-1").measurements == 1


def test_the_demo_prints_both_verdicts_and_leaves_nothing_behind(tmp_path):
    # It must not follow a user's settings to their own store.
    environment = os.environ | {"TMPDIR": str(tmp_path), "SPALLWATCH_REDIS_URL": "not a URL"}
    command = [sys.executable, CHECKOUT / "examples/demo.py"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as demo:
        output = demo.stdout.readline() + demo.stdout.readline()
        started = psutil.Process(demo.pid).children(recursive=True)
        output += demo.stdout.read()
    assert demo.returncode == 0
    assert re.findall(r"^  ([A-Z]+): ", output, re.MULTILINE) == ["DAMAGED", "HEALTHY"]
    assert len(started) > 3
    assert not any(map(is_alive, started))
    assert list(tmp_path.glob("spallwatch*")) == []
