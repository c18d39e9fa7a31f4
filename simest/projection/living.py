"""The females alive in the last year, drawn given the parameters and given who was seen when.

A fit's numbers are expectations, whose errors include the chance that the catalogue would have been
larger or smaller. But the catalogue is known, so each whale in it is followed from her last
sighting, and only those never seen are left to chance.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.counts import Counts
from simest.core.array_types import Floats
from simest.core.life_cycle import LIFE_CYCLE, STAGES
from simest.estimation.derived import quantities
from simest.estimation.dynamics import mature_females, maturity_curve, transitions
from simest.estimation.problem import Problem
from simest.variables import LIFE_CYCLE_RATES

Whole = NDArray[np.int64]

#: The columns of mature females: those that have calved, in every stage; those whose pregnancies
#: have all failed, in every stage without a calf; and the newly mature.
WITHOUT_CALF = [at for at in range(len(STAGES)) if at != LIFE_CYCLE.mothers]
NEWLY_MATURE = len(STAGES) + len(WITHOUT_CALF)
CALVED, YET_TO_CALVE = slice(len(STAGES)), slice(len(STAGES), NEWLY_MATURE)


class Living(NamedTuple):
    """The first axis of each runs over draws."""

    #: The columns `CALVED` and `YET_TO_CALVE`.
    parous: Whole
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
    mothers = parous[:, LIFE_CYCLE.mothers]
    calvings = np.column_stack([generator.poisson(earlier), calvings[:, :-1], mothers])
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
    mature, recruits = mature_females(yearly)
    n_draws, n_years = recruits.shape
    mothers, newcomers = LIFE_CYCLE.mothers, len(STAGES) + WITHOUT_CALF.index(LIFE_CYCLE.recruits)
    # draw × group × (each column, dead), of those not seen since. Each year's mothers are a group,
    # as probabilities. The last group is the expected number never seen with a calf.
    unseen = np.zeros((n_draws, n_years + 1, NEWLY_MATURE + 1))
    # The first year's parous females are taken to have calved.
    unseen[:, -1, CALVED], unseen[:, -1, newcomers] = mature[:, 0], recruits[:, 0]
    unseen[:, -1, LIFE_CYCLE.recruits] -= recruits[:, 0]
    for year in range(n_years):
        unseen[..., mothers] *= 1 - yearly["p_adult"][:, year, None]
        unseen[:, year, mothers] = 1
        if year < n_years - 1:
            unseen = unseen @ _moves({name: yearly[name][:, year] for name in LIFE_CYCLE_RATES})
        if year < n_years - 2:
            unseen[:, -1, newcomers] += recruits[:, year + 1]
    unseen = np.maximum(unseen, 0) + 1e-300
    fates = unseen[:, :-1] / unseen[:, :-1].sum(axis=-1, keepdims=True)
    known = generator.multinomial(counts.cow_next[:, -1].round().astype(np.int64), fates)
    return (known.sum(axis=1) + generator.poisson(unseen[:, -1]))[:, :-1]


def _moves(rates: Mapping[str, Floats]) -> Floats:
    """draw × from × to, of the parous columns and the dead."""
    living, mothers = transitions(rates), LIFE_CYCLE.mothers
    moves = np.zeros((len(living), NEWLY_MATURE + 1, NEWLY_MATURE + 1))
    moves[:, CALVED, CALVED] = living
    # Those yet to calve move likewise, and join the others with their first calf.
    moves[:, YET_TO_CALVE, YET_TO_CALVE] = living[:, WITHOUT_CALF][..., WITHOUT_CALF]
    moves[:, YET_TO_CALVE, mothers] = living[:, WITHOUT_CALF, mothers]
    moves[:, :-1, -1], moves[:, -1, -1] = 1 - rates["survival"][:, None], 1
    return moves
