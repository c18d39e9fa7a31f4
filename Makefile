PYTHON ?= python3
BIN := .venv/bin
FLOORS := build/floors
# The folder of the R to test with. By default micromamba puts one there, and it joins no PATH.
R_BIN ?= build/r/bin
R := $(abspath $(R_BIN))
INSTALL := install --quiet --no-compile --disable-pip-version-check
# Each worker takes a run of neighbouring tests, so few of their fixtures are made twice.
PYTEST := $(BIN)/python -m pytest -n 2 --dist worksteal

# Containers often set this. Every process would then spend seconds compiling its imports.
ifdef PYTHONDONTWRITEBYTECODE
unexport PYTHONDONTWRITEBYTECODE
export PYTHONPYCACHEPREFIX := $(CURDIR)/build/bytecode
endif

.PHONY: quickstart install test test-slow examples lint fingerprints floors wheels test-r check-r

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
	$(PYTEST)

test-slow: install
	$(PYTEST) -m slow

examples: install
	$(PYTEST) -m manual tests/docs

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheels: install
	.ci/wheels "$(CURDIR)/$(BIN)/uv"

fingerprints: install
	$(BIN)/python results/fingerprints.py

test-r: install $(R_BIN)/Rscript
	mkdir -p build/r-library
	"$(R)/R" CMD INSTALL --library=build/r-library r
	R_LIBS="$(CURDIR)/build/r-library:$$R_LIBS" RETICULATE_PYTHON="$(CURDIR)/$(BIN)/python" \
		"$(R)/Rscript" -e 'testthat::test_dir("r/tests/testthat", package = "simest", load_package = "installed")' \
		-e 'for (test in Sys.glob("tests/compatibility/*/test-r.R")) testthat::test_file(test, reporter = "check", stop_on_failure = TRUE)'

check-r: $(R_BIN)/Rscript
	.ci/check-r "$(R)"

build/r/bin/Rscript:
	@command -v micromamba > /dev/null || { echo "The R tests need micromamba on the PATH, to \
	install R. To use your own R, with reticulate 1.41 or later, testthat and tibble, give its \
	folder: make test-r R_BIN=/usr/local/bin" >&2; exit 1; }
	micromamba create --yes --quiet --prefix "$(CURDIR)/build/r" --override-channels \
		--channel conda-forge "r-base>=4.4" "r-reticulate>=1.41" r-testthat r-tibble r-codetools uv

# Some of the lowest versions have no wheels for a Python after 3.11.
floors: $(FLOORS)/installed
	NUMBA_CACHE_DIR="$(CURDIR)/$(FLOORS)/numba" $(FLOORS)/bin/python .ci/smoke.py

$(FLOORS)/installed: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python .ci/floors.py > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip $(INSTALL) --constraint $(FLOORS)/floors.txt --editable .
	touch $@
