"""The members of the reference set that have no early abortions, checked by direct simulation."""

from pathlib import Path

import pandas as pd

import simest

HERE = Path(__file__).parent

draws = pd.DataFrame(simest.load_operating_model("south-africa").draws)
draws = draws[~draws.filter(like="delta[").any(axis=1)].to_dict("list")
print(len(draws["rho"]), "members")
found = simest.plausibility(simest.vary("south-africa", {"draws": draws}))
print(found, found.figures[found.figures.verdict == "missed"].round(3).to_string(), sep="\n")
found.figures.round(4).to_csv(HERE / "without-delta.csv")

study = {
    "scenarios": {"without-delta": {"extends": "south-africa", "last_year": 2020}},
    "estimators": {"explain": {"extends": "any-cause", "explain": True}},
}
to_2020 = {
    name: own for name, own in draws.items() if not name.endswith(("2021]", "2022]", "2023]"))
}
study["scenarios"]["without-delta"]["draws"] = to_2020
results = simest.run_study(study, replicates=300, seed=2024, progress=False)
print(simest.cause_power(results).squeeze().to_dataframe().round(3).to_string())
