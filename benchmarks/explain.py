"""`explain` in full, on catalogues of the reference set to 2020: its verdicts and its intervals.

Each catalogue has its own bootstrap, unlike a study's. Exits with 1 if the intervals for any
cause's size cover too seldom, or if absent causes are too often called needed.

With --model any-mechanism, 60 catalogues and 19 bootstrap catalogues for each test:

                                                                δ     β     γ  deaths  missed
    coverage of the 95% interval for its size; at least 85%   85%  100%   97%    100%     98%
    median width of that interval                            0.45  0.56  0.44    0.16    0.59
    catalogues in which it acts                                55    17    25      29      43
    of those: needed                                            0     1    10       2       2
    of those: cannot be told from another cause                51     4     3       0       4

With --model any-cause and release 0.1.0, every coverage was at least 92%, and 3 of 131 absent
causes were called needed.
"""

import argparse
import sys
from functools import partial

import numpy as np
import pandas as pd

import simest
from simest.core.workers import map_in_workers
from simest.study.causes import true_changes
from simest.variables import CAUSES

LEAST_COVERAGE, MOST_FALSE_ALARMS = 0.85, 0.1


def explained(truth: simest.OperatingModel, model: str, replicate: int) -> pd.DataFrame:
    made = simest.simulate(truth, seed=2024, replicate=replicate)
    causes = simest.explain(made.catalogue, model, bootstrap=19, seed=replicate, jobs=1).causes
    changes, years = true_changes(truth, made.truth.rates), made.truth.years
    for row in causes.itertuples():
        # A rate that the truth's life cycle lacks stays at its usual value.
        rate = made.truth.annual.get(CAUSES[row.Index].rate, np.full(len(years), row.usual))
        size = rate[(years >= row.first_year) & (years <= row.last_year)].mean()
        causes.loc[row.Index, "covered"] = float(
            row.size_lower - 1e-6 <= size <= row.size_upper + 1e-6
        )
        causes.loc[row.Index, "acts"] = float(changes[f"change_{row.Index}"] > 0)
    verdict = causes.verdict.str.replace(r" from.*", "", regex=True)
    return causes.assign(verdict=verdict.mask(causes.p_value <= 0.05, "needed"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=60)
    parser.add_argument("--model", default="any-cause")
    given = parser.parse_args()
    truth = simest.vary("south-africa", {"last_year": 2020})
    found = map_in_workers(partial(explained, truth, given.model), range(given.replicates))
    rows = pd.concat(found).reset_index()
    rows["width"] = rows.size_upper - rows.size_lower
    table = rows.groupby("cause", sort=False).agg({"covered": "mean", "width": "median"})
    false_alarms = (rows.verdict[rows.acts == 0] == "needed").mean()
    print(
        pd.crosstab([rows.cause, rows.acts.astype(bool)], rows.verdict), table.round(2), sep="\n\n"
    )
    print(f"\n{false_alarms:.1%} of {(rows.acts == 0).sum()} absent causes were called needed")
    return int(table.covered.min() < LEAST_COVERAGE or false_alarms > MOST_FALSE_ALARMS)


if __name__ == "__main__":
    sys.exit(main())
