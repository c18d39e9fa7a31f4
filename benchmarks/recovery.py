"""Each named model, fitted to catalogues simulated from a truth of its own form.

Two checks for each. The likelihood's score at the truth must average zero, which holds at any
size. And the mean error of every estimate must be within Monte Carlo error (4 standard errors,
since some 300 are compared). Maximum likelihood is unbiased only in large samples, so --scale
multiplies the population. Exits with 1 if either check fails.

With --replicates 100, at 20 times the population, 10 of 265 mean errors and scores were beyond 4
standard errors. Nine are of σ, which is 0.02 to 0.04 too low. The other is total abundance under
`beta-gamma`, at 4.1.
"""

import argparse
import sys

import numpy as np
import pandas as pd
from contained import TRUTHS

import simest
from operating_models import vary
from simest.core.workers import map_in_workers
from simest.estimation.fitting import fit_counts, warm_up
from simest.estimation.likelihood import gradient

MOST_STANDARD_ERRORS = 4.0
#: The published models.
ESTIMATORS = (
    *("constant", "beta", "gamma", "beta-gamma", "rho-penalty", "rho-fixed", "female-54"),
    *("delta", "delta-w2.5", "delta-w5", "delta-w8", "mortality"),
)
SCORED = ("alpha", "beta", "gamma", "survival", "calf_survival", "rho", "maturity_age", "r_star")
CHECKED = (
    *("alpha[1990]", "gamma[1990]", "survival[1990]", "mean_beta", "calf_survival", "rho"),
    *("maturity_age", "maturity_spread", "sigma_beta", "sigma_gamma", "growth_rate"),
    *("parous[2010]", "total[2010]", "survival[2016]"),
    *(f"delta[{year}]" for year in range(2014, 2020)),
)


def examine(estimator: str, options: argparse.Namespace) -> pd.DataFrame:
    base, changes = TRUTHS[estimator]
    whales, model = vary(base, changes | {"scale": options.scale}), simest.load_model(estimator)
    errors, scores, converged = [], [], 0
    for replicate in range(options.replicates):
        made = simest.simulate(whales, seed=options.seed, replicate=replicate)
        counts, truth = made.catalogue.counts(), made.truth.flat()
        fit = fit_counts(counts, model, standard_errors=False)
        converged += fit.status == "converged"
        errors.append({key: fit[key].estimate - truth[key] for key in CHECKED if key in truth})
        score = gradient(made.truth.parameters(), counts)
        scores.append({f"score {name}": np.sum(score[name]) for name in SCORED})
    table = pd.concat([pd.DataFrame(errors), pd.DataFrame(scores)], axis=1)
    table = table.loc[:, table.std() > 0]
    summary = pd.DataFrame(
        {"mean": table.mean(), "sd": table.std(), "z": table.mean() / table.sem()}
    )
    return summary.assign(estimator=estimator, converged=converged)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--scale", type=float, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()

    warm_up()
    table = pd.concat(map_in_workers(lambda name: examine(name, options), ESTIMATORS, options.jobs))
    table = table.rename_axis("quantity").reset_index()
    worst = (
        table.z.abs().groupby([table.estimator, table.quantity.str.startswith("score")]).idxmax()
    )
    print("The largest mean error, and the largest mean score, for each model:")
    print(table.loc[worst].round(4).to_string(index=False))
    failed = table[table.z.abs() > MOST_STANDARD_ERRORS]
    print(f"\n{len(failed)} of {len(table)} means are beyond Monte Carlo error")
    if len(failed):
        print(failed.round(4).to_string(index=False))
    return int(len(failed) > 0)


if __name__ == "__main__":
    sys.exit(main())
