"""Catalogued calves: how many there are, and the chance that one is seen as an adult."""

import math

from simest.core.array_types import Floats
from simest.core.jit import step
from simest.estimation.kernel.generated import (
    P_CALF,
    UNSEXED,
)
from simest.estimation.kernel.inputs import RHO, Data
from simest.estimation.kernel.projection import Projection, cell_of
from simest.estimation.kernel.simd import (
    LaneArray,
    Lanes,
    broadcast,
    first_lane,
    log_first_lane,
)


@step
def minus_log(count: float, x: Lanes, with_value: bool) -> tuple[float, Lanes]:
    """−count × log x, and its slope in x."""
    if count == 0:
        return 0.0, broadcast(0.0)
    return -count * log_first_lane(x) if with_value else 0.0, -count / x


# (14) new calves = Σ_y C(y) − n(y) log C(y),  with C = B × Pᶜ
@step
def new_calves(projection: Projection, d: Projection, data: Data, with_value: bool) -> float:
    term, lead = 0.0, data.oldest + 1
    for year, count in enumerate(data.new_calves):
        births, p_calf = projection.births[lead + year], projection.rates[P_CALF, year]
        part, slope = minus_log(count, births * p_calf, with_value)
        term += first_lane(births * p_calf) + part
        d.births[lead + year] += (1.0 + slope) * p_calf
        d.rates[P_CALF, year] += (1.0 + slope) * births
    return term


# (30) sexed calves = C × (1 − u),  and unsexed calves = C × u / f
@step
def unsexed_calves(
    projection: Projection, d: Projection, data: Data, unsexed: Floats, with_value: bool
) -> float:
    """What they add to `new_calves`, which counts them all as sexed."""
    term, lead, males = 0.0, data.oldest + 1, 1 / data.female_fraction - 1
    for year, count in enumerate(unsexed):
        births, p_calf = projection.births[lead + year], projection.rates[P_CALF, year]
        share = projection.chances[year, UNSEXED]
        one, d_one = minus_log(count, share, with_value)
        other, d_other = minus_log(data.new_calves[year] - count, 1.0 - share, with_value)
        term += first_lane(males * births * p_calf * share) + one + other
        term += count * math.log(data.female_fraction)
        d.births[lead + year] += males * p_calf * share
        d.rates[P_CALF, year] += males * births * share
        d.chances[year, UNSEXED] += males * births * p_calf + d_one - d_other
    return term


@step
def recruiting_years(data: Data, born: int, last: int) -> range:
    return range(born + data.youngest + 1, min(born + data.oldest + 1, last) + 1)


@step
def calf_cell(
    projection: Projection,
    d: Projection,
    data: Data,
    years: tuple[int, int],
    count: float,
    female: float,
    of_recruits: LaneArray,
    d_of_recruits: LaneArray,
    with_value: bool,
) -> float:
    """The term of one cell of the calves' m-array, from the chances of a recruit in each year.

    A calf keeps her markings, or not, once and for all. For the last column, "never again", the
    chances are χ − 1. `female` is the probability that the calf is.
    """
    born, again = years
    cohort, rho = data.oldest + 1 + born, projection.values[RHO]
    recruiting, total = (
        recruiting_years(data, born, min(again, len(of_recruits) - 1)),
        broadcast(0.0),
    )
    for year in recruiting:
        total += projection.recruited[cell_of(projection, year, cohort)] * of_recruits[year]
    probability = female * rho * total + (1.0 if again == len(of_recruits) else 0.0)
    term, slope = minus_log(count, probability, with_value)
    d.values[RHO] += slope * female * total
    d_total = slope * female * rho
    for year in recruiting:
        cell = cell_of(projection, year, cohort)
        d.recruited[cell] += d_total * of_recruits[year]
        d_of_recruits[year] += d_total * projection.recruited[cell]
    return term
