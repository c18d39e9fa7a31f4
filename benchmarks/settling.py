"""Do five more seasons settle an open risk as often as `project` says that they would?

Catalogues whose risk of decline is between 10% and 90% are surveyed for five more years, and
projected again to the same year. Exits with 1 if the share then settled is below the stated one by
over two standard errors.

    python benchmarks/settling.py [CATALOGUES]
"""

import sys

import pandas as pd
from risk import AHEAD, continued

import simest
from simest.core.workers import map_in_workers
from simest.projection.settling import is_open

SEASONS, SEED = 5, 3027
TRUTHS = "survival 0.93", "south-africa", "missed sightings and survival 0.91 from 2011"


def settled(case):
    name, replicate = case
    truth, now = continued(name)
    made = simest.simulate(truth, seed=SEED + TRUTHS.index(name), replicate=replicate)

    def projected(year):
        return simest.project(made.catalogue.until(year), now + AHEAD, futures="continue", jobs=1)

    if (chances := projected(now).settling).empty:
        return None
    later = projected(now + SEASONS)
    # As ratios, since the allowance for error in a path's level is not in its past.
    past, ahead = later.history.numbers["calved"], later.paths["continue"].numbers["calved"]
    risk = (past[:, -1] * ahead[:, -1] < past[:, -1 - SEASONS] * ahead[:, 0]).mean()
    real, is_settled = made.truth.annual["calved"], not is_open(risk)
    is_wrong = is_settled and (risk > 0.5) != (real[-1] < real[-1 - AHEAD])
    return {
        "truth": name,
        "change": abs(real[-1] / real[-1 - AHEAD] - 1),
        "stated": chances.flights[SEASONS],
        "settled": is_settled,
        "wrongly": is_wrong,
    }


if __name__ == "__main__":
    cases = [(it, at) for it in TRUTHS for at in range(int(sys.argv[1]) if sys.argv[1:] else 12)]
    table = pd.DataFrame(filter(None, map_in_workers(settled, cases, 2))).set_index("truth")
    print(table.groupby("truth").agg(["mean", "size"]).round(2).to_string())
    print(f"{len(table)} of {len(cases)} risks were open", table.mean().round(2), sep="\n")
    error = (table.stated * (1 - table.stated)).sum() ** 0.5 / len(table)
    missed = bool(table.settled.mean() < table.stated.mean() - 2 * error)
    print("target:", "MISSED" if missed else "met")
    sys.exit(missed)
