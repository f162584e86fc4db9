"""The code in docs/integration.md and examples/, run as it stands against a service on loopback."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
from datetime import UTC, datetime

import psutil
import pytest
from scipy.io import wavfile

from spallwatch import Client
from tests.client.gateway import Answer, Gateway
from tests.places import CHECKOUT
from tests.report import cases
from tests.stack import is_alive, wait_until

SECTIONS = {
    section.partition("\n")[0]: re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)
    for section in (CHECKOUT / "docs/integration.md").read_text("utf-8").split("\n## ")[1:]
}


@pytest.fixture
def client(stack, tmp_path, monkeypatch):
    """The surroundings that the page describes, with its point registered."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPALLWATCH_URL", stack.url)
    monkeypatch.setenv("SPALLWATCH_API_KEY", "")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    wavfile.write("crusher.wav", cases.RATE_HZ, cases.crusher())
    with Client(stack.url) as client:
        client.put_point("crusher-1", fault_hz=30)
        yield client
        client.delete_point("crusher-1")


def run_python(heading):
    (code,) = SECTIONS[heading]
    exec(compile(code, heading, "exec"), {})


def test_every_example_on_the_page_is_run_here_or_marked_untried():
    run_here = {"curl": 3, "Python": 1, "PI Web API": 1, "A CMMS meter reading": 1}
    assert {name: len(code) for name, code in SECTIONS.items() if code} == run_here | {
        "Ignition": 1
    }


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not on the PATH.")
def test_curl(client):
    point, job, history = (
        subprocess.check_output(["sh", "-c", code], text=True) for code in SECTIONS["curl"]
    )
    assert json.loads(point)["name"] == "Crusher 1, drive end"
    assert json.loads(job)["summary"]["verdict"] == "damaged"
    (row,) = csv.DictReader(history.splitlines())
    assert (row["verdict"], row["unit"]) == ("damaged", "g")


def test_python_and_then_the_cmms(client, receiver, monkeypatch, capsys):
    for _ in range(2):
        run_python("Python")
    lines = capsys.readouterr().out.splitlines()
    assert re.fullmatch(r"damaged (29\.9|30\.0)\d* http://127\S+/report", lines[0])
    assert any(line.startswith("Crusher 1, drive end ") for line in lines)

    monkeypatch.setenv("CMMS_URL", receiver.url)
    run_python("A CMMS meter reading")
    (reading,) = [each.json for each in receiver.deliveries if each.json["asset"] == "crusher-1"]
    assert reading["value"] == 2
    assert reading["remark"] == client.point("crusher-1").latest.message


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


@pytest.mark.skipif(not shutil.which("node-red"), reason="node-red is not on the PATH.")
def test_node_red(client, tmp_path):
    # With no time to wait in the first call, the flow has to ask again.
    flow = (CHECKOUT / "examples/node-red.json").read_text("utf-8")
    (tmp_path / "flow.json").write_text(flow.replace("wait=30", "wait=0", 1), "utf-8")
    (tmp_path / "settings.js").write_text(
        "module.exports = {httpAdminRoot: false, httpNodeRoot: false};"
    )
    command = [
        "node-red",
        "--no-telemetry",
        "-u",
        tmp_path,
        "-s",
        tmp_path / "settings.js",
        "flow.json",
    ]
    log = tmp_path / "node-red.log"
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as red:
        try:
            wait_until(lambda: re.search(r"verdict: |\[error\]", log.read_text()))
        finally:
            red.kill()
    assert "verdict: 'damaged'" in log.read_text()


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
