"""Do joint fits, shared slopes and the carrying capacity come back right, and at what cost?

Three populations like South Africa's, Argentina's and Australia's share a survival and the slope of
a simulated index. One population approaches its carrying capacity, and one has known removals. The
targets are:

    coverage     of each shared slope, shared survival and carrying capacity, at least 90%
    convergence  at least 99% of the fits of each case
    size         with no effect of the index, its interval excludes 0 in at most 8%
    cost         four populations take no longer than six single fits

Exits with 1 if any is missed. The cases whose names start "kept back" were not run until the method
was settled.

    python benchmarks/populations.py [--replicates N] [--jobs N] [CASE ...]
"""

import argparse
import sys
from time import process_time

import numpy as np
import pandas as pd

import simest
from simest.estimation.fitting import fit_counts
from simest.estimation.joint.fitting import fit_jointly
from simest.estimation.joint.shares import read_shares

COVERAGE, CONVERGED, SIZE, COST, SEED = 0.90, 0.99, 0.08, 6.0, 2027
INDEX = {"covariates": {"climate": {"sd": 1, "autocorrelation": 0.3}}}
THREE = {"south-africa": "baseline", "argentina": "argentina-like", "australia": "australia-like"}
SMALL = {
    "gaps": {"extends": "baseline", "scale": 0.3, "survey": {"skip": [1990, 2004, 2005, 2015]}},
    "short": {"extends": "australia-like", "scale": 0.3, "first_year": 1998},
    "tiny": {"extends": "baseline", "scale": 0.08},
}


def shared(populations, rate, level, slope, lag=0, sd=0.4):
    """A scenario and its estimator, and the names to judge."""
    name = f"slope_{rate}_climate"
    driven = {"default": level, "sd": sd, "covariates": {"climate": {"slope": slope, "lag": lag}}}
    scenario = INDEX | {"survival": 0.985, rate: driven, "populations": populations}
    form = {"covariates": {"climate": {"lag": lag}}} | ({"random": "independent"} if sd else {})
    estimator = {"extends": "constant", "beta": "random", rate: form, "share": ["survival", name]}
    return scenario, estimator, [name, "survival"]


def crowded(**changes):
    rate = changes.get("departures", {}).get("density_rate", "beta")
    estimator = {"extends": "crowding", "density_dependence": rate}
    return {"extends": "crowding"} | changes, estimator, ["carrying_capacity"]


CASES = {
    "a slope on β": shared(THREE, "beta", 0.14, 0.3),
    "no slope on β": shared(THREE, "beta", 0.14, 0.0),
    "crowding, to 2020": crowded(),
    "crowding, to 2035": crowded(last_year=2035),
    "known removals": (
        {"extends": "baseline", "scale": 0.5, "removals": {"default": 0, "1995 to last": 8}},
        {"extends": "beta"},
        ["survival"],
    ),
    "kept back: small, a slope on β": shared(SMALL, "beta", 0.2, -0.5, lag=2),
    "kept back: small, no slope on β": shared(SMALL, "beta", 0.2, 0.0, lag=2),
    "kept back: a slope on γ": shared(THREE, "gamma", 0.08, 0.4, lag=1, sd=0),
    "kept back: no slope on γ": shared(THREE, "gamma", 0.08, 0.0, lag=1, sd=0),
    "kept back: crowding, a fifth the size": crowded(
        scale=0.2, last_year=2030, departures={"carrying_capacity": 1500}
    ),
    "kept back: crowding of γ": crowded(last_year=2030, departures={"density_rate": "gamma"}),
}


def recovery(case, replicates, jobs):
    """A fit that did not converge, or has no interval, counts as not covering."""
    scenario, estimator, names = CASES[case]
    study = {"scenarios": {"truth": scenario}, "estimators": {"fit": estimator}}
    results = simest.run_study(study, replicates=replicates, seed=SEED, jobs=jobs, progress=False)
    converged = (results.status == "converged").all("scenario").values.ravel()
    first = results.isel(scenario=0, estimator=0)
    for name in names:
        own = (
            first.sel(series=name, year=2000) if name in first.series else first.sel(parameter=name)
        )
        estimate, lower, upper, truth = (
            own["annual_" * (name in first.series) + part].values
            for part in ("estimate", "lower", "upper", "truth")
        )
        covered = (converged & (lower <= truth) & (truth <= upper)).mean()
        least = 1 - SIZE if truth[0] == 0 else COVERAGE
        yield {
            "case": case,
            "quantity": name,
            "truth": f"{truth[0]:.4g}",
            "median": f"{np.nanmedian(estimate):.4g}",
            "covered": f"{covered:.1%}",
            "converged": f"{converged.mean():.1%}",
            "target": "met" if covered >= least and converged.mean() >= CONVERGED else "MISSED",
        }


def cost(truth, model, share, n_populations, repeats=15):
    """In single fits, by processor time, with the two taken in turn."""
    model, times = simest.load_model(model), np.zeros((repeats + 1, 2))
    for repeat in range(repeats + 1):
        made = (simest.simulate(truth, seed=repeat, replicate=it) for it in range(n_populations))
        counts = {str(at): it.catalogue.counts() for at, it in enumerate(made)}
        began = process_time()
        for one in counts.values():
            fit_counts(one, model)
        between = process_time()
        fit_jointly(counts, dict.fromkeys(counts, model), read_shares(share))
        times[repeat] = between - began, process_time() - between
    alone, together = times[1:].sum(axis=0)  # the first loads the compiled code
    ratio = n_populations * together / alone
    verdict = "" if n_populations != 4 else "met" if ratio <= COST else "MISSED"
    row = {"model": truth, "share": share, "populations": n_populations}
    return row | {"single fits": f"{ratio:.1f}", "target": verdict}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help="part of a name; or 'cost'")
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--jobs", type=int)
    given, tables = parser.parse_args(), []
    chosen = [it for it in (*CASES, "cost") if any(map(it.startswith, given.cases or [""]))]
    if cases := [it for it in chosen if it in CASES]:
        tables.append([it for case in cases for it in recovery(case, given.replicates, given.jobs)])
    if "cost" in chosen:
        tables.append([
            *(cost("delta", "delta", "survival", size) for size in (2, 4, 8)),
            cost("climate", "climate", "survival,slope_beta_climate", 4),
            cost("delta", "delta", "survival,rho:random", 4),
            cost("delta", "delta", "beta:yearly", 4),
        ])  # fmt: skip
    for rows in tables:
        print(pd.DataFrame(rows).to_string(index=False), end="\n\n")
    sys.exit(any(row["target"] == "MISSED" for rows in tables for row in rows))
