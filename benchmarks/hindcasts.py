"""Hindcasts: fit a simulated catalogue to 2020, project to 2030, and see what the whales did.

The target is that the 95% bands cover 90-98% of each quantity, over the ten years together, in
every case whose future is the right one. The first is `calved`, on which a decline is judged.
The starting year's coverage is printed too, beside that of the fit's own interval.
Each missed target is printed as unmet. Exits with 1 if coverage is beyond both its target and its
figure in `RECORDED`, by over three standard errors.

    python benchmarks/hindcasts.py [CATALOGUES] [CASE ...]

Coverage in the recorded run, in %:

    scenario                            model, future  calved  parous  total  calving  pairs
    no change                     no-change, continue   100.0   100.0  100.0     95.0   97.4
    δ from 2014                       delta, continue    99.4   100.0   98.8     95.4   96.3
    the same, a tenth the size        delta, continue    97.6    98.0   97.6     98.0   97.3
    the same, from the posterior      delta, continue    99.0    99.3   98.3     98.8   97.8
    δ in 2014-2019 only                    delta, end   100.0   100.0  100.0     93.8   95.3
    more deaths from 2014         mortality, continue    96.5    96.3   98.2     95.6   95.5
    δ: the wrong future                    delta, end    59.8    98.1   43.2     24.5   42.5
    deaths: the wrong cause           delta, continue     0.0     0.0    0.0      8.3   65.9

Under the operating model `delta`, the start held the parous females of 2020 in 99% of catalogues,
and the fit's own interval in 97%. With 2% of matches missed, they held them in 84% and 83%.
"""

import sys
from functools import partial
from typing import NamedTuple

import pandas as pd
from recorded import WORSE, chance, standing

import simest
from simest.core.workers import map_in_workers

NOW, END, DRAWS, LIMITS = 2020, 2030, 300, (0.90, 0.98)
#: Coverage that misses the target in docs/validation.md, by case and quantity.
RECORDED = {
    ("steady", "calved"): 1.0,
    ("steady", "parous"): 1.0,
    ("steady", "total"): 1.0,
    ("abortions go on", "calved"): 0.994,
    ("abortions go on", "parous"): 1.0,
    ("abortions go on", "total"): 0.988,
    ("abortions end", "calved"): 1.0,
    ("abortions end", "parous"): 1.0,
    ("abortions end", "total"): 1.0,
    ("deaths go on", "total"): 0.982,
    ("a tenth, posterior", "calved"): 0.99,
    ("a tenth, posterior", "parous"): 0.993,
    ("a tenth, posterior", "total"): 0.983,
    ("a tenth, posterior", "calving"): 0.988,
}
RECORDED_CATALOGUES = 100
#: The largest standard deviation of coverage between catalogues in that run: 1.6 points × √100.
DEVIATION = 0.16


class Case(NamedTuple):
    changes: dict
    model: str
    future: str
    posterior: bool = False
    judged: bool = True
    truth: str = "baseline"


ABORTIONS = {"delta": {"2014 to last": 0.4, "sd": {"2014 to last": 0.7}}}
MISSED_MATCHES = {"departures": {"missed_match": 0.02}}
CASES = {
    "steady": Case({}, "no-change", "continue"),
    "abortions go on": Case(ABORTIONS, "delta", "continue"),
    "abortions end": Case({"delta": {"2014-2019": 0.5}}, "delta", "end"),
    "deaths go on": Case({"survival": {"2014 to last": 0.93}}, "mortality", "continue"),
    "a tenth the size": Case(ABORTIONS | {"scale": 0.1}, "delta", "continue"),
    "a tenth, posterior": Case(ABORTIONS | {"scale": 0.1}, "delta", "continue", posterior=True),
    "wrong future": Case(ABORTIONS, "delta", "end", judged=False),
    "wrong cause": Case({"survival": {"2014 to last": 0.93}}, "delta", "continue", judged=False),
    "published": Case({}, "delta", "end", judged=False, truth="delta"),
    "matches missed": Case(MISSED_MATCHES, "delta", "end", judged=False, truth="delta"),
}


def covered(case, replicate):
    truth = simest.vary(case.truth, {"last_year": END} | case.changes)
    made = simest.simulate(truth, seed=NOW, replicate=replicate)
    source = fitted = simest.fit(made.catalogue.until(NOW), case.model, drop_forbidden=True)
    if case.posterior:
        source = source.posterior(chains=1, samples=DRAWS, seed=replicate, jobs=1)
    elif source.status != "converged":
        return None
    bands = simest.project(source, END, futures=case.future, draws=DRAWS, seed=replicate).to_frame()
    real = made.truth.annual | {"pairs": made.catalogue.counts().pairs}
    bands["real"] = [real[row.quantity][row.year - truth.first_year] for row in bands.itertuples()]
    own = fitted.to_frame().reindex(bands.quantity + f"[{NOW}]")
    return bands.assign(
        replicate=replicate,
        covered=bands.real.between(bands.lower, bands.upper),
        by_the_fit=bands.real.between(own.lower.to_numpy(), own.upper.to_numpy()),
    )


def against_record(name, quantity, coverage, n_catalogues):
    """A short run's own spread is often 0, so chance is judged by that of the recorded run."""
    recorded = RECORDED.get((name, quantity))
    behind = float("inf") if recorded is None else RECORDED_CATALOGUES
    return standing(coverage, LIMITS, recorded, chance(DEVIATION, n_catalogues, behind))


def main(n_catalogues, names):
    passed = True
    for name in names:
        runs = map_in_workers(partial(covered, CASES[name]), range(n_catalogues), 2)
        table = pd.concat(runs)
        each = table[table.year > NOW].groupby(["quantity", "replicate"], sort=False).covered.mean()
        summary = each.groupby("quantity", sort=False).agg(coverage="mean", mcse="sem")
        summary["the fit"] = table[table.year == NOW].groupby("quantity").by_the_fit.mean()
        for year in (NOW, NOW + 1, END):
            summary[year] = table[table.year == year].groupby("quantity").covered.mean()
        fitted = table.replicate.nunique()
        summary["target"] = [
            against_record(name, *one, fitted) if CASES[name].judged else "not judged"
            for one in summary.coverage.items()
        ]
        print(f"\n{name}: {n_catalogues - fitted} fits did not converge")
        print(summary.round(3).to_string(), flush=True)
        passed &= WORSE not in set(summary.target)
    return not passed


if __name__ == "__main__":
    sys.exit(
        main(int(sys.argv[1]) if sys.argv[1:] else RECORDED_CATALOGUES, sys.argv[2:] or list(CASES))
    )
