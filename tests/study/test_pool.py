"""Workers that die, at the worst moments. The functions are sent to them by value."""

import os
import signal
import subprocess
import sys
import threading
import time

import cloudpickle
import pytest

from simest.core.errors import InputError, SimestError
from simest.study import pool
from simest.study.backends import map_in_workers

psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")
cloudpickle.register_pickle_by_value(sys.modules[__name__])

#: Far more than a pipe holds, so that the sender waits with the result half sent.
LARGE = 20_000_000


def test_a_worker_that_dies_with_its_result_half_sent_is_replaced(tmp_path, monkeypatch):
    def work(item):
        if item == 1 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGKILL)).start()
        return bytes([item]) * LARGE

    def wait_until_it_is_dead(pipes, wait=pool.wait):
        ready = wait(pipes)
        if (tmp_path / "died").exists():
            monkeypatch.undo()
            time.sleep(1.5)
        return ready

    list(pool.in_workers(abs, range(2), 2))  # started, so that both take an item at once
    monkeypatch.setattr(pool, "wait", wait_until_it_is_dead)
    assert map_in_workers(work, range(4), 2) == [bytes([item]) * LARGE for item in range(4)]


def test_workers_that_keep_dying_end_in_one_message(monkeypatch):
    monkeypatch.setattr("simest.study.backends.FRUITLESS_ATTEMPTS", 2)
    with pytest.raises(SimestError, match=r"^workers keep dying, .* fewer `jobs`$"):
        map_in_workers(lambda item: item and os._exit(9), range(2), 2)


def test_an_error_comes_back_and_ends_the_other_workers_and_their_programs(tmp_path, wait_for):
    def work(item):
        from simest.study.external.processes import start

        if item:
            program = start(["sleep", "600"], stdout=subprocess.DEVNULL)
            (tmp_path / "draft").write_text(f"{os.getpid()} {program.pid}")
            (tmp_path / "draft").rename(tmp_path / "ids")
            program.wait()
        while not (tmp_path / "ids").exists():
            time.sleep(0.05)
        raise InputError("give --seed 3")

    with pytest.raises(InputError, match=r"^give seed=3$"):
        map_in_workers(work, range(2), 2)
    ids = [int(word) for word in (tmp_path / "ids").read_text().split()]
    assert wait_for(lambda: not any(map(psutil.pid_exists, ids)), seconds=20)


def test_workers_are_kept_between_calls_unless_they_died_meanwhile():
    def workers():
        return {pid for _, pid in pool.in_workers(lambda _: os.getpid(), range(2), 2)}

    first = workers()
    assert len(first) == 2 and os.getpid() not in first
    assert workers() == first
    os.kill(victim := min(first), signal.SIGKILL)
    os.waitid(os.P_PID, victim, os.WEXITED | os.WNOWAIT)
    assert workers() & first == first - {victim}
