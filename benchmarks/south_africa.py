"""Whether a reference set has South Africa's counts and the paper's signature. Exits with 1 if not.

It counts and fits for itself, with the shipped models, so that it also checks `plausibility`.

The medians of 400 catalogues from the shipped set were:

                                              published    simulated  allowed
    mothers in 2018                                 426          423    ± 15%
    mothers by year, against the field count             7-23% lower    ± 30%
    cows to 2020                                  1,838        1,784     ± 5%
    calves to 2020                                  360          366     ± 5%

The signature is a late penalty over 3, with adult histories worse by over 5 at weight 8. It
appeared in 39% of the catalogues, against a target of 25%.
"""

import argparse
import sys
from functools import partial

import pandas as pd

import simest
from simest.core.workers import map_in_workers, workers_for
from simest.estimation.fitting import fit_counts
from simest.record.settings import load_record

LEAST_MEMBERS, LEAST_SIGNATURE = 200, 0.25
MODELS = simest.load_model("delta"), simest.load_model("delta-w8")


def figures(truth: simest.OperatingModel, replicate: int) -> dict:
    catalogue = simest.simulate(truth, seed=2024, replicate=replicate).catalogue
    counts = catalogue.until(2020).counts()
    base, heavy = (fit_counts(counts, it, standard_errors=False).components for it in MODELS)
    loss = heavy["adult_histories"] - base["adult_histories"]
    return dict(zip(catalogue.years.tolist(), catalogue.counts().pairs, strict=True)) | {
        "cows": counts.new_cows.sum(),
        "calves": counts.new_calves.sum(),
        "signature": base["late_penalty"] > 3 and loss > 5,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("operating_model", nargs="?", default="south-africa")
    parser.add_argument("--replicates", type=int, default=400)
    options = parser.parse_args()
    truth, record = (
        simest.load_operating_model(options.operating_model),
        load_record("south-africa"),
    )
    jobs = workers_for(options.replicates, None)
    found = pd.DataFrame(map_in_workers(partial(figures, truth), range(options.replicates), jobs))
    targets = [
        ("mothers", 2018, record.mothers.by_year[2018], 0.15),
        *(("field count", year, count, 0.3) for year, count in record.field_counts.by_year.items()),
        ("to 2020", "cows", record.cows.by_year[2020], 0.05),
        ("to 2020", "calves", record.calves.by_year[2020], 0.05),
    ]
    table = pd.DataFrame(targets, columns=["figure", "of", "published", "allowed"])
    table["median"] = [found[key].median() for key in table["of"]]
    table["error"] = table["median"] / table["published"] - 1
    members, signature = len(pd.DataFrame(truth.draws).drop_duplicates()), found.signature.mean()
    print(table.round(3).to_string(index=False))
    print("Medians are of different mothers, so they lack the duplicates in a field count.")
    print(f"{members} distinct members; {signature:.1%} of catalogues have the signature")
    close = (table["error"].abs() <= table["allowed"]).all()
    return int(not close or members < LEAST_MEMBERS or signature < LEAST_SIGNATURE)


if __name__ == "__main__":
    sys.exit(main())
