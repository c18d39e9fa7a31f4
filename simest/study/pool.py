"""Worker processes on this machine, each with a pipe of its own.

The pools of joblib and of the standard library share one pipe and its lock, and wait for ever if a
worker dies while it sends a result. Here a death ends that worker's pipe, and so is always seen.
"""

import os
import pickle
import queue
import signal
import threading
import traceback
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from multiprocessing import Pipe, current_process
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

import cloudpickle
from joblib import cpu_count
from joblib.externals.loky.backend import get_context

from simest.core.advice import spelt_by
from simest.core.errors import SimestError
from simest.study.external.processes import end_now, end_with_parent

Item = TypeVar("Item")
Done = TypeVar("Done")

#: A worker takes seconds to start, so it is kept this long for the next call.
_IDLE_SECONDS = 300
_SECONDS_TO_END = 2
_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_THREAD_LIMITS = (*(f"{library}_NUM_THREADS" for library in _LIBRARIES), "VECLIB_MAXIMUM_THREADS")


class WorkerLostError(SimestError):
    """A worker process died, and the items in hand were lost with it."""


class _Worker:
    def __init__(self, threads: int) -> None:
        self.pipe, far_end = Pipe()
        self.owner = os.getpid()
        # Unlike the standard library's, loky's processes do not run the user's script again.
        self.process = get_context("loky").Process(
            target=_serve,
            args=(far_end, self.owner),
            env={name: os.environ.get(name, str(threads)) for name in _THREAD_LIMITS},
            daemon=True,
        )
        with far_end:
            self.process.start()


_idle: list[_Worker] = []


def in_workers(
    work: Callable[[Item], Done], items: Iterable[Item], jobs: int
) -> Generator[tuple[Item, Done], None, None]:
    """Each item with its result, as they finish. An item is taken only when a worker is free."""
    if current_process().daemon:  # itself a worker, which may start no others
        yield from ((item, work(item)) for item in items)
        return
    waiting, pickled_work = iter(items), cloudpickle.dumps(work)
    workers, in_hand = list[_Worker](), dict[Any, Item]()

    def give_next(pipe: Any, new_work: bytes = b"") -> None:
        for item in waiting:
            in_hand[pipe] = item
            _through(pipe.send_bytes, cloudpickle.dumps((new_work, item)))
            return

    try:
        while len(workers) < jobs:
            workers.append(_kept_worker() or _Worker(max(cpu_count() // jobs, 1)))
        for worker in workers:
            give_next(worker.pipe, pickled_work)
        while in_hand:
            for pipe in wait(list(in_hand)):
                error, done = pickle.loads(_through(pipe.recv_bytes))  # type: ignore[union-attr]
                item = in_hand.pop(pipe)
                if error is not None:
                    raise error
                give_next(pipe)
                yield item, done
    finally:
        _idle.extend(worker for worker in workers if worker.pipe not in in_hand)
        _end([worker for worker in workers if worker.pipe in in_hand])


def close_workers() -> None:
    _end(list(iter(_kept_worker, None)))


def _through(use_of_pipe: Callable[..., Any], *message: bytes) -> Any:
    try:
        return use_of_pipe(*message)
    except (EOFError, OSError):
        raise WorkerLostError("a worker died") from None


def _kept_worker() -> _Worker | None:
    with suppress(IndexError):
        while True:
            worker = _idle.pop()
            # A forked copy of this process has the list, but the workers are not its own.
            if worker.owner == os.getpid() and worker.process.is_alive():
                return worker
    return None


def _end(workers: list[_Worker]) -> None:
    for worker in workers:
        worker.pipe.close()
    for worker in workers:
        worker.process.join(_SECONDS_TO_END)
        if worker.process.is_alive():
            worker.process.terminate()


def _serve(pipe: Connection, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for everyone
    if os.name == "posix":  # or a program started here could hold the pipe open after a death
        os.set_inheritable(pipe.fileno(), False)
    end_with_parent(parent)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        """In a thread, so that a closed pipe ends the worker even in the middle of an item."""
        with suppress(EOFError, OSError):
            while True:
                inbox.put(pipe.recv_bytes())
        end_now()

    threading.Thread(target=listen, daemon=True).start()
    # Flags in an error are left for the parent to respell.
    with suppress(queue.Empty, OSError), spelt_by(None):
        while True:
            message = inbox.get(timeout=_IDLE_SECONDS)
            try:
                new_work, item = pickle.loads(message)
                if new_work:
                    work = pickle.loads(new_work)
                reply = cloudpickle.dumps((None, work(item)))
            except Exception as error:
                if not isinstance(error, SimestError):
                    error.add_note(f"In a worker:\n{traceback.format_exc()}")
                reply = cloudpickle.dumps((error, None))
            pipe.send_bytes(reply)
    end_now()
