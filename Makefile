PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test test-long lint bench

demo: $(VENV)/.product
	$(BIN)/desk demo demo-desk

test: $(VENV)/.development
	$(BIN)/python -m compileall -q desk strategies adapters
	$(BIN)/python -m pytest -n 2

test-long: $(VENV)/.development
	$(BIN)/python -m pytest -n 2 -m long

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# All of them, or some: make bench ONLY="wind thermal"
bench: $(VENV)/.development
	$(BIN)/python -m compileall -q desk strategies adapters
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

$(VENV)/.development: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@ $(VENV)/.product
