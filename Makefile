PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST = $(BIN)/python -m pytest -n 2 --dist worksteal $(PYTEST_FLAGS)

.PHONY: demo test test-slow lint paper bench accuracy reference

demo: $(VENV)/.cli
	@mkdir -p build
	$(BIN)/python examples/sample_file.py build/sample.s2p
	$(BIN)/jaxcausal check build/sample.s2p --report build/sample.html; test $$? -eq 1

test: $(VENV)/.dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.dev
	$(PYTEST) -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m pytest -q tests/test_imports.py

paper: $(VENV)/.dev
	$(BIN)/python -m benchmarks.paper

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.tuning --only costs

accuracy: $(VENV)/.dev
	$(BIN)/python -m benchmarks.verdicts
	$(BIN)/python -m benchmarks.readings
	$(BIN)/python -m benchmarks.tuning --only gains

reference: $(VENV)/.dev
	$(BIN)/python docs/reference.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.cli: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[cli]"
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev,paramrf]" $(PINS)
	@touch $@ $(VENV)/.cli
