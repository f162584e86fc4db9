import re

import pytest

from spallwatch import Parameters, __version__
from spallwatch.cli import COMMANDS, main
from tests.places import CHECKOUT

MANUAL = CHECKOUT / "docs" / "start.md"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_is_listed_and_has_its_help(run, name):
    assert COMMANDS[name] in run("--help").stdout
    assert f" {name} [OPTIONS]" in run(name, "-h").stdout


def test_the_version(run):
    assert run("--version").stdout == f"spallwatch {__version__}\n"


@pytest.mark.parametrize(
    ("words", "hint"),
    [(["analyse"], "'analyze'"), (["analyze", "crusher.wav", "--shaft-rmp", 1], "--shaft-rpm")],
)
def test_a_slip_of_the_hand_gets_a_suggestion(run, words, hint):
    outcome = run(*words)
    assert outcome.exit_code == 2
    assert hint in outcome.stderr


@pytest.mark.parametrize("name", ["analyze", "simulate", "submit"])
def test_each_option_has_help_and_is_a_parameter_or_in_the_manual(name):
    documented = set(re.findall(r"--[a-z-]+", MANUAL.read_text(encoding="utf-8")))
    options = [each for each in main.get_command(None, name).params if each.opts[0][0] == "-"]
    assert all(option.help for option in options)
    assert {o.opts[0] for o in options if o.name not in Parameters.model_fields} <= documented
