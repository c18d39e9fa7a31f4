"""What each further kind of data adds to the test of early abortions: design.csv.

The prices are those of the study survey-design, and are only illustrative.
"""

from pathlib import Path

import pandas as pd

import simest
from simest.core.workers import map_in_workers
from simest.identifiability.rivals.comparison import find_rivals

HERE = Path(__file__).parent
COSTS = simest.load_study("survey-design").planning.costs
FLIGHT = COSTS.per_flight + COSTS.usual_hours * COSTS.per_hour
HALF = {"delta": {"2014-2019": [0.25, 0.434, 0.382, 0.078, 0.36, 0.414]}}
TRUTHS = {"published": {}, "half": HALF, "small": {"scale": 0.25}}
RIVALS = ("retry", "all", "conception", "gamma", "detection")


def tested(total: int, first: int, last: int) -> tuple[dict, float]:
    each = total // (last - first + 1)
    tests = {"sample_size": each, "years": f"{first}-{last}"}
    return {"survey": {"pregnancy_tests": tests}}, total * COSTS.per_sample


DESIGNS = {
    "flights alone": ({}, 0),
    **{f"{n} tests in 2014-2019": tested(n, 2014, 2019) for n in (6, 12, 18, 30, 60, 120)},
    **{f"{n} tests in 2015": tested(n, 2015, 2015) for n in (5, 10, 20, 30)},
    "30 tests in 2017": tested(30, 2017, 2017),
    "30 tests in 2018-2019": tested(30, 2018, 2019),
    "120 tests in 2008-2013": tested(120, 2008, 2013),
    "120 tests in 2020": tested(120, 2020, 2020),
    "second flights in 2014-2020": ({"survey": {"second_flight": "2014-2020"}}, 7 * FLIGHT),
    # Assumed to take a quarter more hours.
    "lone adults in 2009-2020": (
        {"life_cycle": "lone-adults", "survey": {"lone": {"default": 0, "2009-2020": 0.25}}},
        12 * COSTS.usual_hours * COSTS.per_hour / 4,
    ),
    "half the calves marked in 2000-2020": (
        {"survey": {"calf_share": {"default": 0.13, "2000-2020": 0.5}}},
        21 * COSTS.per_calf_year,
    ),
}


def judged(case: tuple[str, str]) -> dict[str, float]:
    keys, cost = DESIGNS[case[1]]
    rivals = find_rivals(simest.vary(simest.vary("delta", TRUTHS[case[0]]), keys)).rivals
    measures = ("power", "deviance")
    return {"cost": cost} | {f"{it}_{m}": getattr(rivals[it], m) for m in measures for it in RIVALS}


if __name__ == "__main__":
    cases = [(truth, design) for truth in TRUTHS for design in DESIGNS]
    index = pd.MultiIndex.from_tuples(cases, names=["truth", "design"])
    table = pd.DataFrame(map_in_workers(judged, cases), index).round(3)
    table.to_csv(HERE / "design.csv")
    print(table.round(2).to_string())
