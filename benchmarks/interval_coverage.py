"""How often 95% intervals hold the truth, for each shipped estimator under a truth it contains.

At full size and at 300 whales, each with few calf histories (20) and with many (the usual share,
and at least 100). Every reported quantity is judged where it has an interval, a yearly one over all
its years, and numbers against the simulated population's own. The targets are that, in every case:

- at least 90% of each quantity's intervals cover;
- so do those of the last year's abundance and survival, and of each year's δ;
- for abundance and survival, at least 85% do in the fits with a parameter on a bound, and in those
  where a life-cycle rate is.

Coverage in fewer than 50 fits is not judged. Each missed target is printed as unmet. Exits with 1
if coverage is below both its target and its figure in `RECORDED`, by over three standard errors.

The recorded run gave --estimators these: constant constant-detection rho-penalty high-detection
beta-gamma delta delta-mortality delta-free-beta mortality long-rest late-abortion missed away
all-causes. Without the option, the script also tries the heavier late penalties, and five near
variants that have not been run. Coverage over the 56 cases was:

    quantity                                                      lowest  median
    calved, parous and total                                         98%    100%
    calving, receptive and resting females                           97%     98%
    growth rate                                                      97%     99%
    survival, α, γ                                                   92%  95-96%
    β, yearly and its mean                                         90.3%  95-96%
    δ, in its worst year                                             95%     98%
    σ                                                                94%  95-98%
    age at maturity, and its spread                                  92%     97%
    calf survival, ρ and r*                                          91%  96-98%
    detection, of mothers and of calves, presence and visibility     95%  96-97%
"""

import argparse
import itertools
import sys

import numpy as np
import pandas as pd
from contained import CALVES, SIZES, TRUTHS, contained_truth, true_values, with_calves
from recorded import WORSE, chance, standing

import simest
from simest.core.workers import map_in_workers
from simest.core.years import split_name
from simest.estimation.fitting import fit_counts, warm_up
from simest.estimation.likelihood import project
from simest.estimation.result import flat_estimates, series_of
from simest.variables import ABUNDANCE, LIFE_CYCLE_RATES

LEAST, LEAST_ON_A_BOUND, FEWEST = 0.9, 0.85, 50
CASE = ["estimator", "whales", "calves"]
WATCHED = (*ABUNDANCE, "survival")
BATCH = 50
#: Estimates on a bound are rounded to this.
ROUNDING = 1e-9
#: Coverage, in %, that misses its target in docs/validation.md, by table, quantity and estimator.
RECORDED = {
    ("Every quantity", "delta", "delta-w8"): 88,
    ("δ by year", "delta", "delta-w8"): 85,
    ("δ by year", "delta", "delta-w5"): 87,
}
RECORDED_FITS = 300


def examine(case: tuple[str, str, str], replicates: range, seed: int) -> pd.DataFrame:
    """How many intervals were given, and held the truth, by name and by what was on a bound."""
    estimator, whales, calves = case
    truth = with_calves(contained_truth(estimator, SIZES[whales]), *CALVES[calves])
    model, rows = simest.load_model(estimator), []
    for replicate in replicates:
        made = simest.simulate(truth, seed=seed, replicate=replicate)
        counts = made.catalogue.counts()
        fit = fit_counts(counts, model)
        rows.append(("converged", "", False, True, fit.status == "converged"))
        if fit.status != "converged":
            continue
        on_rate = any(series_of(fit, name).at_bound.any() for name in LIFE_CYCLE_RATES)
        bound = "rate" if on_rate else "other" * bool(fit.solution.uncertainty.at_bound.any())
        last, true, found = str(fit.years[-1]), true_values(estimator, made), flat_estimates(fit)
        found["expected calved"] = found[f"calved[{last}]"]
        true["expected calved"] = project(made.truth.parameters(), counts)["calved"][-1]
        for name, row in found.items():
            if not row.is_fixed and np.isfinite(true.get(name, np.nan)):
                holds = row.lower - ROUNDING <= true[name] <= row.upper + ROUNDING
                rows.append((name, bound, last in name, not np.isnan(row.lower), holds))
    table = pd.DataFrame(rows, columns=["name", "bound", "last", "given", "held"])
    table = table.assign(fits=1, **dict(zip(CASE, case, strict=True)))
    return table.groupby([*CASE, "name", "bound", "last"], as_index=False).sum()


