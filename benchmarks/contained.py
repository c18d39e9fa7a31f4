"""For each shipped estimator, a truth that it contains.

`any-cause` has none here: it can seldom estimate the last year, which is what the checks look at.
"""

import numpy as np

import simest
from operating_models import OperatingModel, vary
from simest.estimation.derived import quantities, quantity_names
from simest.estimation.problem import Problem
from simest.study.simulation import Replicate

#: Whales in a catalogue; and the least and the most calf histories.
SIZES = {"full": None, "300": 300}
CALVES = {"few": (20, 20), "many": (100, np.inf)}
SIGMA = 0.4


def noisy(median: float) -> dict:
    return {"default": median, "sd": SIGMA}


def stable_start(truth: str) -> dict:
    """The first year of a truth with constant rates, had it been growing steadily."""
    given, counts = simest.load_operating_model(truth), simest.expected_counts(truth)
    names = "alpha", "beta", "gamma", "survival", "calf_survival", "maturity_age", "maturity_spread"
    fixed = {name: getattr(given, name) for name in names} | {"calving": 40}
    problem = Problem.of(
        simest.load_model("constant").changed(fixed=fixed, initial="stable"), counts
    )
    found = dict(
        zip(quantity_names(problem), quantities(problem, problem.start[None])[0], strict=True)
    )
    stages = {
        name: found[f"{name}[{counts.years[0]}]"] for name in ("calving", "receptive", "resting")
    }
    return {"r_star": found["r_star"], "initial": stages}


# The 2023 truths' β follows a chosen path. Here it is random, as the estimators assume.
RANDOM_BETA = {"beta": noisy(0.15)}
LONG_RESTS = {
    "beta": {
        "default": 0.15,
        "2013-2018": [0.88, 0.95, 0.94, 0.26, 0.95, 0.95],
        "sd": {"default": SIGMA, "2013 to last": 0},
    }
}
TRUTHS = {
    "constant": ("constant", {}),
    "constant-detection": ("constant", {"survey": {"p_adult": 0.7}}),
    "high-detection": (
        "constant",
        {"beta": noisy(0.119), "survey": {"p_adult": 0.95}, **stable_start("constant")},
    ),
    "beta": ("constant", {"beta": noisy(0.119)}),
    "gamma": ("constant", {"gamma": noisy(0.071)}),
    "beta-gamma": ("constant", {"beta": noisy(0.119), "gamma": noisy(0.071)}),
    "rho-penalty": ("constant", {"rho": 0.902}),
    "rho-fixed": ("constant", {"rho": 0.9}),
    "female-54": ("constant", {"female_fraction": 0.54}),
    "no-change": ("baseline", RANDOM_BETA),
    "delta": ("delta", RANDOM_BETA),
    "delta-w2.5": ("delta", RANDOM_BETA),
    "delta-w5": ("delta", RANDOM_BETA),
    "delta-w8": ("delta", RANDOM_BETA),
    "mortality": ("mortality", RANDOM_BETA),
    "delta-mortality": ("delta", RANDOM_BETA),
    "long-rest": ("long-rest", LONG_RESTS),
    "late-abortion": ("late-abortion", RANDOM_BETA),
    "missed": ("missed", RANDOM_BETA),
    "away": ("away", RANDOM_BETA),
    "delta-free-beta": ("delta", {}),
    "all-causes": ("mixture", {}),
}


def contained_truth(estimator: str, whales: float | None = None) -> OperatingModel:
    """At full size, or scaled so that a catalogue holds about that many whales."""
    truth = vary(*TRUTHS[estimator])
    return truth if whales is None else sized(truth, whales)


def sized(truth: OperatingModel, whales: float) -> OperatingModel:
    counts = simest.expected_counts(truth)
    scale = truth.scale * whales / np.sum(counts.new_cows + counts.new_calves)
    return vary(truth, {"scale": round(float(scale), 4)})


def with_calves(truth: OperatingModel, least: float, most: float) -> OperatingModel:
    """With as many grey-blazed calves as put its expected calf histories within that range."""
    calves = np.sum(simest.expected_counts(truth).new_calves)
    share = truth.grey_blazed * np.clip(calves, least, most) / calves
    return vary(truth, {"grey_blazed": round(float(share), 4)})


def true_values(estimator: str, made: Replicate) -> dict[str, float]:
    """With the σ of the years that have noise, which is what the estimator means by it."""
    stated = TRUTHS[estimator][1]
    sigmas = [name for name in ("beta", "gamma") if "sd" in stated.get(name, {})]
    return made.truth.flat() | {f"sigma_{name}": SIGMA for name in sigmas}
