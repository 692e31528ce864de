PYTHON ?= python3
VENV ?= .venv
DATA ?= ../shared/data/real
CHANNELS := backplane_43in.s4p serdes_demo_thru.s4p backplane_b12.s4p
BIN := $(VENV)/bin
PYTEST = $(BIN)/python -m pytest -n 2 --dist worksteal $(PYTEST_FLAGS)

# Installing is much faster if Python compiles each module on its first import, and keeps the result.
INSTALL = $(BIN)/python -m pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo environment test test-slow test-numerical test-optimised
.PHONY: lint paper bench accuracy thresholds docs pictures

demo: $(VENV)/.cli
	@mkdir -p build
	$(BIN)/python examples/sample_file.py build/sample.s2p
	$(BIN)/jaxcausal check build/sample.s2p --report build/sample.html; test $$? -eq 1

environment: $(VENV)/.dev

test: $(VENV)/.dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.dev
	$(PYTEST) -m slow

test-numerical: $(VENV)/.dev
	$(PYTEST) -m "numerical and not slow"

test-optimised: $(VENV)/.dev
	$(PYTEST) -m optimised --optimise

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m pytest -q tests/test_imports.py

# The tables of docs/paper.md, docs/performance.md and docs/accuracy.md. DATA holds the real files.
paper: $(VENV)/.dev
	$(BIN)/python -m benchmarks.paper
	$(BIN)/python -m benchmarks.tuning --only b

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.speed --data $(DATA)
	$(BIN)/python -m benchmarks.tuning --only costs
	$(BIN)/python -m benchmarks.macromodel $(sort $(wildcard $(DATA)/*.s*p))
	$(BIN)/python -m benchmarks.refine
	$(BIN)/python -m benchmarks.solvers

accuracy: $(VENV)/.dev
	$(BIN)/python -m benchmarks.verdicts
	$(BIN)/python -m benchmarks.long_lines
	$(BIN)/python -m benchmarks.loss_models
	$(BIN)/python -m benchmarks.complete
	$(BIN)/python -m benchmarks.readings
	$(BIN)/python -m benchmarks.repair --data $(DATA)
	$(BIN)/python -m benchmarks.harm
	$(BIN)/python -m benchmarks.parts 280 --seed 3
	$(BIN)/python -m benchmarks.materials --data $(DATA)/../materials
	$(BIN)/python -m benchmarks.families --data $(DATA)
	$(BIN)/python -m benchmarks.channels $(addprefix $(DATA)/,$(CHANNELS))
	$(BIN)/python -m benchmarks.examples --data $(DATA)
	$(BIN)/python -m benchmarks.tuning --only gains
	$(BIN)/python -m benchmarks.float32

thresholds: $(VENV)/.dev
	$(BIN)/python -m benchmarks.thresholds
	$(BIN)/python -m benchmarks.echoes

docs: $(VENV)/.dev
	$(BIN)/python -m mkdocs build

pictures: $(VENV)/.dev
	$(BIN)/python -m docs.draw

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.cli: pyproject.toml | $(BIN)/python
	$(INSTALL) -e ".[cli]"
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(INSTALL) -e ".[dev,paramrf]" $(PINS)
	@touch $@ $(VENV)/.cli
