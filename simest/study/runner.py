"""Running a study: whatever its folder still lacks, saved as it arrives."""

import io
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr
from threadpoolctl import threadpool_limits

from simest.core.errors import InputError, SimestError, suggest
from simest.study.cluster import connect, run_on_cluster
from simest.study.loading import StudyLike, load_study
from simest.study.outside.function import close_interpreters
from simest.study.progress import Reporter
from simest.study.replicates import run_one
from simest.study.storage.folder import Folder, claim
from simest.study.storage.frame import attributes_of, frame_of
from simest.study.storage.netcdf import write_results
from simest.study.storage.results import open_results
from simest.study.workers import (
    CARRY_ON,
    Arrivals,
    Batch,
    WorkerLostError,
    run_locally,
    workers_for,
)

#: Enough that sending and saving a batch is a small part of its cost, and little to lose.
_FITS_PER_BATCH = 12
_FRUITLESS_ATTEMPTS = 3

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
    """Simulate every scenario's replicates, fit each with every estimator, and return the results.

    With `out`, they are kept in that folder, and whatever it already holds of this study is not
    run again. The work goes to `jobs` processes (by default one for each core), or to the dask
    `scheduler` at that address; the numbers are the same either way.
    """
    study = load_study(study, replicates=replicates, seed=seed)
    n_fits = len(study.scenarios) * len(study.estimators) * study.replicates
    workers = workers_for(math.inf if any(study.outside_code()) else n_fits, jobs)
    if jobs is not None and scheduler is not None:
        raise InputError("give jobs or a scheduler, not both: a cluster has its own workers")
    with ExitStack() as stack:
        stack.callback(close_interpreters)
        reporter = Reporter(shown=progress)
        if scheduler is None:
            study.check_outside_code()
            pool: Pool = partial(run_locally, study, jobs=workers)
        else:
            client = stack.enter_context(connect(scheduler, reporter.tell))
            pool = partial(run_on_cluster, study, client=client)
        path = Path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        with claim(path, study) as folder:
            if (reached := folder.study.replicates) > study.replicates:
                reporter.tell(f"{path} already reaches {reached:,} replicates; all are kept.")
            if not folder.is_up_to_date():
                folder.begin()
                if not folder.finished.all():
                    _run_missing(folder, pool, reporter)
                folder.finish()
        results = open_results(path)
        return stack.enter_context(results).load() if out is None else results


def run_replicate(
    study: StudyLike, scenario: str, replicate: int, *, seed: int | None = None
) -> xr.Dataset:
    """One replicate of one scenario, run alone: the same numbers as it has in the whole study."""
    study = load_study(study, replicates=1, seed=seed)
    if scenario not in study.scenarios:
        raise InputError(f"no scenario is named '{scenario}'; {suggest(scenario, study.scenarios)}")
    if replicate < 0:
        raise InputError(f"replicate: expected 0 or more, found {replicate}")
    study = study.model_copy(update={"scenarios": {scenario: study.scenarios[scenario]}})
    try:
        study.check_outside_code()
        with threadpool_limits(1):
            record = replace(run_one(study, 0, replicate), replicate=0)
    finally:
        close_interpreters()
    frame = frame_of(attributes_of(study), record.labels).assign_coords(replicate=[replicate])
    write_results(file := io.BytesIO(), frame, lambda *_: [record])
    return xr.load_dataset(file, engine="h5netcdf")


def _run_missing(folder: Folder, pool: Pool, reporter: Reporter) -> None:
    n_estimators = len(folder.study.estimators)
    done, total = int(folder.finished.sum()) * n_estimators, folder.finished.size * n_estimators
    reporter.tell(
        f"Carrying on from {done:,} of {total:,} fits." if done else f"Running {total:,} fits."
    )
    with reporter.counting(done, total) as count:
        fruitless = 0
        while not folder.finished.all():
            try:
                with closing(pool(_missing_batches(folder))) as arrivals:
                    for batch in arrivals:
                        folder.save(batch)
                        count(len(batch) * n_estimators)
                        fruitless = 0
            except WorkerLostError:
                if (fruitless := fruitless + 1) == _FRUITLESS_ATTEMPTS:
                    raise SimestError(
                        f"workers keep dying, perhaps for want of memory. {CARRY_ON}"
                    ) from None
                reporter.tell("A worker died; its replicates are being run again.")
            except OSError as error:
                raise SimestError(f"the run cannot go on ({error}). {CARRY_ON}") from None


def _missing_batches(folder: Folder) -> Iterator[Batch]:
    """Replicate by replicate, so that an unfinished study has about as many of each scenario."""
    n_scenarios, n_replicates = folder.finished.shape
    missing = (
        (scenario, replicate)
        for replicate in range(n_replicates)
        for scenario in range(n_scenarios)
        if not folder.finished[scenario, replicate]
    )
    may_be_slow = any(folder.study.outside_code())
    size = 1 if may_be_slow else max(1, _FITS_PER_BATCH // len(folder.study.estimators))
    while batch := list(islice(missing, size)):
        yield batch
