"""The chance that AIC picks the right model, from expected counts and from simulation.

The changes are small and the series short, so that the chances lie between 0 and 1. Exits with 1 if
the two differ by too much on average.
"""

import argparse
import sys
from itertools import product

import pandas as pd

import simest
from operating_models import vary
from simest.design.screening import win_probability
from simest.estimation.fitting import fit_counts

MOST_MEAN_ERROR = 0.08

NO_CHANGE = simest.load_model("constant").changed(
    late_penalty={"years": "2011 to last", "reference": "first+3 to 2010"}
)
MODELS = {
    "deaths": NO_CHANGE.changed(survival={"steps": [2011]}),
    "abortions": NO_CHANGE.changed(delta={"fixed": 0, "free": "2011 to last-1"}),
    "missed": NO_CHANGE.changed(visibility={"fixed": 1, "free": "2012 to last"}),
    "late abortions": NO_CHANGE.changed(gamma={"free": "2011 to last-1"}),
    "no change": NO_CHANGE,
}
TRUTHS = {
    "deaths": {"survival": {"2011 to last": 0.95}},
    "abortions": {"delta": {"2011 to last": 0.06}},
    "missed": {"survey": {"visibility": {"2012 to last": 0.85}}},
}


def chances(own: str, last_year: int, replicates: int) -> pd.DataFrame:
    """Of beating each rival."""
    truth = vary("constant", {"last_year": last_year, **TRUTHS[own]})
    approximated = {name: simest.approximate(truth, model) for name, model in MODELS.items()}
    catalogues = (simest.simulate(truth, seed=1, replicate=at) for at in range(replicates))
    aic = pd.DataFrame(
        {name: fit_counts(counts, m, standard_errors=False).aic for name, m in MODELS.items()}
        for counts in (made.catalogue.counts() for made in catalogues)
    )
    expected = {name: win_probability(approximated[own], [approximated[name]]) for name in MODELS}
    simulated = aic.gt(aic[own], axis=0).mean()
    return pd.DataFrame({"expected": expected, "simulated": simulated}).drop(own)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    replicates = parser.parse_args().replicates
    cases = product(TRUTHS, (2013, 2015, 2018))
    table = pd.concat({case: chances(*case, replicates) for case in cases})
    errors = (table.expected - table.simulated).abs()
    print(table.round(2).to_string(), end="\n\n")
    print(f"{len(errors)} chances: mean error {errors.mean():.3f}, largest {errors.max():.3f}")
    return int(errors.mean() > MOST_MEAN_ERROR)


if __name__ == "__main__":
    sys.exit(main())