def coverage(tally: pd.DataFrame, by: str = "quantity") -> pd.DataFrame:
    keys = [by, *CASE]
    named = tally.groupby([*dict.fromkeys([*keys, "name"])])[["given", "held"]].sum().groupby(keys)
    # The years of one fit are not independent, so it is the fits that must be many.
    sums = named.sum().assign(fits=named.given.max()).query("fits >= @FEWEST")
    return pd.DataFrame({"coverage": 100 * sums.held / sums.given, "fits": sums.fits})


def against_record(title: str, row: pd.Series, least: float) -> str:
    name, estimator, *_ = row.name
    recorded = RECORDED.get((title, split_name(name)[0], estimator))
    expected = 100 * least if recorded is None else recorded
    deviation = np.sqrt(expected * (100 - expected))
    allowance = chance(deviation, row.fits, np.inf if recorded is None else RECORDED_FITS)
    return standing(row.coverage, (100 * least, 100), recorded, allowance)


def report(title: str, found: pd.DataFrame, least: float | None) -> bool:
    """A row for each quantity, over the cases. Lists those below `least`; false if any is worse."""
    if found.empty:
        print(f"\n{title}\nNo case has {FEWEST} such fits, so none is judged.")
        return True
    table = found.coverage.groupby(level=0).agg(["size", "min", "median", "max"])
    print(f"\n{title}\n{table.rename(columns={'size': 'cases'}).round(1).to_string()}")
    if least is None or (missed := found[found.coverage < 100 * least]).empty:
        return True
    missed = missed.assign(standing=[against_record(title, r, least) for _, r in missed.iterrows()])
    print(f"Target of {least:.0%} unmet:\n{missed.round(1).to_string()}")
    return WORSE not in set(missed.standing)


def judge(tally: pd.DataFrame) -> bool:
    tally = tally.assign(quantity=[split_name(name)[0] for name in tally.name])
    fits = tally[tally.name == "converged"]
    print(f"{fits.held.sum()} of {fits.fits.sum()} fits converged")
    own = tally[~tally.name.isin(["converged", "expected calved"])]
    watched, yearly = own[own.quantity.isin(WATCHED)], own[own.name != own.quantity]
    passed = [
        report("Every quantity", coverage(own), LEAST),
        report("In the last year", coverage(watched[watched["last"]]), LEAST),
        report("δ by year", coverage(own[own.quantity == "delta"], "name"), LEAST),
        report("Anything on a bound", coverage(watched[watched.bound != ""]), LEAST_ON_A_BOUND),
        report("A rate on a bound", coverage(watched[watched.bound == "rate"]), LEAST_ON_A_BOUND),
    ]
    by_year = coverage(yearly, "name").rename(lambda name: split_name(name)[0], level=0)
    report("Single years, not judged", by_year, None)
    print(f"{(by_year.coverage < 100 * LEAST).sum()} of those {len(by_year)} are under {LEAST:.0%}")
    average = coverage(tally[tally.name == "expected calved"])
    report("The average of all such populations, not judged", average, None)
    sums = own.groupby("quantity")[["given", "fits"]].sum()
    print(f"\nWith no interval, %\n{(100 - 100 * sums.given / sums.fits).round(1).to_string()}")
    return all(passed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--estimators", nargs="+", default=sorted(TRUTHS), choices=TRUTHS)
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", help="a CSV file for the counts behind every figure")
    options = parser.parse_args()

    warm_up()
    replicates = range(options.replicates)
    batches = [replicates[start : start + BATCH] for start in replicates[::BATCH]]
    work = itertools.product(itertools.product(options.estimators, SIZES, CALVES), batches)
    tally = pd.concat(map_in_workers(lambda one: examine(*one, options.seed), work, options.jobs))
    if options.out:
        tally.to_csv(options.out, index=False)
    return int(not judge(tally))


if __name__ == "__main__":
    sys.exit(main())
