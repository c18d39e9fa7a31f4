"""One run at a time in a folder, on file systems with locks and without."""

import errno
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from simest.core.errors import InputError, SimestError
from simest.study.loading import load_study
from simest.study.storage import lock
from simest.study.storage.folder import claim

fcntl = pytest.importorskip("fcntl")

LONG_AGO = time.time() - 3600


def locked(folder):
    return lock.locked(folder, activity=folder / "checkpoints.sqlite")


@pytest.fixture(autouse=True)
def quick_renewals(monkeypatch):
    monkeypatch.setattr(lock, "_RENEWAL_SECONDS", 0.01)


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


def lease(folder, host="node17", pid=4242, has_system_lock=False):
    path = folder / ".lock-0123456789abcdef"
    holder = {"host": host, "pid": pid, "since": LONG_AGO, "has_system_lock": has_system_lock}
    path.write_text(json.dumps(holder))
    return path


def is_free(folder):
    try:
        with locked(folder):
            return True
    except InputError:
        return False


def test_without_flock_a_live_run_keeps_its_folder_until_it_ends(no_flock, tmp_path):
    with locked(tmp_path) as held:
        assert not is_free(tmp_path)
        held.renew()
    assert is_free(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == [".lock"]


def test_a_lock_from_another_host_is_named_and_then_lapses(no_flock, tmp_path):
    path = lease(tmp_path)
    with pytest.raises(InputError) as refused, locked(tmp_path):
        pass
    since = time.strftime("%Y-%m-%d %H:%M", time.localtime(LONG_AGO))
    assert f"{path} is held by process 4242 on node17, since {since}" in str(refused.value)
    assert f"delete {path}, or try again once it has been silent for 5" in str(refused.value)
    os.utime(path, (LONG_AGO, LONG_AGO))
    assert is_free(tmp_path)
    assert not path.exists()


def test_a_dead_run_on_this_host_blocks_nothing(no_flock, tmp_path):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as dead:
        pass
    lease(tmp_path, socket.gethostname(), dead.pid)
    assert is_free(tmp_path)


def test_a_lock_left_by_release_0_1_is_named_and_then_lapses(no_flock, tmp_path):
    (tmp_path / ".lock").write_text("4242\nnode17\n189429440248\n")
    os.utime(tmp_path / ".lock", (LONG_AGO, LONG_AGO))
    (checkpoints := tmp_path / "checkpoints.sqlite").touch()
    with pytest.raises(InputError, match=r"\.lock is held by process 4242 on node17"):
        locked(tmp_path).__enter__()
    os.utime(checkpoints, (LONG_AGO, LONG_AGO))
    assert is_free(tmp_path)
    checkpoints.touch()
    assert is_free(tmp_path)


@pytest.mark.parametrize("is_alive", [True, False])
def test_a_flock_that_reaches_only_one_host_is_not_trusted(tmp_path, monkeypatch, is_alive):
    path = lease(tmp_path, has_system_lock=True)
    later = (time.time() + 1,) * 2
    monkeypatch.setattr(time, "sleep", lambda _: is_alive and os.utime(path, later))
    assert is_free(tmp_path) != is_alive


def test_a_run_renews_its_lease_while_it_waits_for_a_slow_fit(tmp_path, wait_for):
    with locked(tmp_path) as held:
        os.utime(held.path, (LONG_AGO, LONG_AGO))
        wait_for(lambda: held.path.stat().st_mtime > LONG_AGO + 60)


def test_a_suspended_run_that_lost_the_folder_writes_nothing(
    no_flock, small, tmp_path, monkeypatch
):
    with claim(tmp_path, load_study(small)) as suspended:
        monkeypatch.setattr(lock, "_LAPSE_MINUTES", -1)
        with locked(tmp_path):
            for write in (suspended.begin, suspended.finish, lambda: suspended.save([])):
                with pytest.raises(SimestError, match="another run may have the folder"):
                    write()
    assert [path.name for path in tmp_path.iterdir()] == [".lock"]


@pytest.mark.parametrize("unsupported", [False, True])
def test_a_users_own_lock_file_is_left_as_it_is(tmp_path, monkeypatch, unsupported):
    if unsupported:
        monkeypatch.setattr(lock, "_take_system_lock", lambda *_: False)
    (tmp_path / ".lock").write_text("my notes")
    with locked(tmp_path):
        assert not is_free(tmp_path)
    assert (tmp_path / ".lock").read_text() == "my notes"


def test_a_run_of_release_0_1_that_holds_the_system_lock_is_respected(tmp_path):
    with (tmp_path / ".lock").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert not is_free(tmp_path)


NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
int flock(int file, int how) { errno = ENOLCK; return -1; }
#define WITHOUT_LOCKS(name) int name(int file, int command, ...) { \\
    va_list rest; va_start(rest, command); void *argument = va_arg(rest, void *); va_end(rest); \\
    if (command == F_SETLK || command == F_SETLKW || command == F_GETLK) return flock(file, 0); \\
    return ((int (*)(int, int, ...)) dlsym(RTLD_NEXT, #name))(file, command, argument); }
WITHOUT_LOCKS(fcntl)
WITHOUT_LOCKS(fcntl64)
"""
WITHOUT_LOCKS = """
import fcntl, sys, simest
try:
    fcntl.flock(open(sys.executable), fcntl.LOCK_SH)
except OSError as error:
    print(error.errno)
study = {
    "seed": 5,
    "scenarios": {"usual": {"extends": "constant", "sweep": {"rho": [0.7]}}},
    "estimators": {"base": {"extends": "constant"}},
}
print(simest.open_results("unfinished").fits_done)
print(simest.run_study(study, out="unfinished", replicates=2, progress=False).fits_done)
print(simest.open_fit(sys.argv[1]).status)
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc")
def test_hdf5_and_sqlite_work_where_every_lock_is_refused(tmp_path):
    tests = Path(__file__).parents[1]
    shutil.copytree(tests / "study/stored/format-1", tmp_path, dirs_exist_ok=True)
    (tmp_path / "no_locks.c").write_text(NO_LOCKS)
    build = ["cc", "-shared", "-fPIC", "-o", "no_locks.so", "no_locks.c", "-ldl"]
    subprocess.run(build, cwd=tmp_path, check=True)
    saved_fit = next((tests / "assessment/stored").rglob("*.nc"))
    ran = subprocess.run(
        [sys.executable, "-c", WITHOUT_LOCKS, saved_fit],
        cwd=tmp_path,
        env=os.environ | {"LD_PRELOAD": str(tmp_path / "no_locks.so")},
        capture_output=True,
        text=True,
    )
    assert ran.stdout.split() == [str(errno.ENOLCK), "1", "2", "converged"], ran.stderr
