"""Running batches of replicates on a dask.distributed cluster, which needs no shared disk."""

import pkgutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING

from simest.core.errors import InputError, SimestError
from simest.study.storage.checkpoints import Packed
from simest.study.storage.frame import versions
from simest.study.study import Study
from simest.study.workers import CARRY_ON, Arrivals, Batch, WorkerLostError, parcel_of, run_batch

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 5
_BATCHES_PER_THREAD = 3
_RECOUNT_SECONDS = 2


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

    parcel, expected = parcel_of(study), versions()
    out, room, counted_at = as_completed(loop=client.loop), 0, -float("inf")
    try:
        while True:
            if time.monotonic() > counted_at + _RECOUNT_SECONDS:  # workers come and go
                room = _BATCHES_PER_THREAD * max(1, sum(client.nthreads().values()))
                counted_at = time.monotonic()
            for batch in islice(batches, max(0, room - out.count())):
                out.add(client.submit(_run_checked, expected, parcel, batch, pure=False))
            if out.is_empty():
                return
            yield next(out).result()
    except KilledWorker as error:
        raise WorkerLostError(str(error)) from None
    except InputError as error:
        raise InputError(f"on a worker of the cluster: {error}") from None
    except Exception as error:
        raise SimestError(
            f"the cluster failed ({type(error).__name__}: {' '.join(str(error).split())}). "
            f"{CARRY_ON}"
        ) from None


def _run_checked(expected: dict[str, str], parcel: bytes, batch: Batch) -> list[Packed]:
    """A worker may join after the run began, and so after `_check_workers`."""
    for package, version in versions().items():
        _compare("it", package, version, expected[package])
    return run_batch(parcel, batch)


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
