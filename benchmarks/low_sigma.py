"""Why is σ(β) estimated low? Each estimator's mean over catalogues of `baseline`, where it is 0.4.

Exits 1 if exact integration moves the mean by over 0.01, or if the posterior's 95% interval covers
under 88%.

    python benchmarks/low_sigma.py [CATALOGUES]
"""

import sys

import numpy as np
import pandas as pd

import simest
from simest.core.workers import map_in_workers
from simest.posterior.exact_integral import sigmas_without_laplace

NAME = "sigma_beta"


def estimates(replicate):
    made, model = (
        simest.simulate("baseline", seed=1, replicate=replicate),
        simest.load_model("beta"),
    )
    fitted, truth = simest.fit(made.catalogue, model), made.truth.single[NAME]
    exact = sigmas_without_laplace(fitted.solution, np.random.default_rng(replicate))[NAME]
    pooled = model.changed(p_adult="random", early_penalty={"weight": 0})
    posterior = fitted.posterior(chains=1, samples=500, seed=replicate, jobs=1)[NAME]
    return {
        "Laplace": fitted[NAME].estimate,
        "exact integration": exact,
        "exact less Laplace": exact - fitted[NAME].estimate,
        "Laplace, with random detection": simest.fit(made.catalogue, pooled)[NAME].estimate,
        "posterior median": posterior.estimate,
        "Laplace is near 0": fitted[NAME].estimate < 0.05,
        "Laplace interval covers": fitted[NAME].lower <= truth <= fitted[NAME].upper,
        "posterior interval covers": posterior.lower <= truth <= posterior.upper,
    }


if __name__ == "__main__":
    rows = map_in_workers(estimates, range(int(sys.argv[1]) if sys.argv[1:] else 150), 2)
    table = pd.DataFrame(rows, dtype=float).agg(["mean", "sem", "median"]).T
    print(table.round(4).to_string())
    means = table["mean"]
    sys.exit(
        bool(abs(means["exact less Laplace"]) > 0.01 or means["posterior interval covers"] < 0.88)
    )
