"""The parallel map: worker processes on this machine, each with a pipe of its own.

The pools of joblib and of the standard library share one pipe and its lock, and wait for ever if a
worker dies while it sends a result. Here a death ends that worker's pipe, and so is always seen.
"""

import atexit
import math
import os
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from functools import partial
from multiprocessing import current_process
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from simest.core.advice import spelt_by
from simest.core.errors import SimestError
from simest.core.interpreter import Function, Idle, Interpreter
from simest.core.limits import MOST_JOBS, whole_number
from simest.core.processes import EndedError

Item = TypeVar("Item")
Done = TypeVar("Done")

#: So few fits take less time than starting the workers would.
_MOST_FITS_WITHOUT_WORKERS = 60
#: Tries in a row that finish nothing, after which workers that die are given up on.
_FRUITLESS_ATTEMPTS = 3
_IDLE_SECONDS, _SECONDS_TO_END = 300, 2
#: On Windows, Ctrl-C is heard only between waits.
_SECONDS_TO_WAIT = 0.2
_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_THREAD_LIMITS = (*(f"{library}_NUM_THREADS" for library in _LIBRARIES), "VECLIB_MAXIMUM_THREADS")

_idle = Idle()
close_workers = atexit.register(_idle.close)


class WorkerLostError(SimestError):
    """A worker process died, and the items in hand were lost with it."""


def workers_for(n_fits: float, jobs: int | None) -> int:
    if jobs is not None:
        return whole_number(jobs, "jobs", 1, MOST_JOBS)
    return 1 if n_fits <= _MOST_FITS_WITHOUT_WORKERS else cores()


def cores() -> int:
    from joblib import cpu_count  # which heeds a container's quota, and is slow to import

    return cpu_count()


def map_in_workers(
    work: Callable[[Item], Done], items: Iterable[Item], jobs: int | None = None
) -> list[Done]:
    """`work` done on each item, in order. The numbers depend on neither `jobs` nor any deaths.

    Compile whatever it needs beforehand, so that every worker can load the result.
    """
    numbered, each, done = list(enumerate(items)), partial(_on_one_thread, work), dict[int, Done]()
    if (count := min(workers_for(math.inf, jobs), len(numbered))) <= 1:
        return [result for _, result in map(each, numbered)]

    def attempt() -> Generator[tuple[int, Done], None, None]:
        return in_workers(each, [one for one in numbered if one[0] not in done], count)

    with closing(despite_deaths(attempt, "; try fewer --jobs")) as arrivals:
        for at, result in arrivals:
            done[at] = result
    return [done[at] for at, _ in numbered]


def _on_one_thread(work: Callable[[Item], Done], numbered: tuple[int, Item]) -> tuple[int, Done]:
    """Threaded linear algebra would fight the other workers, and could change the last digits."""
    with threadpool_limits(1), np.errstate(all="ignore"):
        return numbered[0], work(numbered[1])


def despite_deaths(
    attempt: Callable[[], Generator[Done, None, None]],
    advice: str,
    after_a_death: Callable[[], None] = lambda: None,
) -> Generator[Done, None, None]:
    """The results of `attempt`, which is begun again on what is left whenever a worker dies."""
    fruitless = 0
    while True:
        try:
            with closing(attempt()) as arrivals:
                for result in arrivals:
                    fruitless = 0
                    yield result
            return
        except WorkerLostError:
            if (fruitless := fruitless + 1) == _FRUITLESS_ATTEMPTS:
                reason = "workers keep dying, perhaps for want of memory"
                raise SimestError(reason + advice) from None
            after_a_death()


def in_workers(
    work: Callable[[Item], Done], items: Iterable[Item], jobs: int
) -> Generator[Done, None, None]:
    """The results as they finish. An item is taken only when a worker is free."""
    if current_process().daemon:  # itself a worker, which may start no others
        yield from map(work, items)
        return
    waiting, workers, busy = iter(items), list[Interpreter](), set[Interpreter]()
    awaited: dict[Future[Done], Interpreter] = {}

    def give_next(worker: Interpreter, function: Function | None = None) -> None:
        for item in waiting:
            busy.add(worker)
            worker.send(item, function=function)
            awaited[threads.submit(worker.receive)] = worker
            return

    with ThreadPoolExecutor(jobs) as threads:
        try:
            while len(workers) < jobs:
                workers.append(_idle.take() or _new_worker(threads=max(cores() // jobs, 1)))
            for worker in workers:
                give_next(worker, partial(_as_a_worker, work))
            while awaited:
                for future in wait(awaited, _SECONDS_TO_WAIT, FIRST_COMPLETED).done:
                    busy.remove(worker := awaited.pop(future))
                    if isinstance(future.exception(), EndedError) and not worker.is_open:
                        raise WorkerLostError("a worker died")
                    result = future.result()
                    give_next(worker)
                    yield result
        finally:
            _idle.extend(worker for worker in workers if worker not in busy)
            for worker in busy:
                worker.close()


def _new_worker(threads: int) -> Interpreter:
    environment = dict.fromkeys(_THREAD_LIMITS, str(threads)) | os.environ
    return Interpreter(_IDLE_SECONDS, grace=_SECONDS_TO_END, stderr=None, env=environment)


def _as_a_worker(work: Callable[[Item], Done], item: Item) -> Done:
    current_process().daemon = True
    with spelt_by(None):  # flags in an error are left for the parent to respell
        return work(item)
