import os
import signal
import subprocess
import sys
import time

import pytest
import xarray as xr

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


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "small.toml"
    path.write_text(SMALL)
    return path


@pytest.fixture(scope="session")
def same_numbers():
    def check(found, expected):
        xr.testing.assert_identical(found.drop_vars("seconds"), expected.drop_vars("seconds"))

    return check


@pytest.fixture(scope="session")
def matches_unbroken_run(small, same_numbers):
    def check(results):
        replicates = results.sizes["replicate"]
        same_numbers(results, run_study(small, replicates=replicates, jobs=1, progress=False))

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
