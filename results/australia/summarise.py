"""How often is maturity_age estimated as low as Australia's? Tabulates three runs, and draws them.

Every fit counts, since one that is on a bound or not estimable might still have been published.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import binomtest

import simest
from simest.presentation.style import INK, MARKERS, colour, line, panels, styled

HERE, RUNS = Path(__file__).parent, Path(sys.argv[1])
AUSTRALIA, SOUTH_AFRICA, SPREAD = 4.6, 8.12, 2.099
ESTIMATORS = {
    "all-estimated": "none fixed",
    "spread-estimated": "calf survival and ρ fixed",
    "three-fixed": "calf survival, ρ and spread fixed",
}
SCENARIOS = {
    "as-assumed": "as assumed",
    "low-detection": "detection 0.25",
    "high-detection": "detection 0.8",
    "rising-detection": "detection rises, 0.25 to 0.6",
    "from-1976": "surveys from 1976",
    "recent-calves": "calves catalogued from 2008",
    "only-returners": "only calves that return",
    "rho-low": "ρ is 0.5",
    "rho-high": "ρ is 1",
    "early-abortions": "early abortions from 2014",
    "longer-rests": "longer rests from 2010",
    "calf-survival-high": "calf survival is 0.97",
    "uneven-detection": "uneven detection (sd 1)",
    "very-uneven-detection": "very uneven detection (sd 2)",
    "missed-matches": "10% of matches missed",
    "missed-and-uneven": "missed matches, uneven detection",
    "really-younger": "(the true midpoint is 4.6)",
}


def mean_age_at_maturity(midpoint, spread):
    """From equation 2 of the model, less a constant."""
    maturing = expit(np.subtract.outer(np.arange(4, 14), midpoint) / spread)
    return np.cumprod(1 - maturing, axis=0).sum(axis=0)


def summary(fits):
    age = fits.sel(parameter="maturity_age")
    estimate, spread = age.estimate.values, fits.estimate.sel(parameter="maturity_spread").values
    low, given = estimate <= AUSTRALIA, age.lower.notnull().values
    interval = binomtest(int(low.sum()), low.size).proportion_ci()
    last = fits.annual_estimate.sel(year=2018)
    whales = (850 * last.sel(series="total") / last.sel(series="parous")).values
    as_young = mean_age_at_maturity(estimate, spread) <= mean_age_at_maturity(AUSTRALIA, SPREAD)
    return {
        "calf_histories": float(fits.calves.sum("year").mean()),
        "fits": low.size,
        "not_converged": int((fits.status != "converged").sum()),
        "at_bound": int(age.at_bound.sum()),
        "not_estimable": int((age.se.isnull() & ~age.at_bound).sum()),
        "low": low.mean(),
        "low_mcse": np.sqrt(low.mean() * (1 - low.mean()) / low.size),
        "low_lower": interval.low,
        "low_upper": interval.high,
        "with_interval": given.mean(),
        "coverage": ((age.lower <= age.truth) & (age.truth <= age.upper)).values[given].mean(),
        "interval_reaches_4.6": (age.lower.values <= AUSTRALIA)[given].mean(),
        "low_and_interval_below_8.12": (low & (age.upper.values < SOUTH_AFRICA)).mean(),
        "mean_age_as_young": as_young.mean(),
        "median_estimate": np.nanmedian(estimate),
        "sd_estimate": np.nanstd(estimate, ddof=1),
        "median_growth": float(fits.estimate.sel(parameter="growth_rate").median()),
        "median_survival": float(last.sel(series="survival").median()),
        "median_parous": float(last.sel(series="parous").median()),
        "whales_for_850_parous": np.nanmedian(whales),
        "whales_for_850_parous_if_low": np.median(whales[low]) if low.any() else np.nan,
    }


def tabulate(name):
    results = simest.open_results(RUNS / name)
    assert results.fits_done == results.fits_planned, f"{name} is not finished"
    table = pd.DataFrame(
        {"scenario": scenario.partition(" (")[0], "estimator": estimator}
        | summary(results.sel(scenario=scenario, estimator=estimator))
        for estimator in results.estimator.values
        for scenario in results.scenario.values
    )
    table.to_csv(HERE / f"{name}.csv", index=False, float_format="%.4g")
    return table


def percent_and_interval(rows):
    return 100 * rows.low, 100 * np.array([rows.low - rows.low_lower, rows.low_upper - rows.low])


calves = tabulate("calves")
challenges = tabulate("challenges")
tabulate("random-beta")

with styled():
    figure, (swept, challenged) = panels(1, 2, height=4.4)
    label = "Estimates of 4.6 or less (%), with 95% interval"
    for index, (name, words) in enumerate(ESTIMATORS.items()):
        rows = calves[calves.estimator == name]
        at = np.arange(len(rows)) + 0.08 * (index - 1)
        style = line(2 - index) | {"marker": MARKERS[2 - index], "elinewidth": 0.8}
        swept.errorbar(at, *percent_and_interval(rows), label=words, **style)
    swept.set_xticks(range(len(rows)), [f"{n:.0f}" for n in rows.calf_histories])
    swept.set(xlabel="Calf histories", ylabel=label, title="The model is right", ylim=(0, None))
    swept.legend(loc="upper right")

    for index, words in enumerate(["about 20 calf histories", "about 80"]):
        rows = challenges.groupby("scenario").nth(index).set_index("scenario").loc[[*SCENARIOS]]
        share, interval = percent_and_interval(rows)
        at = np.arange(len(rows)) + 0.3 * (index - 0.5)
        style = {"color": (colour(0), INK)[index], "fmt": "oD"[index], "elinewidth": 0.8}
        challenged.errorbar(share, at, xerr=interval, label=words, markersize=3.5, **style)
    challenged.set_yticks(range(len(SCENARIOS)), SCENARIOS.values())
    challenged.invert_yaxis()
    challenged.set(xlabel=label, title="Other operating models; all three fixed")
    challenged.legend(loc="center right")
    figure.suptitle("How often a true maturity midpoint of 8.12 is estimated as 4.6 or less")
    figure.savefig(HERE / "maturity.png", dpi=130)
