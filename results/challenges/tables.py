"""What decisions.csv leaves out: the cause that is named, and more on the small population.

Give it the folder that holds the runs of skipped-conception and small-population.
"""

import sys
from pathlib import Path

import pandas as pd

import simest
from simest.design.decisions import Decisions

HERE, RUNS = Path(__file__).parent, Path(sys.argv[1])

with simest.open_results(RUNS / "skipped-conception") as results:
    statistics = results.objective_component.isel(estimator=0).to_series().unstack("component")
statistics = statistics.filter(like="statistic_").fillna(0)
named = statistics.idxmax(axis=1).str.removeprefix("statistic_")
named = named.where(statistics.any(axis=1), "none")
shares = pd.crosstab(named.index.get_level_values("scenario"), named.array, normalize="index")
shares.round(3).to_csv(HERE / "named-causes.csv", index_label="scenario")

with simest.open_results(RUNS / "small-population") as results:
    yearly = results.sel(scenario=results.scenario_design == "yearly").isel(estimator=0)
    yearly = yearly.swap_dims(scenario="scenario_truth")
    whales, table = yearly.annual_truth.sel(series="total", drop=True), {}
    counts = {f"whales_{year}": whales.sel(year=year) for year in (2024, 2026, 2033)}
    counts["pairs_seen_2026"] = yearly.pairs.sel(year=2026)
    for name, own in counts.items():
        table[name] = own.median("replicate").values
    for name, share in ("lower", 0.05), ("upper", 0.95):
        table[f"whales_2024_{name}"] = counts["whales_2024"].quantile(share, "replicate").values
    near = abs(counts["whales_2024"].values - 300) <= 100
    missed = Decisions(results).outcomes["missed"][0]
    table["replicates_200_to_400"] = near.sum(axis=1)
    table["missed_200_to_400"] = (missed * near).sum(axis=1) / near.sum(axis=1)
    for level in 0.01, 0.05:
        judged = simest.judge_designs(results, significance=level).sel(design="yearly")
        table |= {f"{name}_at_{level}": judged[name].values for name in ("missed", "false_alarm")}
    small = pd.DataFrame(table, yearly.scenario_truth.values).round(2)
small.to_csv(HERE / "small-population.csv", index_label="truth")
print(shares.to_string(), small.T.to_string(), sep="\n\n")
