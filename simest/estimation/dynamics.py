"""What follows from a life cycle at given rates, in numpy. States are in the life cycle's order.

`rates` has each rate by name, as a number or as arrays that broadcast together.
"""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from simest.core.array_types import Flags, Floats
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.expressions import ZERO, Expression, sum_of
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.estimation.kernel.inputs import NEARLY_ALL, SHARPNESS_OF_REMOVALS

Rates = Mapping[str, ArrayLike]


def by_state(probabilities: Iterable[Expression], rates: Rates) -> Floats:
    """... × state. All have the shape of `survival` at least."""
    *values, _ = np.broadcast_arrays(*(it.at(rates) for it in probabilities), rates["survival"])
    return np.maximum(np.stack(values, axis=-1), 0.0)


def survival_by_state(rates: Rates, cycle: LifeCycle) -> Floats:
    return by_state((state.survival for state in cycle.states), rates)


def recruit_shares(rates: Rates, cycle: LifeCycle) -> Floats:
    """... × state, of those who mature between the year of these rates and the next."""
    return by_state((state.recruits for state in cycle.states), rates)


def chances_of_sighting(rates: Rates, cycle: LifeCycle, codes: Iterable[str]) -> Floats:
    """... × state: of being seen with any of these codes, in a year with a survey."""
    wanted = list(codes)
    sums = (sum_of(state.sightings.get(code, ZERO) for code in wanted) for state in cycle.states)
    return by_state(sums, rates)


def has_calf(cycle: LifeCycle) -> Flags:
    return np.array([state.has_calf for state in cycle.states])


def moves(rates: Rates, cycle: LifeCycle = RIGHT_WHALE) -> Floats:
    """... × from × to: where a female who survives is next year."""
    shape = np.broadcast_shapes(*(np.shape(rates.get(it, 0)) for it in cycle.life_cycle_rates))
    table = np.zeros((len(cycle.states), len(cycle.states), *shape))
    for origin, destination, probability in cycle.moves:
        table[origin, destination] = np.maximum(probability.at(rates), 0)
    return np.moveaxis(table, (0, 1), (-2, -1))


def transitions(rates: Rates, cycle: LifeCycle = RIGHT_WHALE) -> Floats:
    """... × from × to: the probability of surviving and moving, as in equation 1 of the model."""
    return moves(rates, cycle) * survival_by_state(rates, cycle)[..., None]


def escapes(removals: Floats, mature: Floats) -> Floats:
    """The probability that a mature female is not removed, as in equation 32 of the model."""
    share, power = np.minimum(removals / np.maximum(mature, 1e-300), 1e3), 2**SHARPNESS_OF_REMOVALS
    return 1 - NEARLY_ALL * share / (1 + share**power) ** (1 / power)


def maturity_curve(age: float, spread: float, youngest: int, oldest: int) -> Floats:
    """The probability of maturing at each age from 0 to `oldest`."""
    ages = np.arange(oldest + 1)
    return np.select([ages < youngest, ages == oldest], [0.0, 1.0], expit((ages - age) / spread))


def with_maturation(curve: Floats, maturation: ArrayLike) -> Floats:
    """... × age: the curve in a year with this `maturation`. At the last age, all still mature."""
    delayed = curve * np.asarray(maturation)[..., None]
    delayed[..., -1] = 1.0
    return delayed


def steady_growth(
    rates: Rates, maturing: Floats, yearlings: float, cycle: LifeCycle = RIGHT_WHALE
) -> float:
    """λ, the long-run yearly multiplier of a population that kept these rates.

    `maturing` is a maturity curve, and `yearlings` the daughters that a birth leaves a year later.
    """
    # From row to column: the states, and then the immature at each age from 1.
    n_states, matures = len(cycle.states), with_maturation(maturing, rates.get("maturation", 1))[1:]
    leslie, ages = np.zeros((n_states + len(matures),) * 2), n_states + np.arange(len(matures))
    leslie[ages, :n_states] = np.outer(matures, recruit_shares(rates, cycle))
    leslie[ages[:-1], ages[1:]] = 1 - matures[:-1]
    leslie *= np.asarray(rates["survival"])
    leslie[:n_states, :n_states] = transitions(rates, cycle)
    leslie[:n_states, n_states] = yearlings * has_calf(cycle)
    return float(np.abs(np.linalg.eigvals(leslie)).max())


def steady_stages(rates: Rates, growth: float, cycle: LifeCycle = RIGHT_WHALE) -> Floats:
    """The females in each state for each mother, when all grow by this λ."""
    # The last unknown is the recruits, and the last equation is that there is one mother.
    n_states = len(cycle.states)
    balances = np.zeros((n_states + 1, n_states + 1))
    balances[:-1, :-1] = growth * np.eye(n_states) - transitions(rates, cycle).T
    balances[:-1, -1], balances[-1, list(cycle.births)] = -recruit_shares(rates, cycle), 1
    return np.linalg.solve(balances, np.eye(n_states + 1)[-1])[:-1]


def years_to_birth(rates: Rates, cycle: LifeCycle = RIGHT_WHALE) -> Floats:
    """By state, the mean years until the next birth, for a female who lives and is sure of one."""
    waiting = moves(rates, cycle)
    waiting[:, list(cycle.births)] = 0
    return np.linalg.inv(np.eye(len(waiting)) - waiting).sum(axis=1)
