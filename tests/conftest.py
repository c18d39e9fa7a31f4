import gc
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_limits

import simest
from simest.cli import main
from simest.estimation.fitting import warm_up
from tests.drawings import spare_drawing


def pytest_addoption(parser):
    parser.addoption("--draw-all", action="store_true", help="leave no figure of a page blank")


def pytest_collection_modifyitems(items):
    """The tests of earlier releases are never edited. They ask only that pages are written."""
    releases = Path(__file__).with_name("compatibility")
    for item in items:
        if releases in item.path.parents:
            item.add_marker("undrawn")


@pytest.hookimpl(wrapper=True)
def pytest_runtestloop(session):
    """Compiles the kernels once, before parallel test workers and subprocesses each would.

    The workers collect their tests meanwhile, and are given none until this is done.
    """
    if not hasattr(session.config, "workerinput") and not session.config.option.collectonly:
        warm_up()
        simest.simulate("constant", seed=0)
    # The libraries are a million objects, which every full collection would go through again.
    gc.freeze()
    gc.set_threshold(20_000)
    with threadpool_limits(1):  # idle BLAS threads spin on the other worker's core
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Not a fixture, since those of a wider scope would then be made before it."""
    with pytest.MonkeyPatch.context() as patch:
        spare_drawing(item, patch)
        return (yield)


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
