PYTHON ?= python3
BIN := .venv/bin
FLOORS := build/floors
INSTALL := install --quiet --no-compile --disable-pip-version-check

.PHONY: quickstart install test examples lint floors

# Without the tests' packages, which take as long again to install.
quickstart: .venv/bin/simest
	$(BIN)/simest run quick --out runs/quick

install: .venv/installed

.venv/bin/simest:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip $(INSTALL) --editable .

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip $(INSTALL) --editable ".[dev]"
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

# Some of the lowest versions have no wheels for a Python after 3.11.
floors: $(FLOORS)/installed
	NUMBA_CACHE_DIR="$(CURDIR)/$(FLOORS)/numba" $(FLOORS)/bin/python .ci/smoke.py

$(FLOORS)/installed: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python .ci/floors.py > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip $(INSTALL) --constraint $(FLOORS)/floors.txt --editable .
	touch $@
