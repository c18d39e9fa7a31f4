"""Whether the test kit's verdicts hold for any seed. Exits with 1 if they do not.

From the root of the repository: python -m benchmarks.kit_reliability [--seeds N] [--catalogues N]

With --seeds 4 --catalogues 150, the largest standardised score of correct code was 4.37, against a
limit of 6.5.
"""

import argparse
import sys

import numpy as np

from simest.testing import Support, verify
from simest.testing.properties import SCORE_LIMIT, score_spreads
from simest.testing.strategies import simulated_cases
from tests.testing.correct import CORRECT, backward_for_all_whales
from tests.testing.faults import FAULTS, planted


def wrong_verdicts(seed: int) -> list[str]:
    # The fault's own property is the quick way; only if that misses are the rest needed.
    missed = [
        f"missed: {fault}"
        for fault, (name, *_) in FAULTS.items()
        if verify(planted(fault), only=[name], seed=seed) and verify(planted(fault), seed=seed)
    ]
    reports = (verify(likelihood, seed=seed) for likelihood in CORRECT)
    return missed + [f"false alarm:\n{report}" for report in reports if not report]


def scores(seed: int) -> list[float]:
    """Correct code's score for each parameter, in the standard errors that the kit uses."""
    support = Support(recruit_split="as_printed" if seed % 2 else "consistent")
    (case,) = simulated_cases(support, seed, 1)
    at_truth = backward_for_all_whales(*case)
    return [
        (at_truth - backward_for_all_whales(*nudged)) / spread
        for _, nudged, spread in score_spreads(case, support)
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--catalogues", type=int, default=200)
    options = parser.parse_args()

    wrong = [
        f"seed {seed}: {what}" for seed in range(options.seeds) for what in wrong_verdicts(seed)
    ]
    print(f"{len(FAULTS)} faults, {len(CORRECT)} correct codes, {options.seeds} seeds:", end=" ")
    print(f"{len(wrong)} wrong verdicts", *wrong, sep="\n")

    with np.errstate(divide="ignore"):
        z = np.array([scores(seed) for seed in range(options.catalogues)])
    means, spreads = z.mean(axis=0), z.std(axis=0, ddof=1)
    print(
        f"scores of {z.shape[1]} parameters in {len(z)} catalogues: "
        f"means {means.min():.2f} to {means.max():.2f}, "
        f"standard deviations {spreads.min():.2f} to {spreads.max():.2f}, "
        f"largest {abs(z).max():.2f} (limit {SCORE_LIMIT})"
    )
    # Four Monte Carlo standard errors about a standard normal.
    chance = 4 / np.sqrt(len(z))
    standard = abs(means).max() < chance and abs(spreads - 1).max() < chance / np.sqrt(2)
    return 0 if standard and abs(z).max() < SCORE_LIMIT and not wrong else 1


if __name__ == "__main__":
    sys.exit(main())
