"""From birth to the first receptive year.

Cohorts begin `oldest + 1` years before the first survey, so that the first year's immature
females need no rules of their own. They had the first year's survival.
"""

from simest.core.jit import step
from simest.estimation.kernel.arrays import (
    CALF_SURVIVAL,
    MATURITY_AGE,
    MATURITY_SPREAD,
    SURVIVAL,
    Data,
)
from simest.estimation.kernel.lanes import Lanes, exp, spread
from simest.estimation.kernel.tables import LaneArray, Scratch, table, zeros


@step
def _maturing(values: LaneArray, age: int) -> tuple[Lanes, Lanes]:
    """The chances that an immature female of this age matures, and that she does not."""
    odds = exp((age - values[MATURITY_AGE]) / values[MATURITY_SPREAD])
    waits = 1.0 / (1.0 + odds)
    return odds * waits, waits


@step
def recruitment_ages(scratch: Scratch, values: LaneArray, data: Data) -> LaneArray:
    """The share of survivors that are first receptive at each age."""
    ages = zeros(scratch, data.oldest + 2)
    immature = spread(1.0)
    for age in range(data.youngest, data.oldest):
        matures, waits = _maturing(values, age)
        ages[age + 1] = immature * matures
        immature *= waits
    ages[data.oldest + 1] = immature
    return ages


@step
def recruitment_ages_reverse(
    values: LaneArray, data: Data, ages: LaneArray, d_ages: LaneArray, d_values: LaneArray
) -> None:
    later = ages[data.oldest + 1] * d_ages[data.oldest + 1]
    for age in range(data.oldest - 1, data.youngest - 1, -1):
        matures, waits = _maturing(values, age)
        now = ages[age + 1] * d_ages[age + 1]
        d_age = (now * waits - later * matures) / values[MATURITY_SPREAD]
        d_values[MATURITY_AGE] -= d_age
        d_values[MATURITY_SPREAD] -= d_age * (age - values[MATURITY_AGE]) / values[MATURITY_SPREAD]
        later += now


@step
def survivorship(scratch: Scratch, values: LaneArray, rates: LaneArray, data: Data) -> LaneArray:
    """cohort × age: the chance that a newborn female is alive at that age."""
    lead, n_years = data.oldest + 1, rates.shape[1]
    alive = table(scratch, lead + n_years, lead + 1)
    for born in range(-lead, n_years - 1):
        chance = alive[lead + born, 1] = values[CALF_SURVIVAL]
        for age in range(1, min(lead, n_years - 1 - born)):
            chance *= rates[SURVIVAL, max(born + age, 0)]
            alive[lead + born, age + 1] = chance
    return alive


@step
def survivorship_reverse(
    rates: LaneArray, alive: LaneArray, d_alive: LaneArray, d_rates: LaneArray, d_values: LaneArray
) -> None:
    lead, n_years = alive.shape[1] - 1, rates.shape[1]
    for born in range(-lead, n_years - 1):
        d_chance = spread(0.0)
        for age in range(min(lead, n_years - 1 - born) - 1, 0, -1):
            year = max(born + age, 0)
            d_chance += d_alive[lead + born, age + 1]
            d_rates[SURVIVAL, year] += d_chance * alive[lead + born, age]
            d_chance *= rates[SURVIVAL, year]
        d_values[CALF_SURVIVAL] += d_chance + d_alive[lead + born, 1]
