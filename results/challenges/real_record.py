"""Prints what the shipped truths give, to set beside the published record of South Africa."""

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
print("Expected pairs seen", pairs, sep="\n")
print("\nTerms of the δ model's objective: median", terms.median("replicate").to_pandas(), sep="\n")
print("\nand largest", terms.max("replicate").to_pandas(), sep="\n")
future = simest.load_study("survey-design").scenarios["delta / yearly"].model
print(f"\nPairs expected in 2021 by survey-design's δ future: {expected_pairs(future)[2021]:.0f}")
