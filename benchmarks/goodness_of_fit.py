"""How often the bootstrap test of fit rejects a model that is right. Exits 1 if too often.

python benchmarks/goodness_of_fit.py [--catalogues N] [--scale X]
"""

import argparse
import sys

import numpy as np
from scipy.stats import binomtest

from operating_models import vary
from simest import simulate
from simest.assessment.verbs import fit

LEVEL = 0.05


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--catalogues", type=int, default=200)
    parser.add_argument("--scale", type=float, default=1.0, help="of the population")
    options = parser.parse_args()
    truth, chances = vary("constant", {"scale": options.scale}), []
    for replicate in range(options.catalogues):
        fitted = fit(simulate(truth, seed=1, replicate=replicate).catalogue, "constant")
        checked = fitted.diagnose(restarts=0, bootstrap=19, retrospective=0, seed=replicate)
        if fitted.status == "converged" and checked.diagnostics:
            chances.append(checked.diagnostics.goodness["p_value"]["overall"])
    rejected = int(np.sum(np.array(chances) <= LEVEL))
    print(f"{len(chances)} of {options.catalogues} fits converged; {rejected} rejected at {LEVEL}")
    print(f"mean p-value {np.mean(chances):.2f}, where an exact test gives 0.525")
    return int(binomtest(rejected, len(chances), LEVEL, "greater").pvalue < 0.01)


if __name__ == "__main__":
    sys.exit(main())
