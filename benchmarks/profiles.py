"""The reported intervals against full profiles, in fits with a life-cycle rate on a bound.

Each end's distance from the estimate is divided by the profile's. Exits with 1 unless, for every
model and quantity, the median ratio is from 0.9 to 1.25 and at most a tenth are below 0.8.

The recorded run had 30 fits of each of four kinds, and judged abundance and late survival.
"""

import argparse
import itertools
import sys

import pandas as pd
from contained import contained_truth

import simest
from simest.core.workers import map_in_workers
from simest.estimation.fitting import fit_counts, warm_up
from simest.estimation.profile import profile_interval
from simest.estimation.result import series_of
from simest.estimation.uncertainty.intervals import interval
from simest.variables import LIFE_CYCLE_RATES

CELLS = (("delta-mortality", None), ("delta-mortality", 300), ("delta", 300), ("all-causes", None))
QUANTITIES = ("parous[2020]", "total[2020]", "survival[2016]")


def examine(estimator: str, whales: int | None, options: argparse.Namespace) -> list[dict]:
    truth, model = contained_truth(estimator, whales), simest.load_model(estimator)
    fits = (
        fit_counts(simest.simulate(truth, seed=options.seed, replicate=r).catalogue.counts(), model)
        for r in itertools.count()
    )
    on_a_bound = (
        fit
        for fit in fits
        if fit.status == "converged"
        and any(series_of(fit, name).at_bound.any() for name in LIFE_CYCLE_RATES)
    )
    rows = []
    for fit, name in itertools.product(itertools.islice(on_a_bound, options.fits), QUANTITIES):
        found = fit[name]
        ends = found.lower, found.upper
        from_se = interval(found.estimate, found.se, "log") if "survival" not in name else ends
        for reported, plain, profiled in zip(
            ends, from_se, profile_interval(fit, name), strict=True
        ):
            if abs(distance := profiled - found.estimate) > 1e-3:
                row = {"estimator": estimator, "whales": whales or "full", "quantity": name}
                row["ratio"] = (reported - found.estimate) / distance
                rows.append(row | {"from se": (plain - found.estimate) / distance})
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()

    warm_up()
    found = map_in_workers(lambda cell: examine(*cell, options), CELLS, options.jobs)
    ends = pd.DataFrame(itertools.chain(*found))
    ends["short"], ends["short from se"] = ends.ratio < 0.8, ends["from se"] < 0.8
    table = ends.groupby(["estimator", "whales", "quantity"], sort=False).agg(
        ends=("ratio", "size"),
        median=("ratio", "median"),
        most=("ratio", "max"),
        short=("short", "mean"),
        short_from_se=("short from se", "mean"),
    )
    print(table.round(2).to_string())
    return int(not (table["median"].between(0.9, 1.25) & (table.short <= 0.1)).all())


if __name__ == "__main__":
    sys.exit(main())
