"""Generated life cycles: the kernel against the oracles, and the simulator against the score.

Exits with 1 if any check fails. From the root of the repository:
python -m benchmarks.life_cycles_against_oracle [--cases N] [--truths N] [--compiled N] [--seed N]

The kernel's value must be within 1e-9 of its size, and its gradient within 1e-6. Most life cycles
run as plain Python, and two are compiled. The check of the score leaves out two approximations of
the conditional likelihood. If a first capture leaves the stage open, those truths start steady and
catalogue no calves or, with no births, use only the first year's captures.
"""

import argparse
import sys
import time
from collections import Counter
from typing import Any

import numpy as np
from hypothesis import given
from scipy.stats import norm

from operating_models import median_parameters
from simest.testing import Case
from tests import generated_life_cycles as generated
from tests.testing import against_kernel as against
from tests.uncompiled import uncompiled

REPLICATES = 12
#: The chance that sound code has a score beyond the limit, in a whole run.
FALSE_ALARM = 0.001


def drawn(strategy: Any, examples: int, seed: int) -> list[Any]:
    found: list[Any] = []

    @generated.seeded(examples, seed, shrink=False)
    @given(strategy)
    def collect(example: Any) -> None:
        found.append(example)

    collect()
    return found


def covers(parameters: list[dict[str, Any]]) -> bool:
    tried = Counter(feature for one in parameters for feature in generated.features(one))
    rarest = min(generated.FEATURES, key=lambda name: tried[name])
    print(f"  the rarest feature, {rarest}, is in {tried[rarest]}")
    return tried[rarest] > 0


def kernel_agrees(cases: list[Case], label: str) -> bool:
    began = time.monotonic()
    found = [against.errors(case) for case in cases]
    values, slopes = np.array([(value, np.max([0, *it.values()])) for value, it in found]).T
    wrong = np.flatnonzero(~((values < against.VALUE_LIMIT) & (slopes < against.SLOPE_LIMIT)))
    cycles = len({str(case.parameters["life_cycle"]) for case in cases})
    print(
        f"{label}: {len(cases)} cases of {cycles} life cycles, {len(wrong)} wrong; largest error "
        f"{values.max():.1e} in the value (limit {against.VALUE_LIMIT:g}) and {slopes.max():.1e} "
        f"in a slope (limit {against.SLOPE_LIMIT:g}); {time.monotonic() - began:.0f} s"
    )
    for at in sorted(wrong, key=lambda at: len(str(cases[at])))[:3]:
        print(f"  value {values[at]:.1e}, slopes {found[at][1]}: {cases[at]}")
    return not len(wrong)


def most_varied(cases: list[Case], number: int) -> list[Case]:
    """Each in turn adds the most features that those before it lack."""
    chosen, left = [], set(generated.FEATURES)
    features = [generated.features(case.parameters) for case in cases]
    for _ in range(number):
        best = max(range(len(cases)), key=lambda at: len(features[at] & left))
        chosen.append(cases[best])
        left = left - features[best] or set(generated.FEATURES)
        features[best] = set()
    return chosen


def scores_average_zero(truths: list[Any], seed: int) -> bool:
    found = [
        against.scores(*truth, REPLICATES, seed * len(truths) + at)
        for at, truth in enumerate(truths)
    ]
    each = [np.array(list(scores.values())) for scores in found]
    z = np.concatenate(each)
    limit = norm.isf(FALSE_ALARM / 2 / len(z))
    # One truth's scores are correlated, so the standard error is from the truths.
    excess = [(own**2 - 1).sum() for own in each]
    spread = np.mean(excess) / np.std(excess, ddof=1) * np.sqrt(len(excess))
    print(
        f"simulator: {len(z)} mean scores of {len(truths)} truths; largest {abs(z).max():.2f} "
        f"standard errors (limit {limit:.2f}); root mean square {np.sqrt(np.mean(z**2)):.3f}, "
        f"which is {spread:+.1f} standard errors from 1 (limit 4)"
    )
    for (model, kind), scores in zip(truths, found, strict=True):
        if beyond := {name: round(it, 1) for name, it in scores.items() if not abs(it) < limit}:
            print(f"  {beyond}: {kind}, {model.life_cycle}")
    return bool(abs(z).max() < limit and abs(spread) < 4)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=600)
    parser.add_argument("--truths", type=int, default=150)
    parser.add_argument("--compiled", type=int, default=2)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    cases = drawn(generated.cases(), options.cases, options.seed)
    truths = drawn(against.truths(), options.truths, options.seed)
    simulated = [
        median_parameters(model)
        | {"likelihood": kind, "surveyed": model.resolved.schedule.effort > 0}
        for model, kind in truths
    ]
    with uncompiled():
        passed = [
            kernel_agrees(cases, "plain source"),
            covers([case.parameters for case in cases]),
            scores_average_zero(truths, options.seed),
            covers(simulated),
        ]
    if options.compiled:
        passed.append(kernel_agrees(most_varied(cases, options.compiled), "compiled"))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
