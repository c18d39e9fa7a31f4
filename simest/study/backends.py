"""Running batches of replicates: in this process, in worker processes, or on a cluster.

The cluster is one of dask.distributed, and needs no shared disk.
"""

import pickle
import pkgutil
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from threadpoolctl import threadpool_limits

from simest.core.errors import InputError, SimestError
from simest.core.workers import WorkerLostError, in_workers
from simest.estimation.fitting import warm_up
from simest.study.external.function import close_interpreters
from simest.study.faults import CARRY_ON, MachineError, stopping_at_faults
from simest.study.replicates import run_one
from simest.study.storage.checkpoints import Packed, pack
from simest.study.storage.provenance import versions
from simest.study.storage.schema import Record
from simest.study.study import Study

if TYPE_CHECKING:
    from distributed import Client


class Task(NamedTuple):
    scenario: int
    replicate: int
    #: The positions of the estimators whose fits it lacks.
    estimators: tuple[int, ...]


Batch = Sequence[Task]
#: The records of each batch, in the order that they finish.
Arrivals = Generator[list[Packed], None, None]

CONNECT_SECONDS = 5
_BATCHES_PER_THREAD = 3
_RECOUNT_SECONDS = 2


def run_locally(study: Study, batches: Iterator[Batch], jobs: int) -> Arrivals:
    # Compiling once here lets every worker load the result.
    _compile_for(study)
    if jobs == 1:
        with threadpool_limits(1):
            yield from (_run(study, batch) for batch in batches)
        return
    close_interpreters()
    yield from in_workers(partial(_run_batch, _pickle_study(study)), batches, jobs)


def _pickle_study(study: Study) -> bytes:
    """The study as it is sent with every batch. Each worker unpacks it once in each run."""
    return pickle.dumps((study, uuid.uuid4()))


def _run_batch(pickled_study: bytes, batch: Batch) -> list[Packed]:
    with stopping_at_faults():
        return _run(_unpickled(pickled_study), batch)


def _run(study: Study, batch: Batch) -> list[Packed]:
    return [pack(_record_of(study, task)) for task in batch]


def _record_of(study: Study, task: Task) -> Record:
    if len(task.estimators) == len(study.estimators):
        return run_one(study, task.scenario, task.replicate)
    entries = list(study.estimators.items())
    wanted = dict(entries[position] for position in task.estimators)
    record = run_one(study.model_copy(update={"estimators": wanted}), task.scenario, task.replicate)
    return replace(record, labels={**record.labels, "estimator": list(wanted)})


@lru_cache(maxsize=4)
def _unpickled(pickled_study: bytes) -> Study:
    study: Study = pickle.loads(pickled_study)[0]
    close_interpreters()
    study.check_external_code()
    _compile_for(study)
    # Threaded linear algebra would fight the other workers, and could change the last digits.
    threadpool_limits(1)
    return study


def _compile_for(study: Study) -> None:
    if study.built_in_models():
        warm_up(study.built_in_models().values())


@contextmanager
def connect(address: str, tell: Callable[[str], None]) -> Iterator["Client"]:
    """A client of the scheduler, once its workers are known to have this machine's versions."""
    try:
        from distributed import Client, Security
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            "--scheduler needs dask.distributed: install simest with its 'cluster' extra"
        ) from None
    try:
        get_address_host_port(address)
    except ValueError:
        raise InputError(
            f"scheduler: expected an address such as tcp://head:8786, found {address!r}"
        ) from None
    if address.startswith("tls:") and not Security().get_connection_args("client")["ssl_context"]:
        raise InputError(f"scheduler: {address} needs certificates in dask's configuration")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(
            f"cannot reach a dask scheduler at {address} (no answer in {CONNECT_SECONDS} s)"
        ) from None
    with client:
        _check_workers(client)
        if not client.nthreads():
            tell(f"The scheduler at {address} has no workers yet; the run starts when one joins.")
        yield client


def run_on_cluster(study: Study, batches: Iterator[Batch], client: "Client") -> Arrivals:
    """Only a few batches for each worker are out at a time, so memory stays flat."""
    from distributed import KilledWorker, as_completed

    pickled_study, expected = _pickle_study(study), versions()
    out, room, counted_at = as_completed(loop=client.loop), 0, -float("inf")
    try:
        while True:
            if time.monotonic() > counted_at + _RECOUNT_SECONDS:  # workers come and go
                room = _BATCHES_PER_THREAD * max(1, sum(client.nthreads().values()))
                counted_at = time.monotonic()
            for batch in islice(batches, max(0, room - out.count())):
                out.add(client.submit(_run_checked, expected, pickled_study, batch, pure=False))
            if out.is_empty():
                return
            yield next(out).result()
    except KilledWorker as error:
        raise WorkerLostError(str(error)) from None
    except (InputError, MachineError) as error:
        raise type(error)(f"on a worker of the cluster: {error}") from None
    except Exception as error:
        raise SimestError(
            f"the cluster failed ({type(error).__name__}: {' '.join(str(error).split())}). "
            f"{CARRY_ON}"
        ) from None


def _run_checked(expected: dict[str, str], pickled_study: bytes, batch: Batch) -> list[Packed]:
    """A worker may join after the run began, and so after `_check_workers`."""
    found = versions()
    for package, version in expected.items():
        _compare("it", package, found.get(package, ImportError()), version)
    return _run_batch(pickled_study, batch)


def _check_workers(client: "Client") -> None:
    for package, expected in versions().items():
        # Asked through the standard library, which a worker has whatever else it lacks.
        answers = client.run(pkgutil.resolve_name, f"{package}:__version__", on_error="return")
        for worker, found in answers.items():
            if not isinstance(found, OSError):  # one that has just died does no harm
                _compare(f"the worker at {worker}", package, found, expected)


def _compare(worker: str, package: str, found: str | Exception, expected: str) -> None:
    if found != expected:
        has = f"has {package} {found}" if isinstance(found, str) else f"cannot import {package}"
        raise InputError(
            f"{worker} {has}, but this machine has {package} {expected}; "
            "install the same versions everywhere, or the numbers would differ"
        )
