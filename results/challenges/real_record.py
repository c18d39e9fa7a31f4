"""Writes what the shipped truths give, to set beside the published record of South Africa."""

from pathlib import Path

import pandas as pd

import simest

TRUTHS = ("delta", "late-abortion", "missed", "mortality")
YEARS = (2015, 2016, 2018, 2019, 2020)
REPLICATES = 100


def expected_pairs(truth: simest.OperatingModel | str) -> pd.Series:
    counts = simest.expected_counts(truth)
    return pd.Series(counts.pairs, counts.years).round()


study = {
    "scenarios": {truth: {"extends": truth} for truth in TRUTHS},
    "estimators": {"delta": {"extends": "delta"}},
}
results = simest.run_study(study, replicates=REPLICATES, seed=2023, jobs=1, progress=False)
terms = results.objective_component.sel(component=["late_penalty", "calf_histories"]).squeeze()
pairs = pd.DataFrame({truth: expected_pairs(truth)[list(YEARS)] for truth in TRUTHS})
future = simest.load_study("survey-design").scenarios["delta / yearly"].model
pairs.loc[2021, "delta future of survey-design"] = expected_pairs(future)[2021]
rows = {
    "expected pairs": pairs,
    "median": terms.median("replicate").transpose("component", ...).to_pandas(),
    "largest": terms.max("replicate").transpose("component", ...).to_pandas(),
}
table = pd.concat(rows, names=["statistic", "of"]).round(2)
table.to_csv(Path(__file__).with_name("real-record.csv"))
print(table.to_string(na_rep=""))
