"""Measure the error of the expected-counts approximation against a finished Monte Carlo study.

python benchmarks/approximation.py runs/identifiability

Prints Markdown tables, and exits 1 if a threshold is missed.

A cell is one quantity in one scenario, with one estimator. A ratio is the approximation over the
simulated value, as a median over cells, and is followed by the share within 15%. The error in bias
is in standard errors. The main quantities of the recorded run, and the worst, were:

    quantity       cells    se  within  empirical_se  within  bias error  largest
    calf_survival     63  1.00    100%          1.35      0%        0.06     0.24
    maturity_age      63  1.10     98%          0.70      0%        0.15     0.42
    delta             77  1.08     66%          0.93     65%        0.25     2.64
    survival         123  1.00     99%          0.99     98%        0.03     0.49
    parous            63  1.00     94%          1.26     16%        0.09     2.34
    all             1075  1.01     95%          0.99     71%        0.07     2.64
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from simest.approximation.study import approximate_study
from simest.study.storage.results import open_results
from simest.study.study import Study

#: What is compared: single quantities, and series with their years counted back from the last.
SINGLE = ["calf_survival", "rho", "maturity_age", "mean_beta", "growth_rate"]
YEARLY = {
    "alpha": [20],
    "beta": [20, 6],
    "gamma": [20, 4],
    "delta": [6, 5, 4, 3, 2, 1],
    "survival": [20, 4],
    "p_adult": [20, 2],
    "parous": [0],
    "total": [0],
}
#: A fit reports no standard error on a bound, so cells that are often there have none to compare.
MOST_ON_BOUND = 0.1
LEAST_FITS = 30
#: It sets each test's threshold because, as the approximation supposes, the null model fits it.
NULL_TRUTH = "baseline"

LEAST_SE_WITHIN_15 = 0.9
LEAST_BIAS_WITHIN_HALF_SE = 0.9
LEAST_SAME_WINNER = 0.8
MOST_MEAN_POWER_ERROR = 0.1


def cells(results: xr.Dataset, approximated: xr.Dataset) -> pd.DataFrame:
    """Monte Carlo beside the approximation, by quantity, scenario and estimator."""
    last, converged = int(results["year"][-1]), results["status"] == "converged"
    chosen = [("", name, {"parameter": name}) for name in SINGLE] + [
        ("annual_", series, {"series": series, "year": last - back})
        for series, years in YEARLY.items()
        for back in years
    ]
    frames = []
    for prefix, name, where in chosen:
        estimate, se, truth, at_bound = (
            results[prefix + key].sel(where, drop=True).where(converged)
            for key in ("estimate", "se", "truth", "at_bound")
        )
        quick = {
            key: approximated[prefix + key].sel(where, drop=True)
            for key in ("se", "empirical_se", "bias")
        }
        error = estimate - truth
        model_se = se.median("replicate")
        frame = xr.Dataset(
            {
                "fits": error.count("replicate"),
                "on_bound": at_bound.mean("replicate"),
                "model_se": model_se,
                "se": quick["se"] / model_se,
                "empirical_se": quick["empirical_se"] / error.std("replicate", ddof=1),
                "bias": abs(quick["bias"] - error.mean("replicate")) / model_se,
            }
        ).to_dataframe()
        frames.append(frame.assign(quantity=name))
    table = pd.concat(frames)
    return table[(table["fits"] >= LEAST_FITS) & (table["model_se"] > 1e-9)]


def within(ratios: pd.Series) -> float:
    """A missing approximation counts as a miss."""
    return float((abs(ratios - 1) <= 0.15).mean())


def print_errors(table: pd.DataFrame) -> None:
    print(
        "| quantity | cells | `se` ratio | within 15% | `empirical_se` ratio | within 15% ", end=""
    )
    print("| bias error in SEs, median | largest |\n| --- |" + " ---: |" * 7)
    for name, rows in [*table.groupby("quantity", sort=False), ("all", table)]:
        ratios = [f"{rows[k].median():.2f} | {within(rows[k]):.0%}" for k in ("se", "empirical_se")]
        bias = f"{rows['bias'].median():.2f} | {rows['bias'].max():.2f}"
        print(f"| {name} | {len(rows)} | {' | '.join(ratios)} | {bias} |")


def same_winner(results: xr.Dataset, approximated: xr.Dataset) -> float:
    """The share of truths whose approximate winner has the best mean AIC, or is within 1 of it."""
    aic = results["aic"].where((results["status"] == "converged").all("estimator"))
    mean = aic.mean("replicate")
    behind = (mean - mean.min("estimator")).where(approximated["delta_aic"] < 1e-3)
    return float((behind.min("estimator") < 1).mean())


def power_errors(results: xr.Dataset, approximated: xr.Dataset) -> pd.Series:
    """Against the power with a threshold set by simulation under the truth of no change."""
    null = approximated.attrs["null"]
    if not null or NULL_TRUTH not in results["scenario"]:
        return pd.Series(dtype=float)
    objective = results["objective"].where(results["status"] == "converged")
    gain = objective.sel(estimator=null, drop=True) - objective
    threshold = gain.sel(scenario=NULL_TRUTH, drop=True).quantile(0.95, "replicate")
    power = (gain > threshold).where(gain.notnull()).mean("replicate").drop_sel(scenario=NULL_TRUTH)
    return abs(approximated["power"] - power).to_series().dropna()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that `simest run` wrote")
    warnings.simplefilter("ignore", RuntimeWarning)  # quantities that an estimator does not have
    with open_results(parser.parse_args().folder) as stored:
        approximated = approximate_study(Study.model_validate_json(stored.attrs["study"]))
        results = stored.sel(scenario=approximated["scenario"], estimator=approximated["estimator"])
        table = cells(results, approximated)
        winner, power = same_winner(results, approximated), power_errors(results, approximated)

    inside = table[table["on_bound"] <= MOST_ON_BOUND]
    print(f"{results.sizes['replicate']} replicates. Ratios are approximation over Monte Carlo.\n")
    print_errors(inside)
    if len(bounded := table[table["on_bound"] > MOST_ON_BOUND]):
        print(f"\nOn a bound in over {MOST_ON_BOUND:.0%} of fits, and not held to a threshold:\n")
        print_errors(bounded)
    bias = float((inside["bias"] <= 0.5).mean())
    checks = [
        ("standard errors within 15%", within(inside["se"]), LEAST_SE_WITHIN_15, 1),
        ("biases within half a standard error", bias, LEAST_BIAS_WITHIN_HALF_SE, 1),
        ("truths with the same AIC winner", winner, LEAST_SAME_WINNER, 1),
        ("approximations that converged", float(approximated["converged"].mean()), 1, 1),
    ]
    if len(power):
        print(f"\nLargest error in power: {power.max():.2f}, for {power.idxmax()}")
        checks.append(("mean error in power", power.mean(), 0, MOST_MEAN_POWER_ERROR))
    print()
    passed = [least <= value <= most for _, value, least, most in checks]
    for (name, value, least, most), ok in zip(checks, passed, strict=True):
        print(f"{'ok  ' if ok else 'FAIL'} {name}: {value:.3f} (allowed: {least:g} to {most:g})")
    return int(not np.all(passed))


if __name__ == "__main__":
    sys.exit(main())
