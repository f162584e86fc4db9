import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import wavfile

from spallwatch import Result
from spallwatch.cli import main
from tests.report import cases
from tests.report.reading import Page

QUICK = ["--fault-hz", 30, "--max-iterations", 30]


def test_the_summary_leads_with_the_verdict_and_a_pipe_gets_nothing_else(run):
    outcome = run("analyze", "crusher.wav", *QUICK, "--unit", "g", "--compare")
    assert (outcome.exit_code, outcome.stderr) == (0, "")
    lines = outcome.stdout.splitlines()
    assert lines[0] == "DAMAGED  crusher.wav"
    assert re.search(r"Fault +Given frequency, at (29\.9|30\.0)\d Hz", outcome.stdout)
    assert re.search(r"Recording +2\.00 s at 25,000 Hz", outcome.stdout)
    assert "mm/s RMS" in outcome.stdout
    assert any(line.startswith("Kurtogram") for line in lines)
    assert all(line == line.rstrip() for line in lines)


def test_json_is_the_librarys_result_and_the_files_match_it(run):
    files = ["--report", "out.html", "--filtered", "out.wav"]
    outcome = run("analyze", "crusher.wav", *QUICK, "--unit", "g", "--json", *files)
    assert Result.model_validate_json(outcome.stdout).summary == cases.damaged().summary
    page = Page(Path("out.html").read_text(encoding="utf-8"))
    assert "Damaged: crusher.wav" in page.text
    assert page.plot("Mean dependence")
    rate_hz, filtered = wavfile.read("out.wav")
    assert rate_hz == cases.RATE_HZ
    np.testing.assert_allclose(filtered, cases.damaged().filtered_signal, atol=1e-5)
    assert {path.name for path in Path().iterdir()} == {"crusher.wav", "out.html", "out.wav"}


def test_standard_input_may_be_json_whose_parameters_yield_to_the_options(run):
    document = {"samples": [0, 1] * 500, "sample_rate_hz": 999.5, "shaft_rpm": 0, "unit": "g"}
    options = ["--unit", "m/s2", "--json", "--filtered", "out.wav"]
    outcome = run("analyze", "-", *options, input=json.dumps(document))
    result = Result.model_validate_json(outcome.stdout)
    assert (result.parameters.shaft_rpm, result.recording.unit) == (0, "m/s2")
    assert "no band to filter by" in outcome.stderr
    assert "does not say 999.5 Hz exactly" in outcome.stderr


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["missing.wav"], 2, "does not exist"),
        (["."], 2, "is a directory"),
        (["empty"], 1, "empty"),
        (["bare.csv"], 1, "--sample-rate-hz"),
        (["crusher.wav", "--beta", "9"], 1, "--beta cannot be '9'"),
        (["crusher.wav", "--bpfo-order", "3"], 1, "Add --shaft-rpm"),
        (["crusher.wav", "--report", "nowhere/out.html"], 1, "there is no folder nowhere"),
        (["crusher.wav", "--filtered", "./crusher.wav"], 1, "--filtered would overwrite FILE"),
        (["crusher.wav", "--report", "a", "--filtered", "a"], 1, "would overwrite --report"),
    ],
)
def test_an_error_names_its_cause_in_the_commands_own_terms(run, words, status, cause):
    Path("empty").touch()
    np.savetxt("bare.csv", cases.crusher()[:2000])
    outcome = run("analyze", *words)
    assert (outcome.exit_code, outcome.stdout) == (status, "")
    assert cause in outcome.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="Needs a device that is always full.")
def test_a_full_disk_does_not_cost_the_verdict(run):
    outcome = run("analyze", "crusher.wav", "--shaft-rpm", 0, "--filtered", "/dev/full")
    assert outcome.stdout.startswith("INCONCLUSIVE")
    assert (outcome.exit_code, "No space left" in outcome.stderr) == (1, True)


def test_markup_in_a_name_or_a_unit_stays_text(run):
    Path("crusher.wav").rename(cases.MARKUP)
    outcome = run("analyze", cases.MARKUP, "--shaft-rpm", 0, "--unit", "[/b]\x07", color=True)
    assert outcome.stdout.splitlines()[0] == f"INCONCLUSIVE  {cases.MARKUP_AS_TEXT}"
    assert " [/b]\\x07, peak" in outcome.stdout


@pytest.mark.usefixtures("run")
def test_a_legacy_code_page_still_gets_the_verdict():
    words = ["analyze", "crusher.wav", "--shaft-rpm", "0", "--unit", "振"]
    outcome = CliRunner(charset="cp437").invoke(main, words, catch_exceptions=False)
    assert "\\u632f" in outcome.stdout


@pytest.mark.usefixtures("run")
def test_a_terminal_sees_progress_while_the_json_goes_to_its_pipe():
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "spallwatch", "analyze", "crusher.wav", "--json"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with Path("out.json").open("w") as output:
        process = subprocess.Popen(
            [*command, *map(str, QUICK)], stdout=output, stderr=terminal, env=environment
        )
    os.close(terminal)
    shown = b""
    with process, os.fdopen(screen, "rb", buffering=0) as screen, suppress(OSError):
        while chunk := screen.read(4096):
            shown += chunk
    assert b"Searching the envelope spectra" in shown
    assert json.loads(Path("out.json").read_text())["summary"]["verdict"] == "damaged"


def test_every_axis_of_a_file_is_listed_under_the_worst_ones_verdict(run):
    axes = np.column_stack([np.zeros_like(cases.crusher()), cases.crusher()])
    wavfile.write("two.wav", cases.RATE_HZ, axes)
    outcome = run("analyze", "two.wav", *QUICK, "--channels", "0,1")
    assert outcome.stdout.startswith("DAMAGED  two.wav")
    assert re.search(r"^0 +inconclusive.*\n1 +damaged +Given frequency", outcome.stdout, re.M)
