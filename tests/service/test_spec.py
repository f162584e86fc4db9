"""The committed spec is the served one, and the service keeps to it."""

import json
import subprocess
import sys

import jsonschema

from spallwatch import Parameters
from spallwatch.store import Store
from tests.places import CHECKOUT

SPEC_FILE = CHECKOUT / "openapi" / "openapi.json"
SPEC = json.loads(SPEC_FILE.read_text("utf-8"))
OPERATIONS = [operation for path in SPEC["paths"].values() for operation in path.values()]


def contents():
    """Each body that a route takes or gives, with a name for it."""
    for operation in OPERATIONS:
        parts = operation["responses"] | {"request": operation.get("requestBody", {})}
        for status, part in parts.items():
            for media_type, content in part.get("content", {}).items():
                yield f"{operation['operationId']} {status} {media_type}", content
    for name, problem in SPEC["components"]["responses"].items():
        yield f"{name} json", problem["content"]["application/problem+json"]


def test_the_committed_spec_is_not_stale(api):
    is_current = api.http.get("/openapi.json").json() == SPEC
    assert is_current, "Run `python -m spallwatch_service.openapi`, and commit the result."


def test_every_operation_parameter_and_answer_is_described():
    for operation in OPERATIONS:
        answers = [answer for answer in operation["responses"].values() if "$ref" not in answer]
        for part in (operation, *operation.get("parameters", ()), *answers):
            assert part["description"].endswith("."), (operation["operationId"], part)


def test_every_json_body_has_an_example_that_fits_its_schema():
    bodies = {name: content for name, content in contents() if name.endswith("json")}
    assert len(bodies) > len(OPERATIONS)
    for name, content in bodies.items():
        assert "example" in content, name
        jsonschema.validate(
            content["example"], content["schema"] | {"components": SPEC["components"]}
        )


def test_a_job_takes_every_parameter_and_no_default_would_override_a_points():
    parameters = SPEC["paths"]["/v1/jobs"]["post"]["parameters"]
    in_query = {each["name"]: each["schema"] for each in parameters if each["in"] == "query"}
    assert in_query.keys() == Parameters.model_fields.keys()
    assert not any("default" in schema for schema in in_query.values())


def test_the_example_requests_are_accepted(api):
    examples = {
        name.split()[0]: each["example"]
        for name, each in contents()
        if "request application/json" in name
    }
    assert api.http.put("/v1/points/p", json=examples["put_point"]).status_code == 201
    assert api.http.post("/v1/points/p/reset", json=examples["reset_point"]).status_code == 200
    assert api.http.post("/v1/jobs", json=examples["submit_job"]).status_code == 202


def test_schemathesis_finds_no_server_error_and_no_departure_from_the_spec(api, tmp_path):
    # This API lists no webhook host and has no worker, so no generated URL is ever called.
    assert api.settings.webhook_hosts == ()
    api.http.put("/v1/points/p", json={"parameters": {"fault_hz": 30}})
    jobs = [api.accept(point="p")["id"] for _ in range(3)]
    api.end_next("damaged")
    api.end_next("healthy")
    with Store(api.settings.model_copy(update={"lease_s": 3600})) as store:
        store.monitoring.beat("so that it is ready", slots=1)
    # Routes that only read get things that exist, so that their successes are checked too.
    (tmp_path / "schemathesis.toml").write_text(f"""
        [[operations]]
        include-operation-id = ["get_job", "get_result"]
        parameters = {{ job_id = "{jobs[0]}", Prefer = "wait=0" }}
        [[operations]]
        include-operation-id = ["get_point", "get_history"]
        parameters = {{ point_id = "p" }}
        [[operations]]
        include-operation-id = "submit_job"
        parameters = {{ Prefer = "wait=0" }}
    """)
    options = {
        "--url": api.url,
        "--seed": "1",
        "--max-examples": "8",
        "--phases": "examples,fuzzing",
        "--generation-database": "none",
        "--suppress-health-check": "all",
        # A request can fit the schema and still be impossible.
        "--exclude-checks": "positive_data_acceptance",
    }
    run = subprocess.run(
        [sys.executable, "-m", "schemathesis.cli", "run", SPEC_FILE, *sum(options.items(), ())],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert f"Tested: {len(OPERATIONS)}" in run.stdout
