import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from simest.assessment import fit
from simest.cli import main

REPO = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def cases():
    return REPO / "tests" / "data" / "cases"


@pytest.fixture(scope="session")
def delta_fit(cases):
    return fit(cases / "delta.csv", "delta")


@pytest.fixture(scope="session")
def constant_fit(cases):
    return fit(cases / "constant.csv", "constant")


@pytest.fixture
def simest_fit(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["simest", "fit", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run
