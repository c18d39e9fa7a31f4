"""Workers that die, at the worst moments. The functions are sent to them by value."""

import io
import os
import signal
import sys
import time
from contextlib import closing

import cloudpickle
import pytest

from simest.core import interpreter
from simest.core.errors import InputError, SimestError
from simest.core.processes import Child
from simest.core.workers import close_workers, in_workers, map_in_workers

psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")
cloudpickle.register_pickle_by_value(sys.modules[__name__])

#: Far more than a pipe holds.
LARGE = 20_000_000


def test_a_worker_that_dies_with_its_result_half_sent_is_replaced(tmp_path):
    def send_half(stream, message, write=interpreter._write):
        write(whole := io.BytesIO(), message)
        stream.write(whole.getvalue()[: LARGE // 2])
        (tmp_path / "died").touch()
        os.kill(os.getpid(), signal.SIGKILL)

    def work(item):
        if item == 1 and not (tmp_path / "died").exists():
            interpreter._write = send_half
        return bytes([item]) * LARGE

    assert map_in_workers(work, range(4), 2) == [bytes([item]) * LARGE for item in range(4)]
    assert (tmp_path / "died").exists()


def test_workers_that_keep_dying_end_in_one_message(monkeypatch):
    monkeypatch.setattr("simest.core.workers._FRUITLESS_ATTEMPTS", 2)
    with pytest.raises(SimestError, match=r"^workers keep dying, .* fewer `jobs`$"):
        map_in_workers(lambda item: item and os._exit(9), range(2), 2)


def test_an_error_comes_back_and_ends_the_other_workers_and_their_programs(tmp_path, wait_for):
    def work(item):
        if item:
            program = Child(["sleep", "600"]).process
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
        return set(in_workers(lambda _: os.getpid(), range(2), 2))

    first = workers()
    assert len(first) == 2 and os.getpid() not in first
    assert workers() == first
    os.kill(victim := min(first), signal.SIGKILL)
    os.waitid(os.P_PID, victim, os.WEXITED | os.WNOWAIT)
    assert workers() & first == first - {victim}


def test_printing_stays_out_of_the_results_even_as_python_starts(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome', end='')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    close_workers()
    assert map_in_workers(lambda item: print(item) or item, range(3), 2) == [0, 1, 2]
    close_workers()


def test_a_worker_starts_no_others():
    def work(_):
        return set(map_in_workers(lambda _: os.getpid(), range(2), 2)) == {os.getpid()}

    assert map_in_workers(work, range(2), 2) == [True, True]


def test_an_idle_worker_ends_by_itself():
    with closing(interpreter.Interpreter(idle=0.1)) as idle:
        assert idle.process.wait(timeout=60) == 1
        assert idle._ending() == "ended with exit status 1"  # and with no traceback
