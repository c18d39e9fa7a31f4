"""Running batches of replicates: in this process, or in worker processes on this machine."""

import os
import pickle
import signal
import uuid
import warnings
from collections.abc import Generator, Iterator, Sequence
from functools import lru_cache

from joblib import Parallel, cpu_count, delayed
from joblib.externals.loky import BrokenProcessPool
from threadpoolctl import threadpool_limits

from simest.core.errors import InputError, SimestError
from simest.estimation.fitting import warm_up
from simest.study.outside.function import close_interpreters
from simest.study.outside.processes import end_with_parent
from simest.study.replicates import run_one
from simest.study.storage.checkpoints import Packed, pack
from simest.study.study import Study

CARRY_ON = "Finished replicates are kept, and the same command carries on"

#: Pairs of (scenario, replicate).
Batch = Sequence[tuple[int, int]]
#: The records of each batch, in the order that they finish.
Arrivals = Generator[list[Packed], None, None]
#: So few fits take less time than starting the workers would.
_FITS_WORTH_NO_WORKERS = 60


def workers_for(n_fits: float, jobs: int | None) -> int:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs: expected 1 or more, found {jobs}")
    return jobs or (1 if n_fits <= _FITS_WORTH_NO_WORKERS else cpu_count())


class WorkerLostError(SimestError):
    """A worker process died, and took the batches in hand with it."""


def run_locally(study: Study, batches: Iterator[Batch], jobs: int) -> Arrivals:
    # Compiling once here lets every worker load the result.
    _compile_for(study)
    if jobs == 1:
        with threadpool_limits(1):
            yield from (_run(study, batch) for batch in batches)
        return
    close_interpreters()
    parallel = Parallel(
        jobs,
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_start_worker,
        initargs=(os.getpid(),),
    )
    parcel = parcel_of(study)
    try:
        with warnings.catch_warnings():
            # joblib remarks on the batches left unused when a run is stopped.
            warnings.filterwarnings("ignore", r"\d+ tasks", UserWarning)
            yield from parallel(delayed(run_batch)(parcel, batch) for batch in batches)
    except BrokenProcessPool as error:
        raise WorkerLostError(str(error)) from None


def parcel_of(study: Study) -> bytes:
    """The study as it is sent with every batch. Each worker unpacks it once in each run."""
    return pickle.dumps((study, uuid.uuid4()))


def run_batch(parcel: bytes, batch: Batch) -> list[Packed]:
    return _run(_prepared(parcel), batch)


def _run(study: Study, batch: Batch) -> list[Packed]:
    return [pack(run_one(study, scenario, replicate)) for scenario, replicate in batch]


@lru_cache(maxsize=4)
def _prepared(parcel: bytes) -> Study:
    study: Study = pickle.loads(parcel)[0]
    close_interpreters()
    study.check_outside_code()
    _compile_for(study)
    # Threaded linear algebra would fight the other workers, and could change the last digits.
    threadpool_limits(1)
    return study


def _compile_for(study: Study) -> None:
    if study.built_in_models():
        warm_up()


def _start_worker(runner: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the runner answers Ctrl-C for everyone
    end_with_parent(runner)
