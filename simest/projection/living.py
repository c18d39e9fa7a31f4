"""The females alive in the last year, drawn given the parameters and given who was seen when.

A fit's numbers are expectations, whose errors include the chance that the catalogue would have been
larger or smaller. But the catalogue is known, so each whale in it is followed from her last
sighting, and only those never seen are left to chance.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.catalogue import Counts
from simest.core.array_types import Floats
from simest.estimation.derived import quantities
from simest.estimation.prediction import maturity_curve
from simest.estimation.problem import Problem

Whole = NDArray[np.int64]


class Living(NamedTuple):
    """The first axis of each runs over draws."""

    #: Calving, receptive and resting females that have calved; then receptive and resting ones
    #: whose pregnancies have all failed.
    parous: Whole
    #: Those receptive for the first time.
    recruits: Whole
    #: By age from 0, as is the probability of maturing.
    immature: Whole
    maturing: Floats
    calf_survival: Floats


def draw_living(problem: Problem, points: Floats, generator: np.random.Generator) -> Living:
    model, counts, yearly = problem.model, problem.counts, problem.yearly(points)
    with np.errstate(all="ignore"):
        single = dict(zip(model.parameter_names(), quantities(problem, points).T, strict=False))
    curves = zip(single["maturity_age"], single["maturity_spread"], strict=True)
    maturing = np.array([maturity_curve(*curve, *model.maturity_ages) for curve in curves])
    parous = _parous(counts, yearly, generator)

    # The calvings behind each cohort. Before the first year they shrink back by r*.
    n_years, ages = len(counts.years), maturing.shape[1]
    missed = generator.poisson(np.maximum(yearly["calving"] * (1 - yearly["p_adult"]), 0))
    calvings = counts.pairs.round().astype(np.int64) + missed
    earlier = yearly["calving"][:, :1] * np.exp(np.outer(single["r_star"], np.arange(-ages, 0)))
    calvings = np.column_stack([generator.poisson(earlier), calvings[:, :-1], parous[:, 0]])
    survival = np.pad(yearly["survival"], ((0, 0), (ages, 0)), mode="edge")

    immature, recruits = (
        np.zeros((len(points), ages + 1), np.int64),
        np.zeros(len(points), np.int64),
    )
    for age in range(ages + 1):
        born = ages + n_years - 1 - age
        alive = model.female_fraction * (single["calf_survival"] if age else 1.0)
        alive *= survival[:, born + 1 : born + age].prod(axis=1)
        alive *= (1 - maturing[:, : max(age - 1, 0)]).prod(axis=1)
        cohort = generator.binomial(calvings[:, born], np.clip(alive, 0, 1))
        matured = generator.binomial(cohort, maturing[:, age - 1]) if age else 0
        immature[:, age], recruits = cohort - matured, recruits + matured
    return Living(parous, recruits, immature[:, :-1], maturing, single["calf_survival"])


def _parous(counts: Counts, yearly: Mapping[str, Floats], generator: np.random.Generator) -> Whole:
    """draw × stage."""
    n_draws, n_years = yearly["calving"].shape
    mature = np.stack([yearly[stage] for stage in ("calving", "receptive", "resting")], axis=-1)
    recruits = mature.sum(axis=-1) - yearly["parous"]
    # draw × group × (five stages, dead), of those not seen since. Each year's mothers are a group,
    # as probabilities. The last group is the expected number never seen with a calf.
    unseen = np.zeros((n_draws, n_years + 1, 6))
    # The first year's parous females are taken to have calved.
    unseen[:, -1, :3], unseen[:, -1, 3] = mature[:, 0], recruits[:, 0]
    unseen[:, -1, 1] -= recruits[:, 0]
    for year in range(n_years):
        unseen[..., 0] *= 1 - yearly["p_adult"][:, year, None]
        unseen[:, year, 0] = 1
        if year < n_years - 1:
            unseen = unseen @ _moves(yearly, year)
        if year < n_years - 2:
            unseen[:, -1, 3] += recruits[:, year + 1]
    unseen = np.maximum(unseen, 0) + 1e-300
    fates = unseen[:, :-1] / unseen[:, :-1].sum(axis=-1, keepdims=True)
    known = generator.multinomial(counts.cow_next[:, -1].round().astype(np.int64), fates)
    return (known.sum(axis=1) + generator.poisson(unseen[:, -1]))[:, :-1]


def _moves(yearly: Mapping[str, Floats], year: int) -> Floats:
    """draw × from × to."""
    names = "alpha", "beta", "gamma", "delta", "survival"
    alpha, beta, gamma, delta, survival = (yearly[name][:, year] for name in names)
    none = np.zeros(len(alpha))
    living = [[none, alpha, 1 - alpha], [1 - gamma - delta, delta, gamma], [none, 1 - beta, beta]]
    moves = np.zeros((len(alpha), 6, 6))
    moves[:, :3, :3] = (survival * np.array(living)).transpose(2, 0, 1)
    # Those yet to calve move likewise, and join the others with their first calf.
    moves[:, 3:5, 0], moves[:, 3:5, 3:5] = moves[:, 1:3, 0], moves[:, 1:3, 1:3]
    moves[:, :5, 5], moves[:, 5, 5] = 1 - survival[:, None], 1
    return moves
