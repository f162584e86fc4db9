# Needs only Python 3.11 or later. Everything is installed into this folder, from uv.lock.

PYTHON ?= python3
UV := $(or $(shell command -v uv 2>/dev/null),.tools/bin/uv)
SYNC = $(UV) sync --frozen --python $(PYTHON) --no-python-downloads --compile-bytecode
BIN := .venv/bin

.PHONY: serve demo plant test lint openapi wheel-check lowest-check install install-dev

serve: install  ## Start the service; pass options as in ARGS="--port 9000"
	@exec $(BIN)/spallwatch serve $(ARGS)

demo: install  ## Diagnose the simulated crusher over HTTP, on a scratch folder
	@exec $(BIN)/python examples/demo.py

plant: install  ## Serve a simulated plant with months of history
	@exec $(BIN)/spallwatch demo $(ARGS)

test: install-dev  ## Run the tests; pass pytest's options as in ARGS="tests/bands"
	$(BIN)/python -c "from spallwatch.diagnosis.pipeline import warm_up; warm_up()"
	$(BIN)/pytest -n 2 $(ARGS)

lint: install-dev  ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

openapi: install  ## Write openapi/openapi.json again, after a change to a route or a model
	$(BIN)/python -m spallwatch_service.openapi

wheel-check: $(UV)  ## Install the built wheel elsewhere, and have its service run a job
	UV="$(abspath $(UV))" PYTHON="$(PYTHON)" bash .ci/wheel-check

lowest-check: $(UV)  ## Run a part of the tests on the lowest versions that pyproject.toml allows
	UV="$(abspath $(UV))" PYTHON="$(PYTHON)" bash .ci/lowest-check

install: $(UV)
	$(SYNC) --no-dev --inexact

install-dev: $(UV)
	$(SYNC)

.tools/bin/uv:
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet --disable-pip-version-check uv
