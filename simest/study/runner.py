"""Running a study: whatever its folder still lacks, saved as it arrives."""

import io
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from simest.core.errors import InputError, InputWarning
from simest.core.limits import whole_number
from simest.core.workers import despite_deaths, workers_for
from simest.study.backends import Arrivals, Batch, Task, connect, run_locally, run_on_cluster
from simest.study.external.function import close_interpreters
from simest.study.faults import CARRY_ON, stopping_at_faults
from simest.study.loading import StudyLike, load_study
from simest.study.progress import ProgressReporter
from simest.study.replicates import run_one
from simest.study.storage.folder import Folder, claim
from simest.study.storage.netcdf import write_results
from simest.study.storage.results import open_results
from simest.study.storage.schema import attributes_of, frame_of

#: Enough that sending and saving a batch is a small part of its cost, and little to lose.
_FITS_PER_BATCH = 12
#: The coordinate is stored in 32 bits.
_LAST_REPLICATE = 2**31 - 1

Pool = Callable[[Iterator[Batch]], Arrivals]


def run_study(
    study: StudyLike,
    *,
    out: str | Path | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Simulate every scenario's replicates, and fit each with every estimator.

    Args:
        study: A shipped name, the path of a study file, a dict with its keys, a loaded study, or
            the folder of a study that has been run.
        out: A folder to keep the results in. Whatever it already holds of this study is not run
            again, even if scenarios, estimators or replicates have since been added. A warning
            says if those fits were made by other versions of simest or its packages.
        replicates: Replicates of each scenario, in place of the file's.
        seed: A seed in place of the file's.
        jobs: Worker processes. By default one for each core, unless the work is small.
        scheduler: The address of a dask scheduler to use in place of `jobs`. The numbers are the
            same either way.
        progress: Whether to show progress.

    Returns:
        A dataset, which docs/results.md describes. `estimate`, `se`, `lower` and `upper` are over
        (scenario, estimator, replicate, parameter), and `truth` over the same less estimator. After
        `annual_`, they have (series, year) in place of parameter.

    Example:
        >>> import simest
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> results.estimate.sel(parameter="rho").shape
        (2, 2, 2)
    """
    study = load_study(study, replicates=replicates, seed=seed)
    jobs = None if jobs is None else workers_for(math.inf, jobs)
    if jobs is not None and scheduler is not None:
        raise InputError("give jobs or a scheduler, not both: a cluster has its own workers")
    with ExitStack() as stack:
        stack.callback(close_interpreters)
        reporter = ProgressReporter(shown=progress)
        client = None
        if scheduler is None:
            study.check_external_code()
        else:
            client = stack.enter_context(connect(scheduler, reporter.tell))
        with stopping_at_faults():
            path = Path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        with claim(path, study) as folder:
            if (reached := folder.study.replicates) > study.replicates:
                reporter.tell(f"{path} already reaches {reached:,} replicates; all are kept.")
            if not (is_up_to_date := folder.is_up_to_date()):
                folder.begin()
            if mixture := folder.mixture():
                warnings.warn(f"{path}: {mixture}", InputWarning, stacklevel=2)
            if not is_up_to_date:
                if not folder.done.all():
                    pool: Pool = (
                        partial(run_locally, study, jobs=_workers(folder, jobs))
                        if client is None
                        else partial(run_on_cluster, study, client=client)
                    )
                    _run_missing(folder, pool, reporter)
                folder.finish()
        results = open_results(path)
        return stack.enter_context(results).load() if out is None else results


def run_replicate(
    study: StudyLike, scenario: str, replicate: int, *, seed: int | None = None
) -> xr.Dataset:
    """One replicate of one scenario, run alone: the same numbers as it has in the whole study.

    Args:
        study: A shipped name, the path of a study file, a dict with its keys, a loaded study, or
            the folder of a study that has been run.
        scenario: The name of one of its scenarios.
        replicate: Which replicate, from 0.
        seed: A seed in place of the file's.

    Returns:
        A dataset like that of `run_study`, with one scenario and one replicate.

    Example:
        >>> import simest
        >>> simest.run_replicate("quick", "more-deaths", 17).objective.shape
        (1, 2, 1)
    """
    study = load_study(study, replicates=1, seed=seed)
    study = study.model_copy(update={"scenarios": {scenario: study.scenario(scenario)}})
    replicate = whole_number(replicate, "replicate", 0, _LAST_REPLICATE)
    try:
        study.check_external_code()
        with stopping_at_faults(), threadpool_limits(1):
            record = replace(run_one(study, 0, replicate), replicate=0)
    finally:
        close_interpreters()
    frame = frame_of(attributes_of(study), record.labels).assign_coords(replicate=[replicate])
    write_results(file := io.BytesIO(), frame, lambda *_: [record])
    return xr.load_dataset(file, engine="h5netcdf")


def _workers(folder: Folder, jobs: int | None) -> int:
    """No more than there are replicates to share among them."""
    n_fits = math.inf if any(folder.study.external_code()) else int((~folder.done).sum())
    return min(workers_for(n_fits, jobs), int(np.count_nonzero(~folder.done.all(axis=1))))


def _run_missing(folder: Folder, pool: Pool, reporter: ProgressReporter) -> None:
    done, total = int(np.count_nonzero(folder.done)), folder.done.size
    reporter.tell(
        f"Carrying on from {done:,} of {total:,} fits." if done else f"Running {total:,} fits."
    )
    arrivals = despite_deaths(
        lambda: pool(_missing_batches(folder)),
        f". {CARRY_ON}",
        lambda: reporter.tell("A worker died; its replicates are being run again."),
    )
    with reporter.counting(done, total) as count, stopping_at_faults(), closing(arrivals):
        for batch in arrivals:
            n_fits = sum(len(_lacking(folder, *packed[:2])) for packed in batch)
            folder.save(batch)
            count(n_fits)


def _missing_batches(folder: Folder) -> Iterator[Batch]:
    """Replicate by replicate, so that an unfinished study has about as many of each scenario."""
    may_be_slow = any(folder.study.external_code())
    most_fits = 1 if may_be_slow else _FITS_PER_BATCH
    # A scenario's populations stay together, so that one joint fit serves them all.
    scenarios = folder.study.scenarios.values()
    follows = [it.group and it.population != next(iter(it.group.models)) for it in scenarios]
    batch: list[Task] = []
    for replicate in range(folder.study.replicates):
        for scenario in np.flatnonzero(~folder.done[..., replicate].all(axis=1)).tolist():
            task = Task(scenario, replicate, _lacking(folder, scenario, replicate))
            is_full = sum(len(one.estimators) for one in [*batch, task]) > most_fits
            if batch and is_full and not follows[scenario]:
                yield batch
                batch = []
            batch.append(task)
    if batch:
        yield batch


def _lacking(folder: Folder, scenario: int, replicate: int) -> tuple[int, ...]:
    return tuple(np.flatnonzero(~folder.done[scenario, :, replicate]).tolist())
