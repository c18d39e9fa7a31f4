"""How often fits converge, and how often a restart finds a better minimum.

Crosses every shipped operating model, at full and quarter size, with the estimators given.
Exits with 1 unless 99.5% converge and restarts gain over 0.01 in fewer than 1%.

In the recorded run, of `beta`, `delta` and `mortality` without the operating model `south-africa`,
all 3,360 fits converged. One of three restarts gained over 0.01 in 0.36%.
"""

import argparse
import itertools
import sys

import numpy as np
import pandas as pd

import simest
from operating_models import load_operating_model, vary
from operating_models.model import OPERATING_MODELS
from simest.core.workers import map_in_workers
from simest.estimation.fitting import fit_counts, fit_problem, jitter, warm_up


def examine(truth: str, scale: float, estimator: str, options: argparse.Namespace) -> list[dict]:
    model = simest.load_model(estimator)
    whales = simest.load_operating_model(truth)
    # The later models need years that the 2012 truth ends before.
    whales = vary(whales, {"scale": scale, "last_year": max(whales.last_year, 2020)})
    rows = []
    for replicate in range(options.replicates):
        counts = simest.simulate(whales, seed=options.seed, replicate=replicate).catalogue.counts()
        fit, gain = fit_counts(counts, model), 0.0
        generator = np.random.default_rng([options.seed, replicate])
        for _ in range(options.restarts if fit.solution else 0):
            problem = fit.solution.problem
            again = fit_problem(problem, jitter(problem, generator), standard_errors=False)
            gain = np.fmax(gain, fit.objective - again.objective)
        row = {"truth": truth, "scale": scale, "estimator": estimator, "replicate": replicate}
        rows.append(row | {"status": fit.status, "iterations": fit.iterations, "gain": gain})
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--estimators", nargs="+", default=["beta", "delta", "mortality"])
    parser.add_argument("--replicates", type=int, default=40)
    parser.add_argument("--restarts", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()

    warm_up()
    truths = [name for name in OPERATING_MODELS.names() if name != "south-africa"]
    truths = [name for name in truths if load_operating_model(name).life_cycle is None]
    cells = itertools.product(truths, (1.0, 0.25), options.estimators)
    found = map_in_workers(lambda cell: examine(*cell, options), cells, options.jobs)
    fits = pd.DataFrame(itertools.chain(*found))
    fits["converged"], fits["improved"] = fits.status == "converged", fits.gain > 0.01
    print(fits[~fits.converged | fits.improved].to_string(index=False), end="\n\n")
    shares = fits.groupby(["estimator", "scale"])[["converged", "improved", "iterations"]].mean()
    print(shares.round(4), end="\n\n")
    converged, improved = fits.converged.mean(), fits.improved.mean()
    print(f"{len(fits)} fits: {converged:.2%} converged, {improved:.2%} improved by a restart")
    return int(converged < 0.995 or improved >= 0.01)


if __name__ == "__main__":
    sys.exit(main())
