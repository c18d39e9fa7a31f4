"""The tables of the four studies in this folder, from their runs.

    python results/populations/summarise.py runs

Every fit counts. One with no interval neither finds an effect nor covers the truth.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import simest

HERE, RUNS = Path(__file__).parent, Path(sys.argv[1])
SLOPE = "slope_beta_climate"
#: The lead in AIC by which a model is called the better.
CLEAR = 2
BORROWED = "calf_survival", "rho", "maturity_age"


def by_pair(results):
    """Each scenario's entry, swept value and population, with each estimator and its fits."""
    for scenario in results.scenario.values:
        own = results.sel(scenario=scenario)
        about = {"scenario": own.scenario_parent.item()}
        if "sweep" in own.dims and np.isfinite(value := own.scenario_sweep_value.values[0]):
            about["swept"] = value
        if "scenario_population" in own.coords:
            about["population"] = own.scenario_population.item()
        for estimator in results.estimator.values:
            yield about | {"estimator": estimator}, own.sel(estimator=estimator)


def slopes(name):
    """How often the slope's 95% interval excludes 0. A shared slope is given once."""
    rows = []
    for about, fits in by_pair(simest.open_results(RUNS / name).load()):
        if about["estimator"] != "alone":
            if about["population"] != "south-africa":
                continue
            about["population"] = "all"
        slope = fits.sel(parameter=SLOPE)
        found = (slope.lower > 0) | (slope.upper < 0)
        rows.append(about | {"found": found.mean().item()} | errors(slope))
    return pd.DataFrame(rows)


def errors(fits, prefix=""):
    estimate, lower, upper, truth = (
        fits[prefix + it].values for it in ("estimate", "lower", "upper", "truth")
    )
    return {
        "truth": truth.mean(),
        "bias": np.mean(estimate - truth),
        "rmse": np.sqrt(np.mean((estimate - truth) ** 2)),
        "coverage": np.mean((lower <= truth) & (truth <= upper)),
        "median_width": np.nanmedian(upper - lower) if np.isfinite(upper - lower).any() else 0.0,
    }


def crowding():
    """How often AIC clearly prefers crowding, or a trend, or either of them to no change."""
    results, rows = simest.open_results(RUNS / "crowding").load(), []
    for about, fits in by_pair(results):
        if about.pop("estimator") != "crowding":
            continue
        aic = results.aic.sel(scenario=fits.scenario.item()).to_pandas().T
        trend = aic[["trend", "trend-from-2000"]].min(axis=1)
        is_change = np.minimum(trend, aic["crowding"]) < aic["no-change"] - CLEAR
        limit = fits.sel(parameter="carrying_capacity")
        share = {
            "change_found": is_change,
            "called_crowding": is_change & (aic["crowding"] < trend - CLEAR),
            "called_trend": is_change & (trend < aic["crowding"] - CLEAR),
            "capacity_bounded": np.isfinite(limit.upper.values),
        }
        beta = fits.annual_truth.sel(series="beta", year=int(about["swept"]))
        true = {"last_beta": beta.median().item()}
        true["depletion"] = fits.truth.sel(parameter="depletion").mean().item()
        rows.append(about | true | {name: it.mean() for name, it in share.items()})
    return pd.DataFrame(rows)


def borrowing():
    rows = []
    for about, fits in by_pair(simest.open_results(RUNS / "borrowing").load()):
        if about.pop("population") != "small":
            continue
        for name in (*BORROWED, "growth_rate"):
            rows.append(about | {"quantity": name} | errors(fits.sel(parameter=name)))
        for name in ("survival", "calved", "total"):
            last = fits.sel(series=name, year=2017 if name == "survival" else 2018)
            rows.append(about | {"quantity": name} | errors(last, "annual_"))
    return pd.DataFrame(rows)


if __name__ == "__main__":
    tables = {name: slopes(name) for name in ("climate", "false-climate")}
    for name, table in (tables | {"crowding": crowding(), "borrowing": borrowing()}).items():
        table.to_csv(HERE / f"{name}.csv", index=False, float_format="%.4g", lineterminator="\n")
        print(table.round(3).to_string(index=False), end="\n\n")
