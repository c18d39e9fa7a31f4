"""The sums of the projection that are reported: parous females, and all whales."""

from simest.core.jit import step
from simest.estimation.kernel.inputs import (
    CALF_SURVIVAL,
    CALVING,
    N_STAGES,
    RECEPTIVE,
    RESTING,
    SURVIVAL,
    Data,
)
from simest.estimation.kernel.projection import Projection
from simest.estimation.kernel.simd import LaneArray, Lanes, at_least, broadcast, is_positive, zeros


# (7)  older(y+1) = S × older(y) + Sⱼ × B(y)
@step
def older_females(projection: Projection) -> LaneArray:
    """All females but calves, by year."""
    values, rates, _, ages, alive, births, _, _, _, numbers, _, _, scratch = projection
    lead, older = len(ages) - 1, zeros(scratch, len(numbers))
    older[0] = numbers[0, CALVING] + numbers[0, RECEPTIVE] + numbers[0, RESTING]
    immature = broadcast(0.0)
    for age in range(lead - 1, 0, -1):
        immature += ages[age + 1]
        older[0] += births[lead - age] * alive[lead - age, age] * immature
    for year in range(len(older) - 1):
        yearlings = births[lead + year] * values[CALF_SURVIVAL]
        older[year + 1] = older[year] * rates[SURVIVAL, year] + yearlings
    return older


@step
def older_females_reverse(
    projection: Projection, older: LaneArray, d_older: LaneArray, d: Projection
) -> None:
    values, rates, _, ages, alive, births = projection[:6]
    lead = len(ages) - 1
    for year in range(len(older) - 2, -1, -1):
        d_older[year] += d_older[year + 1] * rates[SURVIVAL, year]
        d.rates[SURVIVAL, year] += d_older[year + 1] * older[year]
        d.births[lead + year] += d_older[year + 1] * values[CALF_SURVIVAL]
        d.values[CALF_SURVIVAL] += d_older[year + 1] * births[lead + year]
    for stage in range(N_STAGES):
        d.numbers[0, stage] += d_older[0]
    for age in range(1, lead):
        cohort = lead - age
        for recruited_at in range(age + 1, lead + 1):
            d.births[cohort] += d_older[0] * alive[cohort, age] * ages[recruited_at]
            d.alive[cohort, age] += d_older[0] * births[cohort] * ages[recruited_at]
            d.ages[recruited_at] += d_older[0] * births[cohort] * alive[cohort, age]


# (8)  parous = calving + resting + max(receptive − R, 0)
#      total = older / f + calving
@step
def parous(projection: Projection, year: int) -> Lanes:
    """Only in the first year can r* imply more recruits than there are receptive females."""
    numbers = projection.numbers
    experienced = at_least(numbers[year, RECEPTIVE] - projection.recruits[year], 0.0)
    return numbers[year, CALVING] + numbers[year, RESTING] + experienced


@step
def parous_reverse(projection: Projection, year: int, d_parous: Lanes, d: Projection) -> None:
    experienced = projection.numbers[year, RECEPTIVE] - projection.recruits[year]
    d.numbers[year, CALVING] += d_parous
    d.numbers[year, RESTING] += d_parous
    d.numbers[year, RECEPTIVE] += d_parous * is_positive(experienced)
    d.recruits[year] -= d_parous * is_positive(experienced)


@step
def total(projection: Projection, older: LaneArray, year: int, data: Data) -> Lanes:
    return older[year] / data.female_fraction + projection.numbers[year, CALVING]


@step
def total_reverse(
    projection: Projection, older: LaneArray, year: int, data: Data, d_total: Lanes, d: Projection
) -> None:
    d_older = zeros(projection.scratch, len(older))
    d_older[year] = d_total / data.female_fraction
    d.numbers[year, CALVING] += d_total
    older_females_reverse(projection, older, d_older, d)
