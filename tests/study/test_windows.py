"""What differs on Windows, with its behaviour mocked."""

import errno
import os
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import xarray as xr

from simest.core import processes
from simest.core.errors import InputError, SimestError
from simest.study.runner import run_study
from simest.study.storage import lock
from simest.study.storage.results import open_results

psutil = pytest.importorskip("psutil")


@pytest.fixture
def windows(monkeypatch):
    for module in (processes, lock):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    for name in ("os.killpg", "signal.SIGKILL", "os.kill"):
        monkeypatch.delattr(name, raising=False)


def test_results_that_are_still_open(small, folder, results, ran, monkeypatch):
    replace = Path.replace

    def replace_unless_open(draft, target):
        if str(target) in [file.path for file in psutil.Process().open_files()]:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", replace_unless_open)
    earlier = open_results(folder)
    with (
        (folder / "results.nc").open("rb"),
        pytest.raises(SimestError, match=r"results\.nc: .* open in a program .* Every fit is safe"),
    ):
        run_study(small, out=folder, replicates=4, progress=False)
    xr.testing.assert_identical(earlier["se"], results["se"])  # which opens the file again
    assert run_study(small, out=folder, replicates=4, progress=False).fits_done == 16
    assert len(ran) == 4
    xr.testing.assert_identical(earlier["estimate"], results["estimate"])


def test_outside_code_has_its_own_group_and_is_stopped_with_its_children(windows, monkeypatch):
    child = Mock(pid=4242, **{"poll.return_value": None})
    monkeypatch.setattr("subprocess.Popen", popen := Mock(return_value=child))
    monkeypatch.setattr("subprocess.run", run := Mock(side_effect=FileNotFoundError))
    processes.Child(["Rscript"]).close()
    assert popen.call_args.kwargs["creationflags"] == 0x200
    assert "start_new_session" not in popen.call_args.kwargs
    assert run.call_args.args == (["taskkill", "/F", "/T", "/PID", "4242"],)
    child.kill.assert_called_once()


def test_a_worker_waits_on_its_parents_handle(windows, monkeypatch):
    monkeypatch.setitem(sys.modules, "_winapi", api := Mock())
    processes._wait_for_the_end_of(4242)
    api.OpenProcess.assert_called_once_with(api.SYNCHRONIZE, False, 4242)
    api.WaitForSingleObject.assert_called_once_with(api.OpenProcess.return_value, api.INFINITE)


def test_a_program_beside_the_study_needs_no_extension(windows, tmp_path, monkeypatch):
    monkeypatch.setenv("PATHEXT", ".COM;.EXE")
    (tmp_path / "model.EXE").touch(0o755)
    assert processes.find_program(str(tmp_path / "model")) == str(tmp_path / "model.EXE")


@pytest.mark.parametrize("refusal", [PermissionError, OSError(errno.EINVAL, "no locks")])
def test_a_second_run_is_refused_and_sends_no_signal(windows, tmp_path, monkeypatch, refusal):
    monkeypatch.setattr(lock, "msvcrt", Mock(**{"locking.side_effect": [None, refusal]}), False)
    activity = tmp_path / "checkpoints.sqlite"
    with lock.locked(tmp_path, activity), pytest.raises(InputError, match=f"ess {os.getpid()} on"):
        lock.locked(tmp_path, activity).__enter__()
