"""A fault of the machine stops the run, and is never a result."""

import errno
import pickle
import sqlite3
import sys
import tempfile
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing

import h5py
import numpy as np
import pytest
from numba.core.errors import TypingError

from simest.core.errors import InputError, SimestError
from simest.study import replicates
from simest.study.external.function import close_interpreters
from simest.study.faults import MachineError, reason_for, tells_of_a_fault
from simest.study.loading import load_study
from simest.study.runner import run_study
from simest.study.storage.checkpoints import pack
from simest.study.storage.folder import claim

FAULTS = [
    EOFError("Ran out of input"),
    pickle.UnpicklingError("pickle data was truncated"),
    UnicodeDecodeError("utf-8", b"\xff", 0, 1, "invalid start byte"),
    ModuleNotFoundError("No module named 'scipy.linalg'"),
    TypingError("Failed in nopython mode pipeline"),
    RuntimeError("LLVM IR parsing error"),
    BrokenProcessPool("a child process ended"),
    MemoryError(),
    OSError(errno.EIO, "Input/output error"),
]
FAILURES = [
    SimestError("no mother was ever seen with a calf"),
    ZeroDivisionError("division by zero"),
    ValueError("lam value too large"),
    np.linalg.LinAlgError("Singular matrix"),
]
STEPS = ["simest.study.methods.fit.fit_counts", "simest.study.study.Scenario.simulate"]


def raising(error):
    def step(*_, **__):
        raise error

    return step


@pytest.fixture(scope="module")
def study(small):
    return load_study(small)


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("error", FAULTS + FAILURES, ids=lambda error: type(error).__name__)
def test_only_a_failure_of_the_simulation_or_fit_is_recorded(study, monkeypatch, step, error):
    monkeypatch.setattr(step, raising(error))
    if error in FAULTS:
        with pytest.raises(MachineError, match=f"1 of scenario 'usual'.*{type(error).__name__}"):
            replicates.run_one(study, 0, 1)
    else:
        assert replicates.run_one(study, 0, 1).arrays["message"][0].endswith(str(error))
    assert tells_of_a_fault(reason_for(error), outside=False) == (error in FAULTS)


def test_any_error_in_loading_compiled_code_is_a_fault(study, monkeypatch):
    loader = {"__name__": "numba.core.caching"}
    exec("def load(*_): raise ValueError('bad marshal data')", loader)
    monkeypatch.setattr(STEPS[0], loader["load"])
    with pytest.raises(MachineError, match="bad marshal data"):
        replicates.run_one(study, 0, 0)


@pytest.mark.parametrize("step", [STEPS[1], "simest.study.backends.warm_up"])
def test_a_fault_stops_the_run_and_leaves_every_fit_to_do(study, tmp_path, monkeypatch, step):
    monkeypatch.setattr(step, raising(FAULTS[0]))
    with pytest.raises(MachineError, match=r"EOFError: Ran out of input\. .* carries on$"):
        run_study(study, out=tmp_path, jobs=1, progress=False)
    with claim(tmp_path, study) as folder:
        assert not folder.done.any()


def test_faults_that_release_0_1_stored_are_run_again(study, folder, ran, results, same_numbers):
    with h5py.File(folder / "results.nc", "r+") as file:
        for fits, message in [
            (np.s_[0, :, 1], "the simulation failed: EOFError: Ran out of input"),
            (np.s_[1, 1, 2], "UnpicklingError: pickle data was truncated"),
        ]:
            file["status"][fits], file["message"][fits] = "failed", message
            file["estimate"][fits] = np.nan
        file["truth"][0, 1] = file["pairs"][0, 1] = np.nan
    same_numbers(run_study(study, out=folder, jobs=1, progress=False), results)
    assert ran == [("usual", "base", 1), ("usual", "printed", 1), ("gaps", "printed", 2)]


def test_so_are_those_in_checkpoints_but_not_real_failures(study, tmp_path, monkeypatch, ran):
    with monkeypatch.context() as patch, claim(tmp_path, study) as folder:
        patch.setattr(STEPS[0], raising(FAILURES[1]))
        folder.begin()
        folder.save([pack(replicates.run_one(study, *at)) for at in np.ndindex(2, 3)])
    with closing(sqlite3.connect(tmp_path / "checkpoints.sqlite")) as database, database:
        database.execute(
            "UPDATE records SET texts = json_set(texts, '$.message[1]', 'EOFError: ') "
            "WHERE scenario = 1 AND replicate = 0"
        )
    results = run_study(study, out=tmp_path, jobs=1, progress=False)
    assert ran == [("gaps", "printed", 0)]
    assert results["status"][1, :, 0].values.tolist() == ["failed", "converged"]


def fitted_by(folder, **estimator):
    table = {"scenarios": {"a": {"extends": "constant"}}, "estimators": {"b": estimator}}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return load_study(table)


def command(folder, code):
    (folder / "fit.py").write_text(f"import os, sys\n{code}")
    return fitted_by(folder, command=[sys.executable, "-S", "fit.py", "{catalogue}"])


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("os.kill(os.getpid(), 9)", "signal 9"),
        ("os.kill(os.getpid(), 15)", "signal 15"),
        ("sys.exit(127)", "exit status 127"),
        ("import no_such_module", "ModuleNotFoundError"),
        ("sys.exit('Error in file(): No space left on device')", "No space left"),
        ("""print('{"status": "failed", "message": "cannot allocate vector"}')""", "allocate"),
        ("os.remove('fit.py'); sys.exit(2)", r"fit\.py: no such file"),
    ],
)
def test_a_command_that_the_machine_stops(tmp_path, code, reason):
    with pytest.raises(MachineError, match=f"estimator 'b': .*{reason}"):
        replicates.run_one(command(tmp_path, code), 0, 0)


def test_a_command_that_cannot_be_started(tmp_path):
    (tmp_path / "fit").write_text("#!/no/such/interpreter\n")
    (tmp_path / "fit").chmod(0o755)
    with pytest.raises(MachineError, match="cannot start"):
        replicates.run_one(fitted_by(tmp_path, command=["./fit", "{catalogue}"]), 0, 0)


def test_a_temporary_folder_that_is_full(tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    study, usual = command(tmp_path, "sys.exit(1)"), resource.getrlimit(resource.RLIMIT_FSIZE)
    monkeypatch.setattr("simest.study.external.command._ROOM_FOR_LAST_WORDS", 10**7)
    for room, reason in [(100, r"catalogue\.csv"), (5 * 10**6, "cannot write in")]:
        with pytest.raises(MachineError, match=reason):
            try:
                resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
                replicates.run_one(study, 0, 0)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(MachineError, match="gone"):
        replicates.run_one(study, 0, 0)


def test_a_function_that_the_machine_stops(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("def fit(catalogue, number): raise OSError(number, 'no')")
    full, own = (
        fitted_by(tmp_path, function="mine.py:fit", options={"number": number})
        for number in (errno.ENOSPC, errno.ENOENT)
    )
    try:
        assert "FileNotFoundError" in replicates.run_one(own, 0, 0).arrays["message"][0]
        with pytest.raises(MachineError, match=f"Errno {errno.ENOSPC}"):
            replicates.run_one(full, 0, 0)
    finally:
        close_interpreters()
    monkeypatch.setattr("subprocess.Popen", raising(OSError(errno.EAGAIN, "no more processes")))
    with pytest.raises(MachineError, match="no more processes"):
        replicates.run_one(own, 0, 0)
    with pytest.raises(InputError, match="no more processes"):
        own.check_external_code()
