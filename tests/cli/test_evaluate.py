import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from tests.diagnosis.signals import OUTER_HZ, RATE_HZ, noise, struck

HEADER = "file,label,shaft_rpm,bpfo_order,bpfi_order\n"


@pytest.fixture
def evaluate(run):
    """Runs the command on a list that lies in a folder with its recordings."""
    Path("plant").mkdir()
    recordings = {
        "outer": struck(OUTER_HZ),
        "odd": struck(125),
        "quiet": noise(),
        "flat": 0 * noise(),
    }
    for name, samples in recordings.items():
        wavfile.write(f"plant/{name}.wav", RATE_HZ, samples.astype(np.float32))

    def evaluate(text, *options, encoding="utf-8"):
        Path("plant/cases.csv").write_bytes(text.encode(encoding))
        return run("evaluate", "plant/cases.csv", *options)

    return evaluate


def rows(*pairs):
    return HEADER + "".join(f"{name}.wav,{label},1797,3.585,5.415\n" for name, label in pairs)


def test_each_verdict_is_scored_against_its_label(evaluate):
    outcomes = {
        ("outer", "outer_race"): "right",
        ("outer", "faulty"): "right",
        ("outer", "inner_race"): "misnamed",
        ("outer", "healthy"): "false_alarm",
        ("outer", "unknown"): "unscored",
        ("odd", "outer_race"): "unnamed",
        ("quiet", "outer_race"): "missed",
        ("quiet", "healthy"): "right",
        ("flat", "stopped"): "right",
        ("flat", "healthy"): "undecided",
    }
    report = json.loads(evaluate(rows(*outcomes), "--json").stdout)
    assert [each["outcome"] for each in report["cases"]] == list(outcomes.values())
    assert report["groups"]["outer_race"]["verdicts"] == {
        "healthy": 1,
        "suspect": 1,
        "damaged": 1,
        "inconclusive": 0,
    }


def test_the_table_lists_only_the_cases_to_look_at(evaluate):
    result = evaluate(rows(("outer", "outer_race"), ("quiet", "inner_race")))
    assert result.exit_code == 0
    assert result.stdout.splitlines()[1].split() == ["quiet.wav", "inner_race", "missed", "healthy"]
    assert "outer.wav" not in result.stdout


def test_an_option_wins_over_a_column(evaluate):
    report = evaluate(rows(("odd", "outer_race")), "--json", "--fault-hz", 125).stdout
    assert json.loads(report)["cases"][0]["summary"]["fault"] == "specified"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_list_from_a_european_excel_is_read(evaluate, encoding):
    text = (
        "File;Label;Shaft RPM;bpfo_order;Note\r\nouter.wav;Outer race;1797;3,585;Mühle\r\n;;;;\r\n"
    )
    result = evaluate(text, "--json", encoding=encoding)
    assert [each["outcome"] for each in json.loads(result.stdout)["cases"]] == ["right"]
    assert "Ignoring note" in result.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "lists no recordings"),
        ("file\nouter.wav", "no column 'label'"),
        ("file,label,shaft_rmp\nouter.wav,healthy,1", "Did you mean 'shaft_rpm'"),
        ("file,label,label\n", "two columns"),
        (rows(("quiet", "healthy"), ("outer", "broken")), "line 3: The label 'broken'"),
        (rows(("lost", "healthy")), "no file 'lost.wav'"),
        (HEADER + "outer.wav,healthy,1797,3,585,5,415", "7 cells"),
        (HEADER + "outer.wav,healthy,fast", "`shaft_rpm`"),
    ],
)
def test_a_slip_in_the_list_is_named_before_any_work(evaluate, text, cause):
    result = evaluate(text)
    assert (result.exit_code != 0, result.stdout) == (True, "")
    assert cause.strip("`") in result.stderr.replace("--shaft-rpm", "shaft_rpm")


def test_an_unreadable_file_costs_only_its_own_row(evaluate):
    Path("plant/empty.wav").touch()
    result = evaluate(rows(("empty", "healthy"), ("quiet", "healthy")), "--json")
    assert result.exit_code == 1
    assert [each["outcome"] for each in json.loads(result.stdout)["cases"]] == ["error", "right"]
