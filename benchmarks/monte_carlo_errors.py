"""Check every Monte Carlo standard error against the spread of its measure over many studies.

    python benchmarks/monte_carlo_errors.py

Each line is the root mean square of the standard errors given, over the real standard deviation
of the measure. Exit status 1 if one is outside the limits, or if a calibrated threshold lets
through more false alarms than it should.

Over thousands of artificial studies of 200 and 500 replicates, the recorded ratios were 0.94 to
1.04, and 1.05 to 1.10 for the test of δ > 0, against limits of 0.8 to 1.25. That test's rate of
false positives was 4.8-4.9%.
"""

import sys

import numpy as np

from simest.performance import monte_carlo as mc
from simest.performance.measures import measure, rmse_difference
from simest.performance.model_choice import (
    calibrated_threshold,
    held_out_rate,
    rejection_rate,
)
from simest.performance.monte_carlo import Statistic
from simest.performance.selection import ReplicateEstimates

LIMITS = (0.8, 1.25)
LEVEL = 0.05


def simulated_fits(
    shape: str, size: tuple[int, int], rng: np.random.Generator
) -> ReplicateEstimates:
    """A truth that varies, estimates that are biased, and a tenth of fits lost or uninformed."""
    truth = rng.normal(1, 0.2, size)
    error = 0.1 + (rng.normal(size=size) if shape != "skewed" else rng.gamma(3, 0.6, size) - 1.8)
    estimate = mc.only(truth + error, rng.random(size) > 0.1)
    at_bound = (estimate < 0.2) & (shape == "bounded")
    estimate[at_bound] = 0.2
    se = mc.only(rng.lognormal(-0.1, 0.2, size), np.isfinite(estimate))
    lower, upper = mc.only([estimate - 1.96 * se, estimate + 1.96 * se], rng.random(size) > 0.05)
    not_estimable = np.isnan(estimate) & (np.arange(size[-1]) % 2 == 0)
    se = mc.only(se, ~at_bound)
    return ReplicateEstimates(estimate, se, lower, upper, at_bound, truth, not_estimable)


def tests_of_delta(studies: int, replicates: int) -> dict[str, Statistic]:
    """Six parameters on a bound under the null, and an alternative with the same random numbers."""
    noise = np.random.default_rng(2).normal(size=(studies, replicates, 6))
    null, real = ((np.maximum(noise + shift, 0) ** 2).sum(axis=-1) for shift in (0, 0.8))
    found = {
        "threshold": [calibrated_threshold(row, LEVEL) for row in null],
        "power, paired": [rejection_rate(*rows, LEVEL) for rows in zip(real, null, strict=True)],
        "power, unpaired": [
            rejection_rate(*rows, LEVEL) for rows in zip(np.roll(real, 1, 0), null, strict=True)
        ],
        "false alarms": [held_out_rate(row, LEVEL) for row in null],
    }
    return {name: Statistic(*np.transpose(rows)) for name, rows in found.items()}


def measures(studies: int, replicates: int) -> dict[str, Statistic]:
    rng, found = np.random.default_rng(1), {}
    for shape in ("normal", "skewed", "bounded"):
        fits = simulated_fits(shape, (studies, replicates), rng)
        other = 0.7 * fits.error + rng.normal(0, 0.5, fits.error.shape)
        own = measure(fits) | {
            "correlation": mc.correlation(fits.error, other),
            "rmse difference": rmse_difference(fits.error, other),
        }
        found |= {f"{name}, {shape}": each for name, each in own.items() if each.value.any()}
    return found


def ratios(found: dict[str, Statistic]) -> dict[str, float]:
    return {
        name: float(np.sqrt(np.mean(each.mcse**2)) / np.std(each.value, ddof=1))
        for name, each in found.items()
    }


def main() -> int:
    passed = True
    for replicates in (200, 500):
        tests = tests_of_delta(1000, replicates)
        found = ratios(measures(4000, replicates) | tests)
        print(f"{replicates} replicates")
        for name, ratio in found.items():
            inside = LIMITS[0] < ratio < LIMITS[1]
            print(f"  {name:32} {ratio:.2f}{'' if inside else '  FAILED'}")
            passed &= inside
        alarms = mc.mean(tests["false alarms"].value)
        print(f"  mean false-alarm rate: {alarms.value:.4f} ± {alarms.mcse:.4f}")
        passed &= bool(alarms.value < LEVEL + 3 * alarms.mcse)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
