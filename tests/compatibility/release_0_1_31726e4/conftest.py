"""What docs/reference.md promises will keep working, used as a user would use it.

This folder records what commit 31726e4, the second release to call itself 0.1.0, added to the
surface of the first. It is never edited to suit later code: if a test here fails, the code has
broken the promise. It imports only public names, and uses nothing from the other test folders.
`stored` holds files that the release wrote, and `make test-r` runs the tests in R.

Later releases may add names, keys, series, columns and files, reword messages, redesign the
terminal output and correct numbers. So the tests ask that what was released is still present and
that stored values open unchanged, and they pin no estimate.
"""

import io
import runpy
import shlex
import shutil
import signal
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from textwrap import dedent

import numpy as np
import pandas as pd
import pytest

import simest


@dataclass
class Desk:
    """A working folder, in which to write files and give commands."""

    folder: Path
    stdout: str = ""
    stderr: str = ""

    def __truediv__(self, name):
        return self.folder / name

    def write(self, name, text, encoding="utf-8"):
        path = self / name
        path.write_text(dedent(text).lstrip("\n"), encoding=encoding)
        return path

    def table(self, name, columns=""):
        """A CSV file, which must have at least these columns."""
        table = pd.read_csv(self / name)
        wanted = columns.split() if isinstance(columns, str) else columns
        assert set(wanted) <= set(table.columns)
        return table

    def has_page(self, name):
        return "<html" in (self / name).read_text(encoding="utf-8").lower()

    def simest(self, line, status=0):
        """Run `python -m simest LINE` in this process, and return what it prints."""
        stdout, stderr, ended = io.StringIO(), io.StringIO(), 0
        argv, on_termination = sys.argv, signal.getsignal(signal.SIGTERM)
        sys.argv = ["simest", *shlex.split(line)]
        try:
            with chdir(self.folder), redirect_stdout(stdout), redirect_stderr(stderr):
                runpy.run_module("simest", run_name="__main__")
        except SystemExit as stop:
            ended = stop.code or 0
        finally:
            sys.argv = argv
            signal.signal(signal.SIGTERM, on_termination)
        self.stdout, self.stderr = stdout.getvalue(), stderr.getvalue()
        assert ended in np.atleast_1d(status), self.stdout + self.stderr
        return self.stdout


def desk_in(folder):
    """With a copy of every stored file."""
    shutil.copytree(Path(__file__).with_name("stored"), folder, dirs_exist_ok=True)
    return Desk(folder)


@pytest.fixture
def desk(tmp_path):
    return desk_in(tmp_path)


@pytest.fixture(scope="module")
def shared_desk(tmp_path_factory):
    """For fixtures that several tests share."""
    return desk_in(tmp_path_factory.mktemp("desk"))


@pytest.fixture(scope="module")
def whales(shared_desk):
    """Of 1979-1998, with early abortions from 1994."""
    return simest.read_catalogue(shared_desk / "whales.csv")


@pytest.fixture(scope="module")
def fitted(whales):
    return simest.fit(whales, "delta", change_year=1994)
