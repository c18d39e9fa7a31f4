"""The false alarms and power of the test of δ: python benchmarks/cause_tests.py runs/causes

Exits with 1 if false alarms pass 10% under any truth, or if power under `delta` is below 80%.
"""

import sys

import simest

MOST_FALSE_ALARMS, LEAST_POWER = 0.1, 0.8


def main() -> int:
    found = simest.cause_power(simest.open_results(sys.argv[1]))
    table = found.sel(estimator="explain", cause="delta", drop=True).to_dataframe()
    print(table.round(3).to_string(na_rep=""))
    return int(
        table.false_alarms.max() > MOST_FALSE_ALARMS or not table.power["delta"] >= LEAST_POWER
    )


if __name__ == "__main__":
    sys.exit(main())
