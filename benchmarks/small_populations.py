"""How often fits converge on catalogues of 100 to 400 whales.

Crosses six kinds of population, at four sizes, with seven estimators. Most of them are the wrong
model for most of the truths, as they would be in use. Exits with 1 unless 99.5% converge and no
number of parous females is negative.
"""

import argparse
import itertools
import sys
from pathlib import Path

import pandas as pd
from contained import sized

import simest
from operating_models import vary
from simest.core.workers import map_in_workers
from simest.estimation.fitting import fit_counts, warm_up
from simest.estimation.result import series_of

SLUMP = Path(__file__).parents[1] / "tests" / "data" / "faults" / "small-slump.toml"
#: Each truth, what is changed in it, and the year of its change.
POPULATIONS = {
    "usual": ("delta", {}, 2014),
    "high detection": ("baseline", {"survey": {"p_adult": {"default": 0.97, "sd": 0.5}}}, 2014),
    "low detection": ("delta", {"survey": {"p_adult": {"default": 0.3, "sd": 0.35}}}, 2014),
    "no known ages": ("delta", {"survey": {"calf_share": 0}}, 2014),
    "years with no calves": ("baseline", {"delta": {"1995": 0.932, "2015-2016": 0.932}}, 2014),
    "slump to no calves": (SLUMP, {}, 2019),
}
WHALES = (100, 200, 300, 400)
FOR_ANY_YEARS = ("constant", "beta", "high-detection")
WITH_A_CHANGE = ("delta", "mortality", "delta-free-beta", "all-causes")


def examine(population: str, whales: int, options: argparse.Namespace) -> list[dict]:
    base, changes, year = POPULATIONS[population]
    truth = sized(vary(base, changes), whales)
    models = {name: simest.load_model(name) for name in FOR_ANY_YEARS}
    models |= {name: simest.load_model(name, change_year=year) for name in WITH_A_CHANGE}
    rows = []
    for replicate in range(options.replicates):
        counts = simest.simulate(truth, seed=options.seed, replicate=replicate).catalogue.counts()
        for name, model in models.items():
            fit = fit_counts(counts, model)
            converged = fit.status == "converged"
            rows.append(
                {"population": population, "whales": whales, "estimator": name}
                | {"replicate": replicate, "converged": converged, "message": fit.message}
                | {"rough Laplace": converged and bool(fit.message), "seconds": fit.seconds}
                | {"negative": (series_of(fit, "parous").estimate < 0).any()}
            )
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=12)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()

    warm_up()
    cells = itertools.product(POPULATIONS, WHALES)
    found = map_in_workers(lambda cell: examine(*cell, options), cells, options.jobs)
    fits = pd.DataFrame(itertools.chain(*found))
    print(fits[~fits.converged].iloc[:, :6].to_string(index=False), end="\n\n")
    for key in ("population", "whales", "estimator"):
        shares = fits.groupby(key, sort=False)[["converged", "rough Laplace", "seconds"]].mean()
        print(shares.round(3), end="\n\n")
    converged, rough = fits.converged.mean(), fits["rough Laplace"].mean()
    print(f"{len(fits)} fits: {converged:.2%} converged, {rough:.1%} with a rough Laplace step")
    print(f"{fits.negative.sum()} have a negative parous number")
    return int(converged < 0.995 or fits.negative.any())


if __name__ == "__main__":
    sys.exit(main())
