import shlex
import sys

import pytest

import simest
from simest.cli import main


@pytest.fixture(scope="session")
def fitted():
    return simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command in this process and an empty folder. Gives its status and error output."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "argv", ["simest", *shlex.split(line)])
            with pytest.raises(SystemExit) as stop:
                main()
        return stop.value.code, capsys.readouterr().err

    return run
