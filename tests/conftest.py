import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import simest
from simest.cli import main
from simest.estimation.fitting import warm_up


def pytest_sessionstart(session):
    """Compiles the kernels once, before parallel test workers and subprocesses each would."""
    if not hasattr(session.config, "workerinput"):
        warm_up()
        simest.simulate("constant", seed=0)


@pytest.fixture(scope="session")
def real_file(pytestconfig):
    """Finds a file of other people's data, or skips the test. See docs/validation.md."""

    def find(name):
        if not (folder := os.environ.get("SIMEST_REAL_DATA")):
            pytest.skip(f"needs {name}: set SIMEST_REAL_DATA to its folder")
        folder = Path(pytestconfig.invocation_params.dir, folder)
        if not folder.is_dir():
            pytest.fail(f"SIMEST_REAL_DATA: there is no folder {folder}", pytrace=False)
        if not (folder / name).is_file():
            pytest.skip(f"{name} is not in SIMEST_REAL_DATA")
        return folder / name

    return find


@pytest.fixture(scope="session")
def orcas(real_file):
    return real_file("orca-calvings.csv")


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs a simest command in this process, as from a shell."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["simest", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run
