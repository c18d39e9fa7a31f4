"""The tests of `explain` against their targets: python benchmarks/cause_tests.py runs/mechanisms

It prints how often each test passes in each scenario of the study, whether or not its cause acts.
Exits with 1 if a target is missed.

In the recorded run, early abortions were needed in at most 3% under the 33 truths that have none,
against a limit of 10%. A fall in breeding was found in 100% under `delta`, against at least 90%;
and in 1% and 4% under deaths or missed sightings alone, against at most 10%.
"""

import sys

import pandas as pd

import simest
from simest.performance.model_choice import LEVEL, rejection_rate
from simest.variables import CAUSES, FAMILIES

MOST_FALSE_ALARMS, LEAST_POWER = 10, 90
DEFAULT, NARROW = "every-mechanism", "five-causes"


def main() -> int:
    results = simest.open_results(sys.argv[1])
    components = results.objective_component.load()

    def percentages(estimator: str, test: str) -> pd.Series:
        own = components.sel(estimator=estimator)
        observed, simulated = (
            own.sel(component=f"{it}_{test}").values for it in ("statistic", "bootstrap")
        )
        rates = (
            rejection_rate(*both, LEVEL).value for both in zip(observed, simulated, strict=True)
        )
        return 100 * pd.Series(list(map(float, rates)), results.scenario.values)

    tests = [*FAMILIES, *(name for name, it in CAUSES.items() if it.family == "breeding")]
    table = pd.DataFrame({test: percentages(DEFAULT, test) for test in tests})
    table["delta, among five"] = percentages(NARROW, "delta")
    print(table.round(1).to_string())

    has_delta = (results.truth.sel(parameter="change_delta") > 0).any("replicate").to_series()
    without = table.delta[~has_delta]
    misses = [f"δ is needed under {it}" for it in without.index[~(without <= MOST_FALSE_ALARMS)]]
    misses += ["breeding is missed under delta"] * (not table.breeding["delta"] >= LEAST_POWER)
    misses += [
        f"breeding is blamed under {name}"
        for name in ("deaths", "missed")
        if not table.breeding[name] <= MOST_FALSE_ALARMS
    ]
    print(f"\nδ is needed in {without.mean():.1f}% under the {len(without)} truths with none.")
    print("\n".join(f"Unmet: {it}" for it in misses) or "Every target is met.")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
