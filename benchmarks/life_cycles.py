"""Each shipped life cycle, and each kind of data, fitted to catalogues of its own truth.

At full size and at 300 whales. The targets, in every case, are that 99% of fits converge, and that
90% of each quantity's intervals hold the truth: a yearly one over all its years, and the numbers
of the last year by themselves too. A fit that does not converge, or gives no interval, enters no
coverage, so the share of those is printed. Each missed target is printed as unmet. Exits with 1 if
a figure is below both its target and its value in `RECORDED`, by over three standard errors.

The lowest coverage of any quantity, in %, was as below. The method was tuned with another seed, and
without the last four cases.

    case                                                                     full size  300 whales
    skipped-conception                                                            92.6        92.3
    rest-memory                                                                   93.3        94.6
    delayed-breeding                                                              93.7        93.0
    first-calf                                                                    93.0        93.2
    calf-loss                                                                     92.7        93.0
    annual                                                                        91.4        93.7
    annual, with repeat near resume                                               95.7        94.1
    lone-adults                                                                   93.0        93.7
    known-deaths                                                                  92.0        93.6
    unsexed-calves                                                                92.0        93.6
    two-classes                                                                   92.8        91.6
    persistent-presence                                                           93.5        92.6
    the conditional likelihood                                                    92.0        93.7
    a step in calf survival                                                       92.0        92.0
    a step in maturation                                                          89.3        91.7
    argentina, with calf loss, lone adults and known deaths                       91.0        90.6
    a class of slow breeders                                                      91.6        89.2
    the right whale's life cycle, with detection of 0.27, free in each year       44.0        91.2
    the same, with detection as a random effect                                   90.0        84.0

Breeding and detection had no interval in up to 15% of fits with `repeat` near `resume`.
"""

import argparse
import itertools
import sys

import numpy as np
import pandas as pd
from contained import SIGMA, SIZES, noisy
from recorded import WORSE, chance, standing

import simest
from operating_models import OperatingModel, vary
from simest.core.life_cycles.files import LIFE_CYCLES
from simest.core.workers import map_in_workers
from simest.core.years import split_name
from simest.estimation.fitting import fit_counts, warm_up
from simest.estimation.model import Model
from simest.estimation.result import flat_estimates
from simest.variables import ABUNDANCE

LEAST_COVERAGE, LEAST_CONVERGED, FEWEST = 90, 99, 50
BATCH = 25
#: Estimates on a bound are rounded to this.
ROUNDING = 1e-9
#: Figures, in %, that miss their targets in docs/validation.md, by case, size and quantity.
RECORDED = {
    ("maturation", "full", "maturity_spread"): 89.3,
    ("slow breeders", "300", "delay"): 89.2,
    ("low detection", "full", "beta"): 70.9,
    ("low detection", "full", "sigma_beta"): 44.0,
    ("low detection", "full", "calf_survival"): 88.7,
    ("low detection", "full", "receptive"): 89.97,
    ("low detection, random", "300", "sigma_beta"): 84.0,
}
RECORDED_FITS = 300

SLOW_BREEDERS = {
    "extends": "right-whale",
    "classes": {
        "quick": {"share": "1 - slow_share"},
        "slow": {"share": "slow_share", "beta": "beta + (1 - beta) * delay"},
    },
}
STABLE = {"initial": {"stable": True, "calving": 41}}
#: The right whale's life cycle, with about a quarter of the mothers seen.
SELDOM_SEEN = "argentina", {"beta": noisy(0.14), "life_cycle": "right-whale"}
#: A truth and an estimator, each with what is changed in it.
CASES = {name: (name, {}, name, {}) for name in LIFE_CYCLES.names() if name != "right-whale"} | {
    # Whether she bred last year then hardly matters, so breeding and detection are hard to part.
    "annual, near random": (
        *("annual", {"repeat": 0.3, "resume": 0.45, "survival": 0.955, "calf_survival": 0.8}),
        *("annual", {}),
    ),
    "conditional": ("baseline", {}, "beta", {"likelihood": "conditional", "fixed": {"rho": 0.804}}),
    "calf survival": (
        *("baseline", {"calf_survival": {"default": 0.874, "2000 to last": 0.6}}),
        *("beta", {"calf_survival": {"steps": [2000]}}),
    ),
    "maturation": (
        *("baseline", {"maturation": {"default": 1, "2005 to last": 0.45}}),
        *("beta", {"maturation": {"fixed": 1, "shared": "2005 to last"}}),
    ),
}
#: These were left out of every run until the method was settled.
KEPT_BACK = {
    "argentina": (
        *("argentina", {"beta": noisy(0.14)}, "calf-loss"),
        {"life_cycle": ["calf-loss", "lone-adults", "known-deaths"], "loss": {"steps": [2002]}},
    ),
    "slow breeders": (
        *("baseline", {"life_cycle": SLOW_BREEDERS, "slow_share": 0.3, "delay": 0.5, **STABLE}),
        *("beta", {"life_cycle": SLOW_BREEDERS, "initial": "stable"}),
    ),
    "low detection": (*SELDOM_SEEN, "beta", {"initial": "stable"}),
    "low detection, random": (
        *SELDOM_SEEN,
        "beta",
        {"initial": "stable", "p_adult": "random", "early_penalty": {"weight": 0}},
    ),
}


