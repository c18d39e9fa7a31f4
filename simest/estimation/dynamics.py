"""What follows from a life cycle at given rates, in numpy. Stages are in the order of its table.

`rates` has each rate by name, as a number or as arrays that broadcast together.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from simest.core.array_types import Floats
from simest.core.life_cycle import LIFE_CYCLE, STAGES, LifeCycle

Rates = Mapping[str, ArrayLike]


def moves(rates: Rates, cycle: LifeCycle = LIFE_CYCLE) -> Floats:
    """... × from × to: where a female who survives is next year."""
    return transitions({**rates, "survival": 1.0}, cycle)


def transitions(rates: Rates, cycle: LifeCycle = LIFE_CYCLE) -> Floats:
    """... × from × to: the probability of surviving and moving, as in equation 1 of the model."""
    shape = np.broadcast_shapes(*(np.shape(rates[name]) for name in (*cycle.rates, "survival")))
    table = np.zeros((len(cycle.stages), len(cycle.stages), *shape))
    for origin, destination, probability in cycle.moves:
        table[origin, destination] = np.maximum(probability.at(rates), 0) * rates["survival"]
    return np.moveaxis(table, (0, 1), (-2, -1))


def mature_females(yearly: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """From a projection's series: the numbers as ... × stage, and the recruits among them."""
    numbers = np.stack([yearly[stage] for stage in STAGES], axis=-1)
    return numbers, sum(yearly[stage] for stage in STAGES) - yearly["parous"]


def maturity_curve(age: float, spread: float, youngest: int, oldest: int) -> Floats:
    """The probability of maturing at each age from 0 to `oldest`."""
    ages = np.arange(oldest + 1)
    return np.select([ages < youngest, ages == oldest], [0.0, 1.0], expit((ages - age) / spread))


def steady_growth(
    rates: Rates, maturing: Floats, yearlings: float, cycle: LifeCycle = LIFE_CYCLE
) -> float:
    """λ, the long-run yearly multiplier of a population that kept these rates.

    `maturing` is a maturity curve, and `yearlings` the daughters that a birth leaves a year later.
    """
    # From row to column: the stages, and then the immature at each age from 1.
    n_stages, matures = len(cycle.stages), maturing[1:]
    leslie, ages = np.zeros((n_stages + len(matures),) * 2), n_stages + np.arange(len(matures))
    leslie[:n_stages, :n_stages] = moves(rates, cycle)
    leslie[ages, cycle.recruits], leslie[ages[:-1], ages[1:]] = matures, 1 - matures[:-1]
    leslie *= np.asarray(rates["survival"])
    leslie[cycle.mothers, n_stages] = yearlings
    return float(np.abs(np.linalg.eigvals(leslie)).max())


def steady_stages(rates: Rates, growth: float, cycle: LifeCycle = LIFE_CYCLE) -> Floats:
    """The females in each stage for each mother, when all grow by this λ."""
    balances = growth * np.eye(len(cycle.stages)) - transitions(rates, cycle).T
    # The recruits' stage has no balance without them. In its place, there is one mother.
    one_of = np.eye(len(cycle.stages))
    balances[cycle.recruits] = one_of[cycle.mothers]
    return np.linalg.solve(balances, one_of[cycle.recruits])


def years_to_birth(rates: Rates, cycle: LifeCycle = LIFE_CYCLE) -> Floats:
    """By stage, the mean years until the next birth, for a female who lives."""
    waiting = moves(rates, cycle)
    waiting[:, cycle.mothers] = 0
    return np.linalg.inv(np.eye(len(waiting)) - waiting).sum(axis=1)
