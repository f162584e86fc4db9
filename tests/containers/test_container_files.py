"""The container files, checked with no engine: by linters, and by running their commands."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import psutil
import pytest
import yaml

from spallwatch import simulate_crusher
from spallwatch.settings import PREFIX, Settings
from spallwatch.store import Store
from spallwatch.supervisor.embedded import server_program
from tests.places import CHECKOUT
from tests.stack import START_TIMEOUT_S, free_port, kill, wait_until

TOOLS = Path(sys.executable).parent
COMPOSE = (CHECKOUT / "docker-compose.yml").read_text()
DOCKERFILE = (CHECKOUT / "Dockerfile").read_text().replace("\\\n", " ")
SECRETS = {"SPALLWATCH_API_KEYS": "key-5d1c09be77", "REDIS_PASSWORD": "9f27c4e1aa03"}
CLI = shutil.which("valkey-cli") or shutil.which("redis-cli")


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def image_environment():
    return dict(pair.split("=") for pair in instructions("ENV")[-1].split())


def services(variables):
    """The services, with ${NAME:-default} and ${NAME:?error} filled in as Compose does."""

    def fill(match):
        name, kind, rest = match.groups()
        return variables[name] if kind == "?" else variables.get(name, rest)

    return yaml.safe_load(re.sub(r"\$\{(\w+):([-?])([^}]*)\}", fill, COMPOSE))["services"]


def run(command, environment=None):
    return subprocess.run(command, env=environment, cwd=CHECKOUT, capture_output=True, text=True)


@pytest.mark.parametrize(
    "command",
    [
        "hadolint Dockerfile",
        "check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml",
    ],
)
def test_the_linters_find_nothing(command):
    tool, *arguments = command.split()
    linted = run([TOOLS / tool, *arguments])
    assert linted.returncode == 0, linted.stdout + linted.stderr


def test_the_image_is_sent_exactly_what_it_copies_and_runs_as_no_root():
    copied = {
        source
        for line in instructions("COPY")
        if "--from" not in line
        for source in line.split()[:-1]
    }
    rules = [
        line for line in (CHECKOUT / ".dockerignore").read_text().splitlines() if line[0] != "#"
    ]
    assert rules[0] == "*"
    assert copied == {rule[1:] for rule in rules if rule.startswith("!")}
    assert all((CHECKOUT / source).exists() for source in copied)
    assert int(instructions("USER")[-1].split(":")[0]) > 0


@pytest.mark.parametrize("missing", SECRETS)
def test_no_secret_has_a_default(missing):
    with pytest.raises(KeyError, match=missing):
        services({name: value for name, value in SECRETS.items() if name != missing})


def test_only_the_api_is_published_and_redis_keeps_its_data_on_a_closed_network():
    parts = services(SECRETS)
    assert {name: part["ports"] for name, part in parts.items() if "ports" in part} == {
        "api": ["127.0.0.1:8000:8000"]
    }
    networks = yaml.safe_load(COMPOSE)["networks"]
    assert [networks[name]["internal"] for name in parts["redis"]["networks"]] == [True]
    assert parts["redis"]["volumes"] == ["store:/data"]
    assert "container_name" not in parts["worker"]


def test_the_data_is_on_volumes_and_the_parts_share_one_archive():
    assert instructions("VOLUME") == [image_environment()["SPALLWATCH_DATA_DIR"]]
    for name in "api", "worker":
        part = services(SECRETS)[name]
        assert part["volumes"] == ["archive:/data"]
        assert part["environment"]["SPALLWATCH_ARCHIVE_URL"] == "/data/archive"


def test_every_variable_is_a_setting():
    names = set(re.findall(rf"{PREFIX}(\w+)", COMPOSE + DOCKERFILE))
    assert {name.lower() for name in names} <= Settings.model_fields.keys()


def on_this_machine(environment):
    """A container's variables, with its own paths left to this machine's."""
    own = {name: value for name, value in os.environ.items() if not name.startswith(PREFIX)}
    given = {name: str(value) for name, value in environment.items() if name.startswith(PREFIX)}
    return own | given | {"PATH": f"{TOOLS}{os.pathsep}{os.environ['PATH']}"}


def test_the_image_refuses_to_serve_with_no_keys(tmp_path):
    command = json.loads(instructions("ENTRYPOINT")[0]) + json.loads(instructions("CMD")[0])
    here = {"SPALLWATCH_DATA_DIR": tmp_path, "SPALLWATCH_PORT": 0}
    refused = run(command, on_this_machine(image_environment() | here))
    assert refused.returncode == 1
    assert "Set SPALLWATCH_API_KEYS" in refused.stderr


@contextmanager
def running(command, environment, folder):
    with subprocess.Popen(command, env=environment, cwd=folder) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                first = psutil.Process(process.pid)
                kill(first, *first.children(recursive=True))


@pytest.mark.skipif(not CLI, reason="Redis's health check needs valkey-cli or redis-cli")
def test_composes_commands_pass_their_health_checks_and_run_a_job(tmp_path):
    parts = services(SECRETS)
    api_port, redis_port = free_port(), free_port()
    redis_url = parts["api"]["environment"]["SPALLWATCH_REDIS_URL"]
    assert redis_url == parts["worker"]["environment"]["SPALLWATCH_REDIS_URL"]
    # Only the addresses and the programs' paths differ from a container's.
    here = {
        "SPALLWATCH_REDIS_URL": redis_url.replace("@redis:6379/", f"@127.0.0.1:{redis_port}/"),
        "SPALLWATCH_HOST": "127.0.0.1",
        "SPALLWATCH_PORT": api_port,
        "SPALLWATCH_ARCHIVE_URL": tmp_path / "archive",
    }
    environments = {
        name: on_this_machine(image_environment() | parts[name]["environment"] | here)
        for name in ("api", "worker")
    } | {"redis": parts["redis"]["environment"] | {"LC_ALL": "C"}}
    entrypoint = json.loads(instructions("ENTRYPOINT")[0])
    address = ["--bind", "127.0.0.1", "--port", str(redis_port)]
    commands = {name: entrypoint + parts[name]["command"] for name in ("api", "worker")}
    commands["redis"] = [server_program(), *parts["redis"]["command"][1:], *address]
    checks = {name: part["healthcheck"]["test"][1:] for name, part in parts.items()}
    checks["redis"][:1] = [CLI, "-p", str(redis_port)]
    checks["image"] = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])

    def is_healthy(name):
        return run(checks[name], environments.get(name, environments["api"])).returncode == 0

    with ExitStack() as stack:

        def start(name):
            return stack.enter_context(running(commands[name], environments[name], tmp_path))

        assert not is_healthy("redis")
        start("redis")
        wait_until(lambda: is_healthy("redis"))
        assert not is_healthy("api")
        api = start("api")
        wait_until(lambda: is_healthy("api"), interval_s=0.3)
        assert not is_healthy("image")
        worker = start("worker")
        answer = httpx.post(
            f"http://127.0.0.1:{api_port}/v1/jobs?format=float32&sample_rate_hz=25000&fault_hz=30",
            content=simulate_crusher(duration_s=4).tobytes(),
            headers={"X-API-Key": SECRETS["SPALLWATCH_API_KEYS"], "Prefer": "wait=160"},
            timeout=START_TIMEOUT_S,
            trust_env=False,
        )

        assert answer.json()["summary"]["verdict"] == "damaged"
        wait_until(lambda: is_healthy("image"), interval_s=0.3)
        assert is_healthy("worker")
        wait_until(lambda: list(tmp_path.glob("archive/recording/*/*")))
        with Store(Settings(redis_url=here["SPALLWATCH_REDIS_URL"])) as store:
            assert store.monitoring.server_warnings() == []
        for process in (api, worker):
            process.terminate()
        assert [process.wait(30) for process in (api, worker)] == [0, 0]
        assert not is_healthy("worker")
