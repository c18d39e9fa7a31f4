"""Which further data tell each cause from all the others: ties.csv.

Each figure is the least deviance between the expected catalogues of a truth with that cause, and
those of a population with all the rest. `explain` names these data when causes are tied.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import simest
from simest.approximation.mean_population import MeanPopulation
from simest.core.workers import map_in_workers
from simest.identifiability.rivals.life_cycle import with_rival_rates
from simest.identifiability.rivals.search import lowest
from simest.variables import CAUSES

HERE = Path(__file__).parent
#: By cause: an operating model, and the changes to it.
TRUTHS = {
    "delta": ("delta", {}),
    "beta": ("long-rest", {}),
    "gamma": ("late-abortion", {"beta": 0.132}),
    "conception": ("skipped-conception", {}),
    "memory": ("delayed-breeding", {}),
    "maturity": ("baseline", {"maturation": {"default": 1, "2013-2018": 0.4}}),
    "survival": ("mortality-matched", {"beta": 0.132}),
    "detection": ("missed", {"beta": 0.132}),
}
RATES = ("alpha", "retry", *(cause.rate for cause in CAUSES.values()))
DESIGNS = {
    "flights alone": {},
    "later surveys": {"last_year": 2025},
    "second flights": {"survey": {"second_flight": "2014-2020"}},
    "pregnancy tests": {"survey": {"pregnancy_tests": {"sample_size": 10, "years": "2014-2019"}}},
    "more calves": {"survey": {"calf_share": {"default": 0.13, "2000-2020": 0.5}}},
    "known deaths": {"life_cycle": "known-deaths", "recovery": 0.2},
    "lone adults": {
        "life_cycle": "lone-adults",
        "survey": {"lone": {"default": 0, "2009-2020": 0.25}},
    },
}


def deviance(case: tuple[str, str]) -> float:
    (name, changes), rate = TRUTHS[case[0]], CAUSES[case[0]].rate
    model, design = simest.vary(name, changes), DESIGNS[case[1]]
    if "life_cycle" in design and model.life_cycle == "delayed-breeding":
        design = design | {"life_cycle": [model.life_cycle, design["life_cycle"]]}
    truth = with_rival_rates(MeanPopulation.of_operating_model(simest.vary(model, design)))
    counts, years = truth.expected_counts(), truth.surveys.years
    free = dict.fromkeys(RATES, (years >= 2009) & (years < years[-1]))
    free["visibility"] = years > 2014
    usual = truth.changed({rate: np.full(len(years), truth.values[rate][0])})
    null = usual.problem({it: own for it, own in free.items() if it != rate}, counts)
    full = truth.problem(free, counts)
    # Records other than m-arrays are drawn, so the truth's model must gain from their noise too.
    without, least = (lowest(problem, [problem.start]) for problem in (null, full))
    return 2 * (without.objective - least.objective)


if __name__ == "__main__":
    cases = pd.MultiIndex.from_product([TRUTHS, DESIGNS], names=["cause", "design"])
    table = pd.Series(map_in_workers(deviance, list(cases)), cases).unstack(sort=False).round(1)
    table.to_csv(HERE / "ties.csv")
    print(table.to_string())
