PYTHON ?= python3
BIN := .venv/bin

.PHONY: example test lint benchmarks

example: .venv/.package
	$(BIN)/cctomo invert inversions/bougainville/config.toml

test: .venv/.tools
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/.tools
	$(BIN)/python -m benchmarks

.venv/.package: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.tools: .venv/.package
	$(BIN)/python -m pip install --quiet --editable ".[dev,cluster,fullwave]"
	touch $@
