PYTHON ?= python3
BIN := .venv/bin

.PHONY: quickstart install test examples lint

quickstart: install
	$(BIN)/simest run quick --out runs/quick

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --editable ".[dev]"
	touch $@

test: install
	$(BIN)/python -m pytest -n 2

examples: install
	$(BIN)/python -m pytest -n 2 -m manual tests/docs

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
