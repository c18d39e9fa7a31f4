import os
import shutil
import signal
import subprocess
import sys
import time
from functools import cache

import pytest
import xarray as xr

from simest.study import replicates
from simest.study.runner import run_study

SMALL = """
replicates = 3
seed = 11

[scenarios.usual]
extends = "constant"

[scenarios.gaps]
extends = "constant"
last_year = 2005
survey.skip = [1999]

[estimators.base]
extends = "constant"

[estimators.printed]
extends = "constant"
recruit_split = "as_printed"
"""


@pytest.fixture(scope="module", autouse=True)
def children_keep_bytecode(tmp_path_factory):
    """Where bytecode is not written, each process would spend seconds compiling its imports."""
    with pytest.MonkeyPatch.context() as patch:
        if sys.dont_write_bytecode:
            patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
            patch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path_factory.getbasetemp() / "bytecode"))
        yield


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "small.toml"
    path.write_text(SMALL)
    return path


@pytest.fixture(scope="session")
def finished(small, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    run_study(small, out=folder, jobs=1, progress=False).close()
    return folder


@pytest.fixture(scope="session")
def results(finished):
    return xr.load_dataset(finished / "results.nc")


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


@pytest.fixture
def ran(monkeypatch):
    """The fits that get run in this process, as (scenario, estimator, replicate)."""
    calls = []

    def run_one(study, scenario, replicate):
        name = list(study.scenarios)[scenario]
        calls.extend((name, estimator, replicate) for estimator in study.estimators)
        return replicates.run_one(study, scenario, replicate)

    monkeypatch.setattr("simest.study.backends.run_one", run_one)
    return calls


@pytest.fixture(scope="session")
def same_numbers():
    def check(found, expected):
        xr.testing.assert_identical(found.drop_vars("seconds"), expected.drop_vars("seconds"))

    return check


@pytest.fixture(scope="session")
def matches_unbroken_run(small, same_numbers):
    @cache
    def unbroken(n_replicates):
        return run_study(small, replicates=n_replicates, jobs=1, progress=False)

    def check(results):
        same_numbers(results, unbroken(results.sizes["replicate"]))

    return check


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not (found := condition()):
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.05)
        return found

    return wait


@pytest.fixture(scope="module")
def launch():
    """Starts Python in a process group of its own, which ends with the test module."""
    started = []

    def start(*arguments, **options):
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(command, start_new_session=True, text=True, **options)
        started.append(process)
        return process

    yield start
    for process in started:
        with process:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
