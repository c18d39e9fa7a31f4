"""Do the other published figures favour either maturity curve? Simulates, and fits nothing."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import simest

FACTS = {"years": "1991-2018", "parous": 850, "growth": 0.056, "calf_survival": 0.874}
REPLICATES = 200
#: What is changed in the steady population, and its calving interval before any change.
CASES = {
    "steady, interval 3.3": (3.3, {}),
    "steady, interval 4.5": (4.5, {}),
    "longer rests from 2010": (3.3, {"beta": {"2010 to last": 0.45}}),
    "early abortions from 2014": (3.3, {"delta": {"2014 to last": 0.4}}),
    "South Africa's early abortions": (
        3.3,
        {"delta": {"2014-2018": [0.501, 0.867, 0.764, 0.155, 0.721]}},
    ),
}


def operating_model(maturity_age, interval):
    with TemporaryDirectory() as folder:
        simest.new_study(folder, **FACTS, calving_interval=interval, maturity_age=maturity_age)
        return simest.load_operating_model(Path(folder, "operating-model.toml"))


def described(maturity_age, case, quantity, values):
    low, median, high = np.quantile(values, [0.025, 0.5, 0.975])
    keys = {"maturity_age": maturity_age, "case": case, "quantity": quantity}
    return keys | {"median": median, "lower": low, "upper": high}


def replicates(model, changes):
    varied = simest.vary(model, changes)
    return (simest.simulate(varied, seed=2018, replicate=number) for number in range(REPLICATES))


def age_first_seen_with_a_calf(histories, rng):
    """The mean of 22 known-age mothers, as at Head of Bight."""
    known = histories[(histories == 2).any(axis=1) & (histories == 1).any(axis=1)]
    ages = (known == 1).argmax(axis=1) - (known == 2).argmax(axis=1)
    return rng.choice(ages, 22, replace=False).mean()


rows, rng = [], np.random.default_rng(2018)
for age in 4.6, 8.12:
    for case, (interval, changes) in CASES.items():
        model = operating_model(age, interval)
        truths = [made.truth for made in replicates(model, changes)]
        totals = [850 * one.annual["total"][-1] / one.annual["parous"][-1] for one in truths]
        rows.append(described(age, case, "whales for 850 parous", totals))
        growth = [one.single["growth_rate"] for one in truths]
        rows.append(described(age, case, "growth", growth))
        rows.append(described(age, case, "survival", [model.survival]))
    model = operating_model(age, 3.3)
    for detection in 0.25, 0.5, 0.8:
        survey = {"p_adult": {"default": detection, "sd": 0.35}, "calf_share": 1}
        made = replicates(model, {"last_year": 2016, "survey": survey})
        ages = [age_first_seen_with_a_calf(one.catalogue.histories, rng) for one in made]
        rows.append(described(age, f"detection {detection}", "age first seen with a calf", ages))

table = pd.DataFrame(rows).sort_values(["quantity", "case"], kind="stable")
table.to_csv(Path(__file__).with_name("compatible.csv"), index=False, float_format="%.4g")
print(table.to_string(index=False))
