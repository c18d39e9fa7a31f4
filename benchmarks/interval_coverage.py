"""How often 95% intervals hold the truth, for each shipped estimator under a truth it contains.

At full size and at 300 whales. Numbers are judged against the simulated population's own. Exits
with 1 unless, for parous and total numbers and for survival, in the last year and over all years:

- at least 90% of intervals cover;
- at least 85% do in the fits with a parameter on a bound, and in those where a life-cycle rate is,
  if there are 50 such fits;
- in a fit that is clear of every bound, no interval is wider than the one that its standard error
  gives on the log or logit scale.
"""

import argparse
import itertools
import sys

import numpy as np
import pandas as pd
from contained import TRUTHS, contained_truth
from joblib import Parallel, delayed

import simest
from simest.estimation.fitting import fit_counts, warm_up
from simest.estimation.intervals import Z_95, interval
from simest.estimation.likelihood import project
from simest.estimation.model import BOUNDS, STAGES
from simest.estimation.result import Fit, series_of
from simest.variables import LIFE_CYCLE_RATES, VARIABLES

SIZES = {"full": None, "300": 300}
QUANTITIES = ("parous", "total", "survival")
LEAST, LEAST_ON_A_BOUND, FEWEST_FITS = 0.9, 0.85, 50
BATCH = 25


def examine(estimator: str, size: str, replicates: range, seed: int) -> list[dict]:
    truth, model = contained_truth(estimator, SIZES[size]), simest.load_model(estimator)
    rows = []
    for replicate in replicates:
        made = simest.simulate(truth, seed=seed, replicate=replicate)
        counts = made.catalogue.counts()
        fit = fit_counts(counts, model)
        row = {"estimator": estimator, "size": size, "converged": fit.status == "converged"}
        rows.append(row)
        if not row["converged"]:
            continue
        row["bound"] = fit.solution.uncertainty.at_bound.any()
        row["rate_bound"] = any(series_of(fit, name).at_bound.any() for name in LIFE_CYCLE_RATES)
        row["clear"] = not row["bound"] and all(
            is_clear(fit, name) for name in weak_parameters(fit)
        )
        expected, widening = project(made.truth.parameters(), counts), []
        for name in QUANTITIES:
            found, true = series_of(fit, name), made.truth.annual[name]
            # A quantity that is called not estimable makes no claim.
            given = np.where(np.isnan(found.lower), np.nan, 1.0)
            holds = given * ((found.lower <= true) & (true <= found.upper))
            row |= {f"{name} last": holds[-1], f"{name} all": pd.Series(holds).mean()}
            row[f"{name} first"] = holds[0]
            lower, upper = interval(found.estimate, found.se, VARIABLES[name].link)
            widening.append((found.upper - found.lower) / (upper - lower))
            if name == "parous":
                row["expected"] = given[-1] * (found.lower <= expected[name])[-1]
                row["expected"] *= (expected[name] <= found.upper)[-1]
        row["widening"], row["most_widening"] = widening[0][-1], pd.Series(np.ravel(widening)).max()
    return rows


def weak_parameters(fit: Fit) -> list[str]:
    first = [f"{stage}[{fit.years[0]}]" for stage in STAGES]
    return [*first, "maturity_spread", "r_star", *(n for n in fit.parameters if "sigma" in n)]


def is_clear(fit: Fit, name: str) -> bool:
    """Whether its interval, were it symmetric, would stop short of its lower bound."""
    found, least = fit[name], BOUNDS.get(name, (0,))[0]
    return bool(np.isnan(found.estimate) or found.estimate - Z_95 * found.se >= least)


def coverage(fits: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    groups = fits.groupby(["estimator", "size"], sort=False)
    return groups[columns].mean().astype(float).assign(fits=groups.size())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--estimators", nargs="+", default=sorted(TRUTHS), choices=TRUTHS)
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", help="a CSV file for the row of every fit")
    options = parser.parse_args()

    warm_up()
    replicates = range(options.replicates)
    batches = [replicates[start : start + BATCH] for start in replicates[::BATCH]]
    cells = itertools.product(options.estimators, SIZES, batches)
    found = Parallel(options.jobs)(delayed(examine)(*cell, options.seed) for cell in cells)
    every = pd.DataFrame(itertools.chain(*found))
    if options.out:
        every.to_csv(options.out, index=False)
    fits = every[every.converged].astype({"bound": bool, "rate_bound": bool, "clear": bool})

    judged = [f"{name} {years}" for name in QUANTITIES for years in ("last", "all")]
    overall = coverage(fits, [*judged, "parous first", "total first", "expected"])
    print(overall.round(3).to_string(), end="\n\n")
    passed = overall[judged].min().min() >= LEAST
    print(f"{len(fits)} of {len(every)} fits converged")
    print(f"Lowest coverage: {overall[judged].min().min():.1%}")
    silent = fits[judged[::2]].isna().any(axis=1)
    print(f"Fits with no interval in the last year: {fits[silent].estimator.value_counts()}")
    for column, words in (("bound", "any parameter"), ("rate_bound", "a life-cycle rate")):
        some = coverage(fits[fits[column]], judged).query("fits >= @FEWEST_FITS")[judged].stack()
        if len(some):
            print(f"Lowest with {words} on a bound: {some.min():.1%}, {', '.join(some.idxmin())}")
            passed &= some.min() >= LEAST_ON_A_BOUND
    free = fits[fits.clear].most_widening
    print(f"In {len(free)} fits clear of every bound, the most widening is {free.max():.6f}")
    others = fits[~fits.clear & ~fits.rate_bound].widening.quantile([0.5, 0.9]).round(3).tolist()
    print(f"With no life-cycle rate on a bound, parous widens by (median, 90%) {others}")
    return int(not passed or free.max() > 1 + 1e-9)


if __name__ == "__main__":
    sys.exit(main())
