"""How well a study uses the cores, and whether the runner's memory grows with the replicates.

Usage: python benchmarks/study.py [--replicates N] [--jobs N]. Run it on a quiet machine.
In the recorded run, the runner's memory was 341 MB at 800 fits and 365 MB at 3,200, which misses.
With --replicates 800 it was 555 MB at 12,800 fits.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from simest.core.workers import cores
from simest.estimation.fitting import fit_counts, warm_up
from simest.study.loading import load_study
from simest.study.runner import run_study
from simest.study.study import Study

LEAST_EFFICIENCY = 0.85
#: Holding every fit would take about 25,000 bytes for each.
MOST_BYTES_PER_FIT = 2500
MEMORY_RATIO = 4
#: Results are written in blocks, and memory does grow until there is one full block.
LEAST_REPLICATES = 200


class Run(NamedTuple):
    fits: int
    seconds: float
    #: The sum of the fits' own times, taken with every core busy.
    fitting_seconds: float
    peak_memory: int
    file_size: int


def seconds_per_fit(study: Study, replicates: int) -> float:
    """The study's own fits, one after another on one core with nothing else to do."""
    warm_up()
    catalogues = [
        scenario.simulate(study.seed, replicate).catalogue.counts()
        for scenario in study.scenarios.values()
        for replicate in range(replicates)
    ]
    models = [estimator.model for estimator in study.estimators.values()]
    with threadpool_limits(1):
        started = time.perf_counter()
        for counts in catalogues:
            for model in models:
                fit_counts(counts, model)
        return (time.perf_counter() - started) / (len(catalogues) * len(models))


def whole_study(replicates: int, jobs: int) -> Run:
    """Start-up aside."""
    run_study("quick", replicates=10 * jobs, jobs=jobs, progress=False)
    with TemporaryDirectory() as folder:
        started = time.perf_counter()
        with run_study(
            "quick", out=folder, replicates=replicates, jobs=jobs, progress=False
        ) as run:
            seconds, fits = time.perf_counter() - started, int(run.attrs["fits_done"])
            fitting = float(run["seconds"].sum())
        size = Path(folder, "results.nc").stat().st_size
    unit = 1 if sys.platform == "darwin" else 1024
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return Run(fits, seconds, fitting, memory, size)


def in_a_new_process(replicates: int, jobs: int) -> Run:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(whole_study, replicates, jobs).result()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--jobs", type=int, default=cores())
    options = parser.parse_args()
    if options.replicates < LEAST_REPLICATES:
        parser.error(f"--replicates must be at least {LEAST_REPLICATES}")

    fits, seconds, fitting, memory, _ = in_a_new_process(options.replicates, options.jobs)
    # Straight afterwards, since the speed of a shared machine drifts.
    alone = seconds_per_fit(load_study("quick"), options.replicates)
    efficiency = fits * alone / options.jobs / seconds
    more_fits, _, _, more_memory, size = in_a_new_process(
        MEMORY_RATIO * options.replicates, options.jobs
    )
    growth = (more_memory - memory) / (more_fits - fits)

    print(f"one fit alone     {1000 * alone:.1f} ms")
    print(f"one fit in study  {1000 * fitting / fits:.1f} ms")
    print(f"whole study       {fits:,} fits in {seconds:.1f} s on {options.jobs} cores")
    print(f"efficiency        {efficiency:.0%} (at least {LEAST_EFFICIENCY:.0%})")
    print(f"time in fits      {fitting / options.jobs / seconds:.0%} of the cores' time")
    print(
        f"runner's memory   {memory / 1e6:.0f} MB; {more_memory / 1e6:.0f} MB at {more_fits:,} fits"
    )
    print(f"growth            {growth:.0f} bytes a fit (at most {MOST_BYTES_PER_FIT})")
    print(f"results.nc        {size / more_fits / 1000:.1f} kB a fit")
    return int(efficiency < LEAST_EFFICIENCY or growth > MOST_BYTES_PER_FIT)


if __name__ == "__main__":
    sys.exit(main())
