import json
import os
import socket
import uuid
from datetime import UTC, datetime
from pathlib import Path

import pytest
from scipy.io import wavfile

from spallwatch import Parameters
from tests.client.gateway import PASS, Answer, Gateway
from tests.report import cases


@pytest.fixture
def point(stack):
    """On a stopped machine, so that its jobs end at once."""
    return stack.store.points.put(uuid.uuid4().hex, parameters=Parameters(shaft_rpm=0))[0].id


@pytest.fixture
def submit(run, stack):
    return lambda *words, url=stack.url, **env: run(
        "submit", *words, env={"SPALLWATCH_URL": url} | env
    )


def write(*names):
    for number, name in enumerate(names):
        wavfile.write(name, cases.RATE_HZ, cases.crusher()[number : number + 2000])
    return names


def problem(status, detail):
    return Answer(
        status, json.dumps({"detail": detail, "code": "any", "request_id": None}).encode()
    )


def test_each_file_gets_a_line_and_a_refused_one_stops_no_other(submit):
    Path(cases.MARKUP).touch()
    outcome = submit(cases.MARKUP, "crusher.wav", "./crusher.wav", "--fault-hz", 30)
    refused, damaged = outcome.stdout.splitlines()
    assert refused.startswith(f"refused       {cases.MARKUP_AS_TEXT}  ")
    assert damaged.startswith("damaged       crusher.wav  ")
    assert (outcome.exit_code, outcome.stderr) == (1, "2 files: 1 refused, 1 damaged.\n")


def test_times_come_from_the_names_and_the_oldest_goes_first(submit, point):
    names = write("02.03.2026 0600+0100.wav", "28.02.2026 0600+0100.wav")
    outcome = submit(*names, "--point", point, "--time-from-name", "%d.%m.%Y %H%M%z", "--json")
    jobs = [json.loads(line)["job"] for line in outcome.stdout.splitlines()]
    assert [(job["reference"], job["measured_at"], job["status"]) for job in jobs] == [
        (names[1], "2026-02-28T05:00:00Z", "succeeded"),
        (names[0], "2026-03-02T05:00:00Z", "succeeded"),
    ]
    assert outcome.exit_code == 0


def test_a_batch_that_is_run_again_adds_only_what_is_new(submit, stack, point):
    first, second = write("a.wav", "b.wav")
    os.utime(first, (0, 1_772_344_800))
    options = ["--point", point, "--batch", point, "--time-from-mtime"]
    assert submit(first, *options, "--no-wait").stdout.startswith("accepted      a.wav  job ")
    assert submit(first, second, *options).exit_code == 0
    history = stack.store.points.history(point).items
    assert [entry.reference for entry in history] == ["a.wav", "b.wav"]
    assert history[0].measured_at == datetime(2026, 3, 1, 6, tzinfo=UTC)
    assert "in this --batch with other content" in submit(first, *options, "--unit", "g").stdout


def test_a_files_own_reference_is_kept(submit, point):
    document = {"samples": cases.TONE.tolist(), "sample_rate_hz": 8000, "reference": "round 3"}
    Path("a.json").write_text(json.dumps(document))
    outcome = submit("a.json", "--point", point, "--json")
    assert json.loads(outcome.stdout)["job"]["reference"] == "round 3"


def test_a_points_own_reference_is_kept(submit, stack, point):
    stack.store.points.put(point, parameters=Parameters(shaft_rpm=0, reference="asset 7"))
    outcome = submit(*write("a.wav"), "--point", point, "--json")
    assert json.loads(outcome.stdout)["job"]["reference"] == "asset 7"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--time-from-name", "%Y"], "does not fit the --time-from-name pattern"),
        (["--time-from-name", "%Y%Y"], "does not fit"),
        (["--time-from-mtime", "--measured-at", "2026-03-01T06:00:00Z"], "only one of"),
        (["--point", "nobody-registered-this"], "no measuring point"),
    ],
)
def test_a_mistake_that_concerns_every_file_posts_none(submit, stack, words, cause):
    reference = uuid.uuid4().hex
    outcome = submit("crusher.wav", "--reference", reference, *words)
    assert (outcome.exit_code, outcome.stdout, cause in outcome.stderr) == (1, "", True)
    assert stack.store.jobs.list(reference=reference).items == []


def test_a_wrong_address_is_told_with_no_retry(submit):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        outcome = submit("crusher.wav", url=f"http://127.0.0.1:{deaf.getsockname()[1]}")
    assert outcome.stderr.startswith("Error: No answer from http://127.0.0.1:")


def test_the_key_comes_from_its_variable_and_a_refusal_names_that(submit, stack):
    with Gateway(stack.http) as gateway:
        gateway.script = [problem(401, "Wrong.")]
        outcome = submit("crusher.wav", url=gateway.url, SPALLWATCH_API_KEY="old")
    assert gateway.requests[0][2]["Authorization"] == "Bearer old"
    assert "Set SPALLWATCH_API_KEY, or give --api-key" in outcome.stderr


def test_when_the_service_gives_out_the_accepted_jobs_are_still_named(submit, stack, point):
    with Gateway(stack.http) as gateway:
        gateway.script = [PASS, problem(429, "The queue is full."), PASS, problem(500, "It broke.")]
        outcome = submit(*write("a.wav", "b.wav", "c.wav"), "--point", point, url=gateway.url)
    (job,) = stack.store.jobs.list(point=point).items
    assert outcome.stdout == f"accepted      a.wav  job {job.id}\n"
    assert "The queue is full. Trying again" in outcome.stderr
    assert outcome.stderr.endswith("3 files: 1 accepted, 2 not posted.\nError: It broke.\n")