def models(case: str, size: str) -> tuple[OperatingModel, Model]:
    truth_name, truth_changes, name, changes = (CASES | KEPT_BACK)[case]
    truth = vary(truth_name, truth_changes)
    if SIZES[size] is not None:
        catalogues = (simest.simulate(truth, seed=0, replicate=at).catalogue for at in range(20))
        truth = vary(truth, {"scale": round(SIZES[size] / np.mean(list(map(len, catalogues))), 4)})
    return truth, simest.load_model(name).changed(**changes)


def examine(
    cell: tuple[str, str], pair: tuple[OperatingModel, Model], replicates: range, seed: int
) -> pd.DataFrame:
    """By quantity: how many intervals were wanted, were given, and held the truth."""
    (case, size), (truth, model), rows = cell, pair, []
    for replicate in replicates:
        made = simest.simulate(truth, seed=seed, replicate=replicate)
        fit = fit_counts(made.catalogue.counts(truth.cycle), model)
        rows.append(("converged", "converged", True, fit.status == "converged", fit.seconds))
        true = made.truth.flat() | {"sigma_beta": SIGMA}
        for name, found in flat_estimates(fit).items() if fit.status == "converged" else ():
            if found.is_fixed or not np.isfinite(true.get(name, np.nan)):
                continue
            holds = found.lower - ROUNDING <= true[name] <= found.upper + ROUNDING
            stem, year = split_name(name)
            row = name, not np.isnan(found.lower), holds, found.estimate - true[name]
            rows.append((stem, *row))
            if stem in ABUNDANCE and year == str(fit.years[-1]):
                rows.append((f"last {stem}", *row))
    table = pd.DataFrame(rows, columns=["quantity", "name", "given", "held", "error"])
    sums = table.assign(wanted=1).groupby(["quantity", "name"], as_index=False).sum()
    return sums.assign(case=case, size=size)


def summarise(tally: pd.DataFrame) -> pd.DataFrame:
    keys = ["case", "size", "quantity"]
    named = tally.groupby([*keys, "name"], sort=False).sum().groupby(keys, sort=False)
    sums = named.sum()
    return pd.DataFrame(
        {
            "percent": 100 * sums.held / sums.given,
            # The years of one fit are not independent, so it is the fits that must be many.
            "fits": named.given.max(),
            "no interval": 100 - 100 * sums.given / sums.wanted,
            "mean error": sums.error / sums.wanted,
        }
    )


def judge(found: pd.DataFrame) -> bool:
    is_fits = found.index.get_level_values("quantity") == "converged"
    found = found.assign(target=np.where(is_fits, LEAST_CONVERGED, LEAST_COVERAGE))
    fits, judged = found[is_fits].droplevel("quantity"), found[~is_fits & (found.fits >= FEWEST)]
    by_case = judged.percent.groupby(["case", "size"], sort=False)
    overview = pd.DataFrame(
        {"converged": fits.percent, "seconds a fit": fits["mean error"]}
        | {"quantities": by_case.size(), "median coverage": by_case.median()}
        | {"least": by_case.min(), "of": by_case.idxmin().str[-1]}
    )
    print(overview.round(2).to_string())
    vague = found[~is_fits & (found["no interval"] > 10)]
    print(f"\nWith no interval in over a tenth\n{vague.round(2).iloc[:, :3].to_string()}")
    missed = pd.concat([found[is_fits], judged]).query("percent < target")
    standings = []
    for key, row in missed.iterrows():
        expected = RECORDED.get(key, row.target)
        n_recorded = RECORDED_FITS if key in RECORDED else np.inf
        allowance = chance(np.sqrt(expected * (100 - expected)), row.fits, n_recorded)
        standings.append(standing(row.percent, (row.target, 100), RECORDED.get(key), allowance))
    print(f"\n{len(missed)} of {len(fits) + len(judged)} targets unmet")
    if len(missed):
        print(missed.assign(standing=standings).round(2).to_string())
    return WORSE not in standings


def main() -> int:
    every = [*CASES, *KEPT_BACK]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=every, choices=every)
    parser.add_argument("--sizes", nargs="+", default=list(SIZES), choices=SIZES)
    parser.add_argument("--replicates", type=int, default=RECORDED_FITS)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", help="a CSV file for every figure")
    options = parser.parse_args()

    cells = {cell: models(*cell) for cell in itertools.product(options.cases, options.sizes)}
    warm_up(model for _, model in cells.values())
    replicates = range(options.replicates)
    work = itertools.product(
        cells.items(), [replicates[at : at + BATCH] for at in replicates[::BATCH]]
    )
    tallies = map_in_workers(lambda it: examine(*it[0], it[1], options.seed), work, options.jobs)
    found = summarise(pd.concat(tallies))
    if options.out:
        found.to_csv(options.out)
    return int(not judge(found))


if __name__ == "__main__":
    sys.exit(main())
